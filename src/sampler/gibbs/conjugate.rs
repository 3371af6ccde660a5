//! Exact draws for nodes whose full conditional is a normal, gamma, beta, Dirichlet or Wishart.

use std::sync::Arc;

use rand::Rng as _;

use super::conditionals::Conditionals;
use crate::distribution::{self, Dialect, Distribution, Family, Support};
use crate::expression::{Builder, Domain, Expr, Tensor};
use crate::program::{Program, Workspace};
use crate::sampler::joint::expansion::{Basis, Expansion};
use crate::sampler::joint::unknowns;
use crate::sampler::update::{Context, Probe, Update, Worker};

/// Draws for some nodes of one family. The program gives each one's arguments, then its limits.
struct Conjugate {
    family: Family,
    distribution: &'static Distribution,
    nodes: Vec<usize>,
    inputs: Vec<usize>,
    domains: Vec<Domain>,
    /// The elements of one node, and its arguments with their shapes.
    length: usize,
    arguments: Vec<Tensor<f64>>,
    program: Program,
}

struct ConjugateWorker {
    update: Arc<Conjugate>,
    workspace: Workspace,
    outputs: Vec<f64>,
    arguments: Vec<Tensor<f64>>,
    draw: Vec<f64>,
}

fn update(
    conditionals: &Conditionals,
    family: Family,
    inputs: Vec<usize>,
    arguments: &[Tensor<Expr>],
    outputs: &[Expr],
) -> Option<Arc<dyn Update>> {
    let distribution =
        distribution::find(family.distribution(), Dialect::Bugs, arguments.len()).ok()?;
    Some(Arc::new(Conjugate {
        family,
        distribution,
        nodes: conditionals.owners(&inputs),
        domains: inputs
            .iter()
            .map(|&input| conditionals.joint.domains[input])
            .collect(),
        length: if distribution.rank == 0 {
            1
        } else {
            inputs.len()
        },
        arguments: arguments
            .iter()
            .map(|argument| argument.map(|_| 0.0))
            .collect(),
        program: conditionals.compile(outputs, &[]),
        inputs,
    }))
}

/// Takes the conjugate inputs out of a class, and returns their updates.
pub fn scalars(conditionals: &mut Conditionals, class: &mut Vec<usize>) -> Vec<Arc<dyn Update>> {
    let (domains, builder) = (&conditionals.joint.domains, conditionals.builder());
    if class.iter().all(|&input| domains[input].discrete) {
        return Vec::new();
    }
    let densities: Vec<Expr> = class
        .iter()
        .map(|&input| conditionals.density(&[input], None))
        .collect();
    let mut expander = conditionals.expander(class, &densities);
    let mut families = [Family::Normal, Family::Gamma, Family::Beta]
        .map(|family| (family, Vec::new(), Vec::new()));
    let mut densities = densities.into_iter();
    class.retain(|&input| {
        let domain = domains[input];
        let Some(expansion) = densities
            .next()
            .and_then(|density| expander.expand(density))
            .filter(|_| !domain.discrete)
        else {
            return true;
        };
        let Some((family, arguments)) =
            scalar_family(&expansion, input as u32, domain, builder.constant(0.0))
        else {
            return true;
        };
        let lower = expansion
            .lower
            .iter()
            .fold(builder.constant(domain.lower), |limit, &other| {
                limit.max(other)
            });
        let upper = expansion
            .upper
            .iter()
            .fold(builder.constant(domain.upper), |limit, &other| {
                limit.min(other)
            });
        for (_, inputs, outputs) in families.iter_mut().filter(|entry| entry.0 == family) {
            inputs.push(input);
            outputs.extend([arguments[0], arguments[1], lower, upper]);
        }
        false
    });
    let arguments = [0.0; 2].map(|zero| Tensor::scalar(builder.constant(zero)));
    let used = families.into_iter().filter(|family| !family.1.is_empty());
    used.filter_map(|(family, inputs, outputs)| {
        update(conditionals, family, inputs, &arguments, &outputs)
    })
    .collect()
}

