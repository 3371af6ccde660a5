//! Probabilities of intervals, and quantiles, on the log scale and from the nearer tail.

use super::side::Side;
use super::specials::LN_RISK;
use super::{Arguments, Distribution, Formula, Numbers, constants, number};
use crate::expression::{Builder, Expr};
use crate::math::incomplete::Tails;
use crate::math::roots::find_root;

/// Beside a term of this size, rounding leaves the others good to 10⁻⁷.
pub const LEAST_LN_MASS: f64 = -1e9;

/// The ways to give a distribution function. Each is used only within the support.
#[derive(Clone, Copy)]
pub(super) enum Cdf {
    /// The cumulative hazard, −ln Pr(X > x).
    Hazard(Formula),
    /// An increasing map to a variable that is symmetric about 0, and that variable's log CDF.
    Symmetric(Formula, Formula),
    /// The log of either tail.
    Tails(for<'g> fn(Expr<'g>, Arguments<'_, 'g>, Side) -> Expr<'g>),
}

/// The log of a tail, from the log of the cumulative hazard.
pub(super) fn hazard_tail(ln_hazard: Expr<'_>, side: Side) -> Expr<'_> {
    match side {
        Side::Lower => ln_hazard.builder().special(&LN_RISK, &[ln_hazard]),
        Side::Upper => -ln_hazard.exp(),
    }
}

/// ln(eᵃ − eᵇ).
pub(super) fn ln_difference<'g>(a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    a + (-(b - a).exp_m1()).ln()
}

/// ln Pr(a < Z ≤ b) for Z symmetric about 0, with the interval reflected into the lower tail.
pub(super) fn symmetric_between<'g>(
    a: Expr<'g>,
    b: Expr<'g>,
    ln_cdf: impl Fn(Expr<'g>) -> Expr<'g>,
) -> Expr<'g> {
    // A narrower interval would cancel to noise, so it is widened to this and its probability scaled back.
    const NARROWEST: f64 = 1e-5;
    let share = ((b - a) / NARROWEST).min(1.0);
    let margin = 0.5 * NARROWEST * (1.0 - share);
    ln_difference(ln_cdf(b.min(-a) + margin), ln_cdf(a.min(-b) - margin)) + share.ln()
}

