//! One effect in units of its approximate conditional posterior (dynamic rescaling; Kleppe 2019).
//!
//! The effect's likelihood is stood in for by `exp(pull · x − information · x²/2)`. The coordinate
//! is then centred where the data dominate and non-centred where the prior does, at every value of
//! the precision, so neither funnel forms. Any information and pull give the same posterior.

use super::skewed::Skewed;
use crate::expression::{Domain, Expr};

/// The scale on which a node is near normal.
#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Identity,
    Log,
    Logit,
}

/// A normal prior, and the stand-in for the likelihood.
#[derive(Clone, Copy)]
pub struct Conditional<T> {
    pub mean: T,
    pub precision: T,
    pub information: T,
    pub pull: T,
}

/// What the normal form leaves out.
#[derive(Clone, Copy)]
pub struct Scale<T> {
    pub link: Link,
    /// Those of the effect.
    pub limits: [Option<T>; 2],
    pub is_heavy_tailed: bool,
    /// That of the node's value.
    pub domain: Domain,
}

impl Link {
    pub fn effect(self, value: Expr<'_>) -> Expr<'_> {
        match self {
            Self::Identity => value,
            Self::Log => value.ln(),
            Self::Logit => value.ln() - (-value).ln_1p(),
        }
    }

    pub fn value(self, effect: Expr<'_>) -> Expr<'_> {
        match self {
            Self::Identity => effect,
            Self::Log => effect.exp(),
            Self::Logit => effect.logistic(),
        }
    }

    pub fn of_number(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log => value.ln(),
            Self::Logit => value.ln() - (-value).ln_1p(),
        }
    }

    pub fn ln_slope(self, effect: Expr<'_>) -> Expr<'_> {
        match self {
            Self::Identity => effect.builder().constant(0.0),
            Self::Log => effect,
            Self::Logit => effect - 2.0 * effect.softplus(),
        }
    }
}

impl<T: Copy> Conditional<T> {
    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Conditional<U> {
        Conditional {
            mean: convert(self.mean),
            precision: convert(self.precision),
            information: convert(self.information),
            pull: convert(self.pull),
        }
    }
}

impl<T: Copy> Scale<T> {
    pub const PLAIN: Self = Self {
        link: Link::Identity,
        limits: [None; 2],
        is_heavy_tailed: false,
        domain: Domain::REAL,
    };

    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Scale<U> {
        Scale {
            link: self.link,
            limits: self.limits.map(|limit| limit.map(&mut convert)),
            is_heavy_tailed: self.is_heavy_tailed,
            domain: self.domain,
        }
    }

    fn is_limited(&self) -> bool {
        self.limits.iter().any(Option::is_some)
    }
}

/// An effect at some coordinate.
pub struct Placed<'g> {
    pub effect: Expr<'g>,
    /// Of the node's value in the coordinate.
    pub ln_jacobian: Expr<'g>,
}

impl<'g> Scale<Expr<'g>> {
    /// A smooth map of the line onto the limits, which is the identity a few `spread`s inside them.
    fn squash(&self, free: Expr<'g>, spread: Expr<'g>) -> Placed<'g> {
        let (builder, beyond) = (free.builder(), |limit: Expr<'g>| (free - limit) / spread);
        let [lower, upper] = self.limits;
        // The two forms are equal. One keeps the digits of values near 0, and the other those far from a limit.
        let raise = |lower: Expr<'g>| match lower.as_constant() {
            Some(0.0) => {
                let lift = beyond(lower).softplus();
                (spread * lift, beyond(lower) - lift)
            }
            _ => {
                let lift = (-beyond(lower)).softplus();
                (free + spread * lift, -lift)
            }
        };
        let (raised, ln_slope) = lower.map(raise).unzip();
        let raised = raised.unwrap_or(free);
        let slopes = [
            ln_slope,
            upper.map(|upper| -beyond(upper).softplus()),
            lower
                .zip(upper)
                .map(|(lower, upper)| (-((lower - upper) / spread).exp_m1()).ln()),
        ];
        Placed {
            effect: upper.map_or(raised, |upper| raised - spread * beyond(upper).softplus()),
            ln_jacobian: builder.sum(slopes.into_iter().flatten()),
        }
    }

