//! The functions `dfoo`, `pfoo`, `qfoo` and `logdensity.foo` that JAGS derives from each distribution `dfoo`.

use std::sync::{Arc, LazyLock};

use super::{Arguments, Function, Rule};
use crate::diagnostic::Diagnostic;
use crate::distribution::{self, Distribution, Parameter};
use crate::expression::{Callee, Expr, Routine, Tensor};

#[derive(Clone, Copy)]
pub(super) enum Aspect {
    Density,
    LogDensity,
    Probability,
    Quantile,
}

/// Built when a model first names a function that is not in the other lists.
pub(super) fn functions() -> &'static [Function] {
    static FUNCTIONS: LazyLock<Vec<Function>> = LazyLock::new(|| {
        let mut functions = Vec::new();
        // A function has no start at which to check a sum of weights, so it always divides by it.
        for entry in distribution::all().filter(|entry| !entry.assumes_unit_sum) {
            let listed: Vec<String> = entry.parameters.iter().map(Parameter::to_string).collect();
            let kinds = [
                ("d", Aspect::Density),
                ("logdensity.", Aspect::LogDensity),
                ("p", Aspect::Probability),
                ("q", Aspect::Quantile),
            ];
            for &(prefix, aspect) in &kinds[..if entry.has_cdf() { 4 } else { 2 }] {
                let first = if prefix == "q" { "p" } else { "x" };
                let parameters = &*[&[first.to_string()], &listed[..]]
                    .concat()
                    .join(", ")
                    .leak();
                functions.extend(entry.names().filter_map(|name| name.strip_prefix('d')).map(
                    |stem| Function {
                        name: format!("{prefix}{stem}").leak(),
                        parameters,
                        dialect: entry.dialect,
                        rule: Rule::Of(entry, aspect),
                        cost: None,
                    },
                ));
            }
        }
        functions
    });
    &FUNCTIONS
}

impl Aspect {
    pub fn apply<'g>(
        self,
        entry: &'static Distribution,
        arguments: Arguments<'_, 'g>,
    ) -> Result<Tensor<Expr<'g>>, Diagnostic> {
        let (x, parameters) = (&arguments[0], &arguments[1..]);
        let is_scalar = |argument: &Tensor<Expr>| argument.items.len() == 1;
        if entry.rank > 0
            || entry.parameters.iter().any(|parameter| parameter.rank > 0)
            || arguments.iter().all(is_scalar)
        {
            entry.check(&x.shape, parameters)?;
            return Ok(Tensor::scalar(self.value(entry, &x.items, parameters)));
        }
        let formula = |items: &[Expr<'g>]| {
            self.value(
                entry,
                &items[..1],
                &items[1..]
                    .iter()
                    .copied()
                    .map(Tensor::scalar)
                    .collect::<Vec<_>>(),
            )
        };
        super::broadcast(&formula, arguments)
            .map_err(|problem| Diagnostic::error(format!("`{}` {problem}", entry.name)))
    }

    fn value<'g>(
        self,
        entry: &'static Distribution,
        x: &[Expr<'g>],
        parameters: Arguments<'_, 'g>,
    ) -> Expr<'g> {
        let builder = x[0].builder();
        match self {
            Self::Density => entry.log_density_anywhere(x, parameters).exp(),
            Self::LogDensity => entry.log_density_anywhere(x, parameters),
            Self::Probability => entry
                .log_probability(None, Some(x[0]), parameters)
                .map_or(builder.constant(f64::NAN), Expr::exp),
            Self::Quantile => {
                let routine = Quantile {
                    entry,
                    lengths: parameters
                        .iter()
                        .map(|parameter| parameter.items.len())
                        .collect(),
                };
                let operands: Vec<Expr> = x
                    .iter()
                    .chain(parameters.iter().flat_map(|parameter| &parameter.items))
                    .copied()
                    .collect();
                builder.call(&Callee::Shared(Arc::new(routine)), &operands, 1)[0]
            }
        }
    }
}

struct Quantile {
    entry: &'static Distribution,
    lengths: Vec<usize>,
}

impl Routine for Quantile {
    fn name(&self) -> &str {
        "quantile"
    }

    fn evaluate(&self, operands: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let mut rest = operands[1..].iter().copied();
        let parameters: smallvec::SmallVec<[Tensor<f64>; 4]> = self
            .lengths
            .iter()
            .map(|&length| Tensor::vector(rest.by_ref().take(length)))
            .collect();
        outputs[0] = self.entry.quantile(operands[0], &parameters);
    }

    fn is_continuous(&self) -> bool {
        !self.entry.discrete
    }

    fn cost(&self, _: usize) -> f64 {
        2000.0
    }
}