/// The family of the conditional, and its arguments.
fn scalar_family<'g>(
    expansion: &Expansion<'g>,
    input: u32,
    domain: Domain,
    zero: Expr<'g>,
) -> Option<(Family, [Expr<'g>; 2])> {
    // A coefficient whose sign depends on the state could leave the family, so it must be proved.
    let is_negative = |coefficient: Expr| {
        coefficient.domain().upper <= 0.0 && coefficient.as_constant() != Some(0.0)
    };
    let above_minus_one = |coefficient: Expr| {
        coefficient.domain().lower >= -1.0 && coefficient.as_constant() != Some(-1.0)
    };
    if let Some(&[linear, square]) = expansion
        .only(&[Basis::Value(input), Basis::Product(input, input)], zero)
        .as_deref()
        && is_negative(square)
    {
        return Some((Family::Normal, [linear / (-2.0 * square), -2.0 * square]));
    }
    if let Some(&[linear, ln]) = expansion
        .only(&[Basis::Value(input), Basis::Ln(input)], zero)
        .as_deref()
        && domain.lower >= 0.0
        && is_negative(linear)
        && above_minus_one(ln)
    {
        return Some((Family::Gamma, [ln + 1.0, -linear]));
    }
    let powers = expansion.only(&[Basis::Ln(input), Basis::LnComplement(input)], zero)?;
    let is_beta = domain.lower >= 0.0
        && domain.upper <= 1.0
        && powers.iter().all(|&power| above_minus_one(power));
    is_beta.then(|| (Family::Beta, [powers[0] + 1.0, powers[1] + 1.0]))
}

/// The update of a Dirichlet or Wishart node whose children keep it in its family.
pub fn whole(
    conditionals: &mut Conditionals,
    node: usize,
    support: &Support,
) -> Option<Arc<dyn Update>> {
    let (model, builder) = (conditionals.model, conditionals.builder());
    let (family, zero) = (model.form(node).distribution.family?, builder.constant(0.0));
    let inputs: Vec<usize> = unknowns(model, node).collect();
    let mut arguments = model.arguments(node, |value| conditionals.copier.copy(value));
    let likelihood = conditionals.density(&inputs, Some(node));
    let mut expander = conditionals.expander(&inputs, &[likelihood]);
    expander.simplex = if matches!(support, Support::Simplex { .. }) {
        inputs.len()
    } else {
        0
    };
    expander.matrix.clone_from(&inputs);
    let expansion = expander
        .expand(likelihood)
        .filter(|found| found.lower.is_empty() && found.upper.is_empty())?;
    if inputs.len() != model.form(node).length || !inputs.is_sorted() {
        return None;
    }
    match (family, support) {
        (_, Support::Simplex { zero: held }) if !held.contains(&true) && arguments.len() == 1 => {
            let counts = expansion.only(
                &inputs
                    .iter()
                    .map(|&input| Basis::Ln(input as u32))
                    .collect::<Vec<_>>(),
                zero,
            )?;
            arguments[0]
                .items
                .iter_mut()
                .zip(counts)
                .for_each(|(alpha, count)| *alpha = *alpha + count);
        }
        (Family::Wishart, _) => {
            let bases: Vec<Basis> = inputs
                .iter()
                .map(|&input| Basis::Value(input as u32))
                .chain([Basis::LnDeterminant])
                .collect();
            let (found, side) = (expansion.only(&bases, zero)?, inputs.len().isqrt());
            for (index, cell) in arguments[0].items.iter_mut().enumerate() {
                *cell = builder.sum([
                    *cell,
                    -found[index],
                    -found[index % side * side + index / side],
                ]);
            }
            arguments[1].items[0] = arguments[1].items[0] + 2.0 * found[inputs.len()];
        }
        _ => return None,
    }
    let limits = [f64::NEG_INFINITY, f64::INFINITY].map(|limit| builder.constant(limit));
    let outputs: Vec<Expr> = arguments
        .iter()
        .flat_map(|argument| argument.items.iter().copied())
        .chain(limits)
        .collect();
    update(conditionals, family, inputs, &arguments, &outputs)
}

impl Update for Conjugate {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        let width = 2 + self
            .arguments
            .iter()
            .map(|argument| argument.items.len())
            .sum::<usize>();
        Box::new(ConjugateWorker {
            workspace: self.program.workspace(),
            outputs: vec![0.0; width * self.inputs.len() / self.length],
            arguments: self.arguments.clone(),
            draw: vec![0.0; self.length],
            update: self,
        })
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        let reason = match self.family {
            Family::Normal => "the full conditional is normal",
            Family::Gamma => "the full conditional is gamma",
            Family::Beta => "the full conditional is beta",
            Family::Wishart => "the full conditional is Wishart",
            Family::Dirichlet => "the full conditional is Dirichlet",
        };
        ("conjugate", self.nodes.clone(), reason)
    }
}

