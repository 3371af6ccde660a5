//! The effects of one node or one map, each rescaled given those before it.

use nalgebra::DMatrix;

use super::scale::{Conditional, Link, Scale, StandIn};
use super::skewed::Skewed;
use crate::distribution::{Dispersion, NormalEffects, matrix};
use crate::expression::{Builder, Copier, Domain, Expr};
use crate::graph::Model;
use crate::sampler::joint::{self, Joint};

/// Orthonormal directions in which a structured prior is independent, a column each, with the
/// precision of each as a multiple of the common one.
pub struct Directions {
    pub vectors: DMatrix<f64>,
    pub weights: Vec<f64>,
}

/// A matrix of effects, row by row. Within a column they have this `precision` matrix.
pub struct Effects<'a, 'g> {
    /// One for each coordinate.
    pub means: Vec<Expr<'g>>,
    pub precision: Vec<Expr<'g>>,
    /// Without them there is one column.
    pub directions: Option<&'a Directions>,
    pub scale: Scale<Expr<'g>>,
    /// For a gamma, beta or Dirichlet node with no limits, the two parameters of each effect's prior.
    pub shapes: Vec<[Expr<'g>; 2]>,
    /// The node is a simplex, and each effect is the logit of an element's share of itself and the later ones.
    pub breaks_sticks: bool,
    /// The cell of memory where the information and pull of each coordinate start.
    pub tuning: usize,
}

impl Directions {
    /// The eigenvectors of a prior's precision, less the constant one if the effects sum to zero.
    pub fn of(mut precision: DMatrix<f64>, sum_to_zero: bool) -> Option<Self> {
        let (size, bound) = (precision.nrows(), precision.abs().sum());
        precision.add_scalar_mut(if sum_to_zero { bound } else { 0.0 });
        let eigen = precision.try_symmetric_eigen(1e-15, 1000 * size)?;
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        order.truncate(size - usize::from(sum_to_zero));
        let weight = |&index: &usize| {
            if eigen.eigenvalues[index] > 1e-10 * bound {
                eigen.eigenvalues[index]
            } else {
                0.0
            }
        };
        Some(Self {
            vectors: eigen.eigenvectors.select_columns(&order),
            weights: order.iter().map(weight).collect(),
        })
    }