impl Distribution {
    /// ln Pr(lower ≤ X ≤ upper), if there is a CDF. A limit of `None` is infinite.
    pub fn log_probability<'g>(
        &self,
        lower: Option<Expr<'g>>,
        upper: Option<Expr<'g>>,
        arguments: Arguments<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let mass = self.log_probability_unchecked(lower, upper, arguments)?;
        Some(mass + self.parameter_guard(mass.builder(), arguments))
    }

    /// What truncation to these limits adds to the log density: −ln P, or −∞ for bad parameters.
    ///
    /// The density of a value within the limits cancels most of a very negative ln P, and rounding then
    /// swallows every other term. So ln P has a floor, past which the density falls away.
    pub fn log_truncation<'g>(
        &self,
        lower: Option<Expr<'g>>,
        upper: Option<Expr<'g>>,
        arguments: Arguments<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let mass = self.log_probability_unchecked(lower, upper, arguments)?;
        // The last term counts only where P has rounded to 0, which no density cancels.
        Some(
            self.parameter_guard(mass.builder(), arguments) - mass.max(LEAST_LN_MASS)
                + 1e-200 * mass,
        )
    }

    fn log_probability_unchecked<'g>(
        &self,
        lower: Option<Expr<'g>>,
        upper: Option<Expr<'g>>,
        arguments: Arguments<'_, 'g>,
    ) -> Option<Expr<'g>> {
        let cdf = self.cdf?;
        let builder = arguments[0].items[0].builder();
        let ends = self.support(builder, arguments).ends()?;
        let is_idle = |gap: Expr| {
            gap.as_constant()
                .is_some_and(|gap| gap >= 0.0 || gap.is_nan())
        };
        let is_infinite = |limit: Expr, infinity: f64| limit.as_constant() == Some(infinity);
        let is_number = |limit: Expr| !limit.as_constant().is_some_and(f64::is_nan);
        if !lower.into_iter().chain(upper).all(is_number) {
            return Some(builder.constant(f64::NAN));
        }
        let lower = lower
            .filter(|&limit| !is_infinite(limit, f64::NEG_INFINITY) && !is_idle(ends.0 - limit));
        let upper =
            upper.filter(|&limit| !is_infinite(limit, f64::INFINITY) && !is_idle(limit - ends.1));
        let (lower, upper) = match self.discrete {
            true => (
                lower.map(|limit| -(-limit).floor() - 1.0),
                upper.map(Expr::floor),
            ),
            false => (lower, upper),
        };
        let tail = |x: Expr<'g>, side: Side| self.log_tail(x, ends, arguments, side);
        let inside = |x: Expr<'g>| x.max(ends.0).min(ends.1);
        let mass = match (lower, upper, cdf) {
            (None, None, _) => builder.constant(0.0),
            (Some(a), None, _) => tail(a, Side::Upper),
            (None, Some(b), _) => tail(b, Side::Lower),
            (Some(a), Some(b), Cdf::Hazard(_)) => {
                ln_difference(tail(a, Side::Upper), tail(b, Side::Upper))
            }
            (Some(a), Some(b), Cdf::Symmetric(map, ln_cdf)) if !self.discrete => {
                symmetric_between(map(inside(a), arguments), map(inside(b), arguments), |z| {
                    ln_cdf(z, arguments)
                })
            }
            // F(b) − F(a) = S(a) − S(b), and the smaller pair loses fewer digits.
            (Some(a), Some(b), _) => ln_difference(
                tail(b, Side::Lower).min(tail(a, Side::Upper)),
                tail(a, Side::Lower).min(tail(b, Side::Upper)),
            ),
        };
        Some(mass)
    }

    /// The log of one tail at any `x`, which is a whole number if the distribution is discrete.
    fn log_tail<'g>(
        &self,
        x: Expr<'g>,
        ends: (Expr<'g>, Expr<'g>),
        arguments: Arguments<'_, 'g>,
        side: Side,
    ) -> Expr<'g> {
        let builder = x.builder();
        let [below, above] = [Tails::BELOW_SUPPORT, Tails::ABOVE_SUPPORT]
            .map(|tails| builder.constant(side.of(tails)));
        let formula = |x: Expr<'g>| match self.cdf {
            Some(Cdf::Hazard(hazard)) if side == Side::Upper => -hazard(x, arguments),
            Some(Cdf::Hazard(hazard)) => hazard_tail(hazard(x, arguments).ln(), side),
            Some(Cdf::Symmetric(map, ln_cdf)) if side == Side::Lower => {
                ln_cdf(map(x, arguments), arguments)
            }
            Some(Cdf::Symmetric(map, ln_cdf)) => ln_cdf(-map(x, arguments), arguments),
            Some(Cdf::Tails(tail)) => tail(x, arguments, side),
            None => builder.constant(f64::NAN),
        };
        match [x, ends.0, ends.1].map(Expr::as_constant) {
            [Some(x), Some(lower), _] if x < lower || x == lower && !self.discrete => below,
            [Some(x), _, Some(upper)] if x >= upper => above,
            _ if self.discrete => builder.select(
                (x - ends.0).step(),
                builder.select((x - ends.1).step(), above, formula(x)),
                below,
            ),
            _ => formula(x.max(ends.0).min(ends.1)),
        }
    }

    /// The least x with Pr(X ≤ x) ≥ p; NaN without a CDF or for bad arguments.
    pub fn quantile(&self, p: f64, arguments: Numbers) -> f64 {
        if !(self.has_cdf() && self.accepts(arguments) && (0.0..=1.0).contains(&p)) {
            return f64::NAN;
        }
        self.invert(Tails::of(p), arguments)
    }

    /// The quantile at the fraction `share` of the probability between two limits.
    pub(super) fn quantile_between(
        &self,
        share: f64,
        limits: (f64, f64),
        arguments: Numbers,
    ) -> f64 {
        self.quantile_within(Tails::of(share), limits, arguments)
    }

    /// The same, where the fractions below and above it are given as logarithms.
    pub(super) fn quantile_within(
        &self,
        share: Tails,
        limits: (f64, f64),
        arguments: Numbers,
    ) -> f64 {
        let builder = Builder::new();
        let fixed = constants(&builder, arguments);
        let Some(ends) = self.support(&builder, &fixed).ends() else {
            return f64::NAN;
        };
        let limits = if self.discrete {
            (limits.0.ceil(), limits.1.floor())
        } else {
            limits
        };
        let start = if self.discrete {
            limits.0 - 1.0
        } else {
            limits.0
        };
        let tail =
            |x: f64, side: Side| number(self.log_tail(builder.constant(x), ends, &fixed, side));
        let side = if tail(start, Side::Upper) < -std::f64::consts::LN_2 {
            Side::Upper
        } else {
            Side::Lower
        };
        let (from, to) = (tail(start, side), tail(limits.1, side));
        if limits.0 > limits.1 || from.max(to) == f64::NEG_INFINITY || self.discrete && from == to {
            return f64::NAN;
        }
        let level = crate::math::special::ln_add_exp(from + share.upper, to + share.lower);
        let tails = if side == Side::Lower {
            Tails::from_lower(level)
        } else {
            Tails::from_upper(level)
        };
        self.invert(tails, arguments).clamp(limits.0, limits.1)
    }

    /// The value that has these tails.
    pub(super) fn invert(&self, tails: Tails, arguments: Numbers) -> f64 {
        let (side, level) = if tails.lower < tails.upper {
            (Side::Lower, tails.lower)
        } else {
            (Side::Upper, tails.upper)
        };
        // A closed form may read the other tail, which has rounded to 0 this far out.
        let is_exact =
            level > -700.0 || level.is_finite() && matches!(self.cdf, Some(Cdf::Symmetric(..)));
        let closed = self
            .quantile
            .filter(|_| is_exact)
            .map(|quantile| quantile(tails, arguments));
        if let Some(x) = closed.filter(|x| x.is_finite()) {
            return x;
        }
        let builder = Builder::new();
        let fixed = constants(&builder, arguments);
        let Some(ends) = self
            .support(&builder, &fixed)
            .ends()
            .filter(|_| !level.is_nan())
        else {
            return f64::NAN;
        };
        let (lower, upper) = (number(ends.0), number(ends.1));
        if level == f64::NEG_INFINITY {
            return if side == Side::Lower { lower } else { upper };
        }
        let excess = |x: f64| {
            let gap = number(self.log_tail(builder.constant(x), ends, &fixed, side)) - level;
            if side == Side::Lower { gap } else { -gap }
        };
        if self.discrete {
            first_integer(&excess, lower)
        } else {
            crossing(&excess, lower, upper)
        }
    }
}