impl Worker for ConjugateWorker {
    fn step(&mut self, context: &mut Context) {
        let update = &*self.update;
        update
            .program
            .evaluate(&mut self.workspace, context.memory, &mut self.outputs);
        let mut outputs = self.outputs.iter().copied();
        let mut next = || outputs.next().unwrap_or(f64::NAN);
        for (inputs, domains) in update
            .inputs
            .chunks(update.length)
            .zip(update.domains.chunks(update.length))
        {
            self.arguments
                .iter_mut()
                .for_each(|argument| argument.items.fill_with(&mut next));
            let (lower, upper) = (next(), next());
            // Limits that only repeat the family's own support would send the draw the slow way.
            let lower = if lower == f64::MIN_POSITIVE && update.family != Family::Normal {
                f64::NEG_INFINITY
            } else {
                lower
            };
            let upper = if upper == 1.0 && update.family == Family::Beta {
                f64::INFINITY
            } else {
                upper
            };
            if update.distribution.draw(
                context.rng,
                &self.arguments,
                (lower, upper),
                &mut self.draw,
            ) {
                for ((&input, domain), draw) in inputs.iter().zip(domains).zip(&self.draw) {
                    context.memory[input] = draw.max(domain.lower).min(domain.upper.next_down());
                }
            }
        }
        context.work += update.program.cost().setup + 50.0 * update.inputs.len() as f64;
    }

    /// Keeps the draw of one node alone, whose family says how the density has changed.
    fn probe(&mut self, context: &mut Context) -> Option<Probe> {
        let from = context.memory.to_vec();
        self.step(context);
        let (update, builder) = (&*self.update, Builder::new());
        let nodes = update.inputs.len() / update.length;
        let node = context.rng.random_range(0..nodes);
        let inputs = &update.inputs[node * update.length..][..update.length];
        for &input in update.inputs.iter().filter(|input| !inputs.contains(input)) {
            context.memory[input] = from[input];
        }
        let mut outputs = self.outputs[node * self.outputs.len() / nodes..].iter();
        let arguments: Vec<Tensor<Expr>> = update
            .arguments
            .iter()
            .map(|argument| {
                Tensor::new(
                    &argument.shape,
                    outputs
                        .by_ref()
                        .take(argument.items.len())
                        .map(|&number| builder.constant(number)),
                )
            })
            .collect();
        let density = |memory: &[f64]| {
            let x: Vec<Expr> = inputs
                .iter()
                .map(|&input| builder.constant(memory[input]))
                .collect();
            update
                .distribution
                .log_density(&x, &arguments)
                .as_constant()
        };
        let change = density(context.memory)? - density(&from)?;
        change.is_finite().then_some(Probe { from, change })
    }
}