    /// Components along the directions.
    pub fn project<'g>(&self, builder: &'g Builder, x: &[Expr<'g>]) -> Vec<Expr<'g>> {
        self.vectors
            .column_iter()
            .map(|direction| builder.linear(0.0, direction.iter().copied().zip(x.iter().copied())))
            .collect()
    }

    fn combine<'g>(&self, builder: &'g Builder, components: &[Expr<'g>]) -> Vec<Expr<'g>> {
        self.vectors
            .row_iter()
            .map(|row| builder.linear(0.0, row.iter().copied().zip(components.iter().copied())))
            .collect()
    }
}

impl<'g> Effects<'_, 'g> {
    /// The normal effects that a node's prior is, or resembles at its mode.
    pub fn of_node(
        model: &Model,
        joint: &Joint,
        node: usize,
        copier: &mut Copier<'_, 'g>,
        tuning: usize,
    ) -> Self {
        let (distribution, builder) = (model.form(node).distribution, copier.builder());
        let arguments = model.arguments(node, |value| value);
        let mut argument = |index: usize| -> Vec<Expr> {
            arguments
                .get(index)
                .into_iter()
                .flat_map(|argument| &argument.items)
                .map(|&value| copier.copy(value))
                .collect()
        };
        let (first, second) = (argument(0), argument(1));
        let mut shapes = Vec::new();
        let (link, means, precision) = match distribution.normal_effects {
            Some(NormalEffects::Logarithmic) => (Link::Log, first, second),
            Some(NormalEffects::Rate) => (Link::Identity, first, vec![0.5 * second[0].square()]),
            Some(NormalEffects::Gamma) => {
                shapes.push([first[0], second[0]]);
                (Link::Log, vec![first[0].ln() - second[0].ln()], first)
            }
            Some(NormalEffects::Shares) => {
                let weights = [first, second].concat();
                let (sticks, later) = (weights.len() - 1, |stick: usize| {
                    builder.sum(weights[stick + 1..].iter().copied())
                });
                shapes.extend((0..sticks).map(|stick| [weights[stick], later(stick)]));
                let [a, b] = shapes[0];
                (
                    Link::Logit,
                    vec![a.ln() - b.ln()],
                    vec![(a.recip() + b.recip()).recip()],
                )
            }
            _ if distribution.dispersion == Some(Dispersion::Covariance) => {
                (Link::Identity, first, matrix::inverse(&second))
            }
            _ => (Link::Identity, first, second),
        };
        let limits = joint.limits(model, node, 0).map(|limit| {
            let limit = copier.copy(limit);
            let effect = link.effect(match (link, limit.as_constant()) {
                (Link::Identity, _) | (_, Some(_)) => limit,
                (Link::Log, _) => limit.max(f64::MIN_POSITIVE),
                (Link::Logit, _) => limit.max(f64::MIN_POSITIVE).min(1f64.next_down()),
            });
            effect
                .as_constant()
                .is_none_or(f64::is_finite)
                .then_some(effect)
        });
        let domain = joint::unknowns(model, node)
            .next()
            .map_or(Domain::REAL, |input| joint.domains[input]);
        let is_heavy_tailed = distribution.normal_effects == Some(NormalEffects::HeavyTailed);
        shapes.retain(|_| limits.iter().all(Option::is_none));
        Self {
            means,
            precision,
            shapes,
            directions: None,
            scale: Scale {
                link,
                limits,
                is_heavy_tailed,
                domain,
            },
            breaks_sticks: link == Link::Logit && distribution.rank > 0,
            tuning,
        }
    }

    pub fn stand_in(&self) -> StandIn {
        match self.scale.link {
            _ if self.shapes.is_empty() => StandIn::Normal,
            Link::Log => StandIn::Gamma,
            _ => StandIn::Beta,
        }
    }

    /// Each of the `shapes`, with its stand-in likelihood added.
    fn skewed(&self) -> impl Iterator<Item = Skewed<Expr<'g>>> {
        self.shapes.iter().enumerate().map(|(index, prior)| {
            let added = |part: usize| {
                prior[part]
                    + prior[part].builder().input(
                        self.tuning + 2 * index + part,
                        Domain::between(0.0, f64::INFINITY),
                    )
            };
            Skewed {
                parameters: [added(0), added(1)],
                is_gamma: self.stand_in() == StandIn::Gamma,
            }
        })
    }

    fn columns(&self) -> usize {
        self.directions
            .map_or(1, |directions| directions.weights.len())
    }

    /// A coordinate's prior, with the information and pull that are in its cells of memory.
    pub fn conditional(
        &self,
        builder: &'g Builder,
        index: usize,
        mean: Expr<'g>,
        precision: Expr<'g>,
    ) -> Conditional<Expr<'g>> {
        let cell = self.tuning + 2 * index;
        Conditional {
            mean,
            precision,
            information: builder.input(cell, Domain::between(0.0, f64::INFINITY)),
            pull: builder.input(cell + 1, Domain::REAL),
        }
    }

