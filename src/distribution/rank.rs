//! A scalar's place in its distribution, as the log odds of a lesser value, and the way back.

use std::sync::Arc;

use super::draw::{NO_LIMITS, pack, unpack};
use super::{Arguments, Distribution};
use crate::expression::{Callee, Expr, Routine};
use crate::math::incomplete::Tails;
use crate::math::special::ln_add_exp;

impl Distribution {
    /// The log odds of a value below `x`, within inclusive limits; NaN without a CDF. A whole number
    /// covers a range of them, and `uniform` says how much of its own probability counts as below it.
    pub fn rank<'g>(
        &self,
        x: Expr<'g>,
        uniform: Expr<'g>,
        [lower, upper]: [Expr<'g>; 2],
        arguments: Arguments<'_, 'g>,
    ) -> Expr<'g> {
        let builder = x.builder();
        let undefined = builder.constant(f64::NAN);
        let mass = |from: Expr<'g>, to: Expr<'g>| {
            (self.log_probability(Some(from), Some(to), arguments)).unwrap_or(undefined)
        };
        if !self.discrete {
            return mass(lower, x) - mass(x, upper);
        }
        let own = self.log_density(&[x], arguments);
        // The probability between two limits is undefined if there is none as far as the `tail`.
        let side = |[from, to]: [Expr<'g>; 2], tail: Expr<'g>, share: Expr<'g>| {
            let is_occupied = (to - from).step() * (tail + 1e300).step();
            let others = (mass(from, to) - own).exp();
            (builder.select(is_occupied, others, builder.constant(0.0)) + share).ln()
        };
        let (before, after) = (x - 1.0, x + 1.0);
        let [least, most] = [NO_LIMITS.0, NO_LIMITS.1].map(|end| builder.constant(end));
        side([lower, before], mass(least, before), uniform)
            - side([after, upper], mass(after, most), 1.0 - uniform)
    }

    /// The inverse of [`Distribution::rank`]. No gradient passes through it.
    pub fn at_rank<'g>(
        &'static self,
        rank: Expr<'g>,
        [lower, upper]: [Expr<'g>; 2],
        arguments: Arguments<'_, 'g>,
    ) -> Expr<'g> {
        let (routine, operands) = (AtRank(self), pack(&[rank, lower, upper], arguments));
        (rank.builder()).call(&Callee::Shared(Arc::new(routine)), &operands, 1)[0]
    }
}

struct AtRank(&'static Distribution);

impl Routine for AtRank {
    fn name(&self) -> &str {
        "value at a rank"
    }

    fn evaluate(&self, operands: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        let (rank, limits) = (operands[0], (operands[1], operands[2]));
        let arguments = unpack(&operands[3..]);
        let share = Tails {
            lower: -ln_add_exp(0.0, -rank),
            upper: -ln_add_exp(0.0, rank),
        };
        outputs[0] = match rank.is_finite() && self.0.accepts(&arguments) {
            true if limits == NO_LIMITS => self.0.invert(share, &arguments),
            true if limits.0 <= limits.1 => self.0.quantile_within(share, limits, &arguments),
            _ => f64::NAN,
        };
    }

    fn backward(
        &self,
        _: &mut [f64],
        _: &[bool],
        _: &[f64],
        _: &[f64],
        _: &mut [f64],
        _: &mut Vec<f64>,
    ) {
    }

    fn cost(&self, _: usize) -> f64 {
        self.0.quantile.map_or(5000.0, |_| 200.0)
    }
}
