//! The limits of `C`, `T` and `I`, and what they mean for a node.

use smallvec::{SmallVec, smallvec};

use super::compiler::{Compiler, Step};
use super::formula::Bound;
use crate::diagnostic::number;
use crate::distribution::{Dialect, Distribution};
use crate::expression::{Expr, Tensor, Value};
use crate::graph::Limit;
use crate::syntax::BoundKind;

/// The lower limit of each element, and then the upper limit of each.
pub type Limits<'g> = SmallVec<[Expr<'g>; 2]>;

fn is_fixed(items: &[Expr]) -> bool {
    items.iter().all(|item| item.as_constant().is_some())
}

fn are_fixed(arguments: &[Tensor<Expr>]) -> bool {
    arguments.iter().all(|argument| is_fixed(&argument.items))
}

impl<'g> Compiler<'_, 'g> {
    pub fn limits(&mut self, bound: &Bound, length: usize) -> Step<Limits<'g>> {
        let mut limits = Limits::new();
        for (formula, absent) in [
            (&bound.lower, f64::NEG_INFINITY),
            (&bound.upper, f64::INFINITY),
        ] {
            let items = match formula {
                Some(formula) => self.tensor(formula)?.items,
                None => smallvec![self.builder.constant(absent)],
            };
            if items.len() != 1 && items.len() != length {
                let message = format!(
                    "this bound has {} limits on one side, for a node of {length}",
                    items.len()
                );
                return Err(self
                    .error(message, bound.span)
                    .with_hint("an index may be missing")
                    .into());
            }
            limits.extend(items.iter().copied().cycle().take(length));
        }
        Ok(limits)
    }

    pub fn kind_of_limit(
        &mut self,
        bound: &Bound,
        distribution: &'static Distribution,
        elements: &[Value],
        arguments: &[Tensor<Expr<'g>>],
        limits: &mut [Expr<'g>],
    ) -> Step<Limit> {
        let name = distribution.name;
        let refuse = |message: String, hint: &str| {
            Err(self.error(message, bound.span).with_hint(hint).into())
        };
        let is_jags_interval = bound.kind == BoundKind::Interval && self.dialect == Dialect::Jags;
        let truncates = bound.kind == BoundKind::Truncated || is_jags_interval;
        if distribution.rank > 0 && !distribution.boundable {
            return refuse(
                format!("`{name}` cannot have a bound"),
                "of the multivariate distributions, only `dmnorm` can",
            );
        }
        if is_jags_interval && !are_fixed(arguments) {
            let error = self.error(
                "in JAGS, `I(,)` is allowed only where the parameters are fixed",
                bound.span,
            );
            let error = error.with_note(format!(
                "the model is read as JAGS because {}",
                self.tree.dialect_reason
            ));
            return Err(error
                .with_hint(
                    "write `T(,)` for truncation or `C(,)` for censoring, or pass --dialect bugs",
                )
                .into());
        }
        let (lower, upper) = limits.split_at_mut(elements.len());
        for ((element, lower), upper) in elements.iter().zip(lower).zip(upper) {
            if !truncates && element.as_constant().is_some() {
                (*lower, *upper) = (
                    self.builder.constant(f64::NEG_INFINITY),
                    self.builder.constant(f64::INFINITY),
                );
            }
            let (low, high) = (
                lower.as_constant().unwrap_or(f64::NEG_INFINITY),
                upper.as_constant().unwrap_or(f64::INFINITY),
            );
            let is_empty = if distribution.discrete {
                low.ceil() > high.floor()
            } else {
                low >= high
            };
            if is_empty || low.is_nan() || high.is_nan() {
                return refuse(
                    format!(
                        "no value lies between the limits {} and {}",
                        number(low),
                        number(high)
                    ),
                    "the lower limit comes first",
                );
            }
        }
        Ok(match truncates {
            false
                if elements
                    .iter()
                    .all(|element| element.as_constant().is_some()) =>
            {
                Limit::None
            }
            _ if !distribution.proper => Limit::Indicator,
            false => Limit::Censored,
            true if distribution.has_cdf() => Limit::Truncated,
            // The probability between the limits is then a constant, which no posterior depends on.
            true if are_fixed(arguments) && is_fixed(limits) => Limit::Indicator,
            true => {
                let message = format!(
                    "`{name}` can be truncated only when its parameters and limits are fixed"
                );
                return refuse(
                    message,
                    "it has no distribution function to divide by; `C(,)` needs none, but means censoring",
                );
            }
        })
    }
}
