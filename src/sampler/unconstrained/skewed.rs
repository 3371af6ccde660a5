//! The logarithm of a gamma effect, or the logit of a beta one, in units that suit any shape.
//!
//! With shapes a and b that is `ln Gₐ − ln G_b`, and `Gₐ = Gₐ₊₁ U^(1/a)`. So it is near normal for
//! large shapes, but has tails of length 1/a and 1/b for small ones. The map
//! `z ↦ s z − softplus(−z)/a + softplus(z)/b` has both, and the likelihood's stand-in is conjugate:
//! it adds to the shapes, or to a gamma's shape and rate.

use crate::expression::{Expr, Special, Unary};

/// A gamma's second parameter is its rate.
#[derive(Clone, Copy)]
pub struct Skewed<T> {
    pub parameters: [T; 2],
    pub is_gamma: bool,
}

/// The map above at z, with its first two derivatives, for s, 1/a and 1/b.
fn stretch(z: f64, [spread, left, right]: [f64; 3]) -> [f64; 3] {
    let (softplus, share) = (|z: f64| Unary::Softplus.apply(z), Unary::Logistic.apply(z));
    [
        spread * z - left * softplus(-z) + right * softplus(z),
        spread + left * Unary::Logistic.apply(-z) + right * share,
        (right - left) * share * (1.0 - share),
    ]
}

/// The z of a value. The map is convex or concave throughout, so Newton's method converges.
static INVERSE: Special = Special {
    name: "unstretch",
    value: |a| {
        let mut z = 0.0f64;
        for _ in 0..200 {
            let [value, slope, _] = stretch(z, [a[1], a[2], a[3]]);
            let step = (a[0] - value) / slope;
            z += step;
            if step.is_nan() || step.abs() <= 1e-14 * (1.0 + z.abs()) {
                break;
            }
        }
        z
    },
    derivative: |_, _, _| None,
};

impl<'g> Skewed<Expr<'g>> {
    /// The centre, and then s, 1/a and 1/b.
    fn form(&self) -> (Expr<'g>, [Expr<'g>; 3]) {
        let [a, b] = self.parameters;
        match self.is_gamma {
            true => (
                a.ln_1p() - b.ln(),
                [
                    (a + 1.0).sqrt().recip(),
                    a.recip(),
                    a.builder().constant(0.0),
                ],
            ),
            false => (
                a.ln_1p() - b.ln_1p(),
                [
                    ((a + 1.0).recip() + (b + 1.0).recip()).sqrt(),
                    a.recip(),
                    b.recip(),
                ],
            ),
        }
    }

    /// The effect, and the log of its slope.
    pub fn place(&self, z: Expr<'g>) -> (Expr<'g>, Expr<'g>) {
        let ((centre, [spread, left, right]), below) = (self.form(), z.softplus() - z);
        (
            z.builder()
                .sum([centre, spread * z, -(left * below), right * z.softplus()]),
            z.builder()
                .sum([spread, left * (-z).logistic(), right * z.logistic()])
                .ln(),
        )
    }

    pub fn coordinate(&self, effect: Expr<'g>) -> Expr<'g> {
        let (centre, [spread, left, right]) = self.form();
        effect
            .builder()
            .special(&INVERSE, &[effect - centre, spread, left, right])
    }
}

impl Skewed<f64> {
    /// The parameters under which the log density has this slope and minus this curvature in z, where the effect is this.
    pub fn fitted(&self, z: f64, effect: f64, slope: f64, curvature: f64) -> [f64; 2] {
        let [a, b] = self.parameters;
        let form = if self.is_gamma {
            [(a + 1.0).sqrt().recip(), a.recip(), 0.0]
        } else {
            [
                ((a + 1.0).recip() + (b + 1.0).recip()).sqrt(),
                a.recip(),
                b.recip(),
            ]
        };
        let [_, first, second] = stretch(z, form);
        // The Jacobian's share comes out, and the rest is in the effect.
        let bend = second / first;
        let slope = (slope - bend) / first;
        let curvature =
            (curvature + bend * (1.0 - 2.0 * Unary::Logistic.apply(z) - bend) + slope * second)
                / (first * first);
        let [share, rest] = if self.is_gamma {
            [effect.exp(), 1.0]
        } else {
            [effect, -effect].map(|logit| Unary::Logistic.apply(logit))
        };
        // Far out in a tail, the curvature says nothing of the other side.
        let seen = |weight: f64, old: f64, sign: f64| {
            if weight < 1e-4 && curvature < 0.01 {
                old
            } else {
                curvature / weight + sign * slope
            }
        };
        [
            seen(rest, a, 1.0),
            seen(share, b, if self.is_gamma { 0.0 } else { -1.0 }),
        ]
    }
}