/// The least whole number from `lower` on at which an increasing function reaches 0.
fn first_integer(excess: &dyn Fn(f64) -> f64, lower: f64) -> f64 {
    // The slack keeps a probability that is exactly a step of the CDF on that step.
    let falls_short = |x: f64| excess(x) < -1e-13;
    let (mut short, mut stride) = (lower - 1.0, 1.0);
    while falls_short(short + stride) {
        short += stride;
        stride *= 2.0;
    }
    if excess(short + stride).is_nan() || !stride.is_finite() {
        return f64::NAN;
    }
    while stride > 1.0 {
        stride *= 0.5;
        short += if falls_short(short + stride) {
            stride
        } else {
            0.0
        };
    }
    short + 1.0
}

/// Where an increasing function crosses 0, searched on a scale that stretches the ends of its range.
fn crossing(excess: &dyn Fn(f64) -> f64, lower: f64, upper: f64) -> f64 {
    let place = |y: f64| match (lower.is_finite(), upper.is_finite()) {
        (true, true) if y > 0.0 => upper - (upper - lower) / (1.0 + y.exp()),
        (true, true) => lower + (upper - lower) / (1.0 + (-y).exp()),
        (true, false) => lower + y.exp(),
        (false, true) => upper - (-y).exp(),
        (false, false) => y.sinh(),
    };
    let mut at = |y: f64| excess(place(y));
    let mut near = (0.0, at(0.0));
    for power in 0..=10 {
        let y = -near.1.signum() * f64::from(1 << power);
        let far = (y, at(y));
        if far.1.signum() != near.1.signum() || near.1 == 0.0 {
            return place(find_root(&mut at, near, far, 1e-16));
        }
        near = far;
    }
    place(near.0)
}