    fn unsquash(&self, effect: Expr<'g>, spread: Expr<'g>) -> Expr<'g> {
        let stretch = |(limit, sign): (Option<Expr<'g>>, f64)| {
            Some((
                sign,
                spread * (-(sign * (limit? - effect) / spread).exp_m1()).ln(),
            ))
        };
        effect
            + effect.builder().linear(
                0.0,
                self.limits.into_iter().zip([1.0, -1.0]).filter_map(stretch),
            )
    }

    /// How far the conditional mean lies from the prior's, in units of the spread, and that spread.
    fn offset(&self, conditional: Conditional<Expr<'g>>) -> (Expr<'g>, Expr<'g>) {
        let Conditional {
            mean,
            precision,
            information,
            pull,
        } = conditional;
        let spread = (precision + information).sqrt().recip();
        // In a series the mean comes last, so it meets one product.
        let offset = spread * pull - spread * information * mean;
        match self.is_limited() {
            true => (
                (self.squash(mean + spread * offset, spread).effect - mean) / spread,
                spread,
            ),
            false => (offset, spread),
        }
    }

    pub fn place(&self, conditional: Conditional<Expr<'g>>, mut free: Expr<'g>) -> Placed<'g> {
        let (offset, spread) = self.offset(conditional);
        let mut ln_jacobian = -0.5 * (conditional.precision + conditional.information).ln();
        if self.is_heavy_tailed {
            // 2 sinh(z/2) makes a tail that falls as a power fall exponentially.
            ln_jacobian = ln_jacobian + free.softplus() - 0.5 * free;
            free = (0.5 * free).exp() - (-0.5 * free).exp();
        }
        let Placed {
            effect,
            ln_jacobian: squashing,
        } = self.squash(conditional.mean + spread * (free + offset), spread);
        Placed {
            effect,
            ln_jacobian: free
                .builder()
                .sum([ln_jacobian, squashing, self.link.ln_slope(effect)]),
        }
    }

    /// The node's value, with its fixed limits plain to see, so that their checks fold away.
    pub fn value(&self, effect: Expr<'g>) -> Expr<'g> {
        let value = self.link.value(effect);
        if self.is_limited() {
            value.max(self.domain.lower).min(self.domain.upper)
        } else {
            value
        }
    }

    pub fn coordinate(&self, conditional: Conditional<Expr<'g>>, effect: Expr<'g>) -> Expr<'g> {
        let (offset, spread) = self.offset(conditional);
        let free = (self.unsquash(effect, spread) - conditional.mean) / spread - offset;
        if !self.is_heavy_tailed {
            return free;
        }
        let half = 0.5 * free.abs();
        (4.0 * free.step() - 2.0) * (half + (half.square() + 1.0).sqrt()).ln()
    }
}

/// The pull of a likelihood that has this information and slope at an effect, which is `gap` from its prior's mean.
pub fn pull(information: f64, effect: f64, slope: f64, gap: f64) -> f64 {
    // With little curvature the slope would point to a peak absurdly far away.
    let reach = 5.0 * information.sqrt() + information * gap.abs();
    information * effect + slope.max(-reach).min(reach)
}

/// The form of an effect's stand-in likelihood.
#[derive(Clone, Copy, PartialEq)]
pub enum StandIn {
    Normal,
    Gamma,
    Beta,
}

impl StandIn {
    /// The stand-in's two numbers that fit a coordinate `z`, at which the log density has this slope and
    /// minus this curvature. `prior` has the effect and its prior's two parameters.
    pub fn fitted(
        self,
        [effect, first, second]: [f64; 3],
        present: [f64; 2],
        z: f64,
        slope: f64,
        curvature: f64,
    ) -> [f64; 2] {
        if self == Self::Normal {
            let (mean, precision, total) = (first, second, second + present[0]);
            let information = (curvature * total - precision).max(0.0);
            return [
                information,
                pull(
                    information,
                    effect,
                    slope * total.sqrt() + precision * (effect - mean),
                    effect - mean,
                ),
            ];
        }
        let skewed = Skewed {
            parameters: [first + present[0], second + present[1]],
            is_gamma: self == Self::Gamma,
        };
        let [a, b] = skewed.fitted(z, effect, slope, curvature);
        [(a - first).max(0.0), (b - second).max(0.0)]
    }
}
