//! Random draws as functions of the chain's noise input, so that making them never disturbs it.

use rand::distr::Open01;
use rand::{Rng as _, SeedableRng};

use crate::distribution::Distribution;
use crate::expression::{Builder, Callee, Domain, Expr, Routine, Tensor};
use crate::graph::{Model, NOISE_INPUT};
use crate::math::Rng;

/// Apart from the salts of replicates.
const SALT: u64 = 1 << 63;

/// The elements of a node, from this distribution and between these limits.
pub fn draw_node<'g>(
    model: &Model,
    node: usize,
    distribution: &'static Distribution,
    arguments: &[Tensor<Expr<'g>>],
    limits: [Expr<'g>; 2],
) -> Vec<Expr<'g>> {
    let noise = limits[0].builder().input(NOISE_INPUT, Domain::REAL);
    distribution.draw_expr(
        noise,
        SALT + node as u64,
        arguments,
        limits.into(),
        model.form(node).length,
    )
}

pub fn no_limits(builder: &Builder) -> [Expr<'_>; 2] {
    [f64::NEG_INFINITY, f64::INFINITY].map(|limit| builder.constant(limit))
}

/// A uniform number that belongs to one input, and is independent of all other draws.
pub fn uniform(builder: &Builder, input: usize) -> Expr<'_> {
    struct Uniform;

    impl Routine for Uniform {
        fn name(&self) -> &str {
            "uniform"
        }

        fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
            // An odd multiplier with no pattern keeps the seeds of neighbouring inputs apart.
            let salt = (arguments[1] as u64).wrapping_mul(0xD1B5_4A32_D192_ED03);
            outputs[0] =
                Rng::seed_from_u64((!arguments[0].to_bits()).wrapping_add(salt)).sample(Open01);
        }

        fn cost(&self, _: usize) -> f64 {
            15.0
        }
    }

    let arguments = [
        builder.input(NOISE_INPUT, Domain::REAL),
        builder.constant(input as f64),
    ];
    builder.call(&Callee::Static(&Uniform), &arguments, 1)[0]
}
