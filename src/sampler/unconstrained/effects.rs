//! Normal effects in units of their approximate conditional posterior (dynamic rescaling; Kleppe 2019).
//!
//! Each effect's likelihood is stood in for by `exp(pull · x − information · x²/2)`. The coordinate
//! is then centred where the data dominate and non-centred where the prior does, at every value of
//! the precision, so neither funnel forms. Any information and pull give the same posterior.

use nalgebra::DMatrix;

use crate::expression::{Builder, Domain, Expr};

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
    /// The node is the exponential of the effect.
    pub logarithmic: bool,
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
    fn columns(&self) -> usize {
        self.directions
            .map_or(1, |directions| directions.weights.len())
    }

    /// Visits each coordinate with its prior mean and precision given the rows above it, and its
    /// information and pull. `visit` returns the effect. Returns each effect, mean and precision.
    fn walk(
        &self,
        builder: &'g Builder,
        mut visit: impl FnMut(usize, [Expr<'g>; 4]) -> Expr<'g>,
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
            let information =
                builder.input(self.tuning + 2 * index, Domain::between(0.0, f64::INFINITY));
            let pull = builder.input(self.tuning + 2 * index + 1, Domain::REAL);
            priors.push([
                visit(index, [mean, precision, information, pull]),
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
        let priors = self.walk(builder, |index, [mean, precision, information, pull]| {
            let total = precision + information;
            let spread = total.sqrt().recip();
            jacobian.push((-0.5, total.ln()));
            mean + spread * (free[index] + spread * (pull - information * mean))
        });
        let mut elements: Vec<Expr> = priors.iter().map(|prior| prior[0]).collect();
        if let Some(directions) = self.directions {
            elements = elements
                .chunks(self.columns())
                .flat_map(|row| directions.combine(builder, row))
                .collect();
        }
        if self.logarithmic {
            jacobian.push((1.0, elements[0]));
            elements[0] = elements[0].exp();
        }
        (elements, builder.linear(0.0, jacobian), priors)
    }

    pub fn unconstrain(&self, builder: &'g Builder, x: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let effects = match self.directions {
            Some(directions) => x
                .chunks(directions.vectors.nrows())
                .flat_map(|row| directions.project(builder, row))
                .collect(),
            None if self.logarithmic => vec![x[0].ln()],
            None => x.to_vec(),
        };
        let mut free = Vec::new();
        self.walk(builder, |index, [mean, precision, information, pull]| {
            let root = (precision + information).sqrt();
            free.push((effects[index] - mean) * root - (pull - information * mean) / root);
            effects[index]
        });
        free
    }
}