    /// Visits each coordinate with its prior mean and precision given the rows above it, and its
    /// information and pull. `visit` returns the effect. Returns each effect, mean and precision.
    pub fn walk(
        &self,
        builder: &'g Builder,
        mut visit: impl FnMut(usize, Conditional<Expr<'g>>) -> Expr<'g>,
    ) -> Vec<[Expr<'g>; 3]> {
        let (rows, columns) = (self.precision.len().isqrt(), self.columns());
        // Integrating out the last row, then the next, leaves each row's regression on those above.
        let mut reduced = self.precision.clone();
        for last in (0..rows).rev() {
            for (row, column) in
                (0..last).flat_map(|row| (0..=row).map(move |column| (row, column)))
            {
                let share = reduced[last * rows + row] * reduced[last * rows + column]
                    / reduced[last * rows + last];
                reduced[row * rows + column] = reduced[row * rows + column] - share;
            }
        }
        let mut priors: Vec<[Expr; 3]> = Vec::new();
        for (index, &mean) in self.means.iter().enumerate() {
            let (row, column) = (index / columns, index % columns);
            let own = reduced[row * rows + row];
            let gap = |above: usize| {
                priors[above * columns + column][0] - self.means[above * columns + column]
            };
            let mean = mean
                - builder.sum((0..row).map(|above| reduced[row * rows + above] / own * gap(above)));
            let (mean, precision) = match self
                .directions
                .map_or(1.0, |directions| directions.weights[column])
            {
                // The prior is flat this way, and any fixed scale will do.
                0.0 => (builder.constant(0.0), builder.constant(1.0)),
                weight => (mean, weight * own),
            };
            priors.push([
                visit(index, self.conditional(builder, index, mean, precision)),
                mean,
                precision,
            ]);
        }
        priors
    }

    /// The elements, the log Jacobian, and each coordinate's effect, prior mean and precision.
    pub fn constrain(
        &self,
        builder: &'g Builder,
        free: &[Expr<'g>],
    ) -> (Vec<Expr<'g>>, Expr<'g>, Vec<[Expr<'g>; 3]>) {
        let mut jacobian = Vec::new();
        let priors: Vec<[Expr; 3]> = if self.shapes.is_empty() {
            self.walk(builder, |index, conditional| {
                let placed = self.scale.place(conditional, free[index]);
                jacobian.push(placed.ln_jacobian);
                placed.effect
            })
        } else {
            self.skewed()
                .zip(free)
                .zip(&self.shapes)
                .map(|((skewed, &free), &[first, second])| {
                    let (effect, ln_slope) = skewed.place(free);
                    jacobian.extend([ln_slope, self.scale.link.ln_slope(effect)]);
                    [effect, first, second]
                })
                .collect()
        };
        let mut elements: Vec<Expr> = priors.iter().map(|prior| prior[0]).collect();
        if let Some(directions) = self.directions {
            elements = elements
                .chunks(self.columns())
                .flat_map(|row| directions.combine(builder, row))
                .collect();
        }
        if self.breaks_sticks {
            let mut ln_left = builder.constant(0.0);
            for effect in &mut elements {
                jacobian.push(ln_left);
                (*effect, ln_left) = (
                    (ln_left + *effect - effect.softplus()).exp(),
                    ln_left - effect.softplus(),
                );
            }
            elements.push(ln_left.exp());
        } else {
            elements
                .iter_mut()
                .for_each(|effect| *effect = self.scale.value(*effect));
        }
        (elements, builder.sum(jacobian), priors)
    }

    pub fn unconstrain(&self, builder: &'g Builder, x: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let effects: Vec<Expr> = match self.directions {
            Some(directions) => x
                .chunks(directions.vectors.nrows())
                .flat_map(|row| directions.project(builder, row))
                .collect(),
            None if self.breaks_sticks => (1..x.len())
                .map(|next| x[next - 1].ln() - builder.sum(x[next..].iter().copied()).ln())
                .collect(),
            None => x
                .iter()
                .map(|&value| self.scale.link.effect(value))
                .collect(),
        };
        if !self.shapes.is_empty() {
            return self
                .skewed()
                .zip(effects)
                .map(|(skewed, effect)| skewed.coordinate(effect))
                .collect();
        }
        let mut free = Vec::new();
        self.walk(builder, |index, conditional| {
            free.push(self.scale.coordinate(conditional, effects[index]));
            effects[index]
        });
        free
    }
}
