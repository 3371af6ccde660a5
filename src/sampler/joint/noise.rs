//! Random draws as functions of the chain's noise input, so that making them never disturbs it.

use rand::distr::Open01;
use rand::{Rng as _, SeedableRng};

use super::unknowns;
use crate::distribution::{Distribution, Support};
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
    let builder = limits[0].builder();
    let is_unlimited =
        (limits.iter()).all(|limit| limit.as_constant().is_some_and(f64::is_infinite));
    // Flags come in tens of thousands, and as a formula they are drawn in batches.
    if is_unlimited
        && is_flag(builder, distribution, arguments)
        && let Some(input) = unknowns(model, node).next()
    {
        let [off, on] = [0.0, 1.0]
            .map(|value| (distribution.log_density(&[builder.constant(value)], arguments)).exp());
        return vec![(on / (off + on) - uniform(builder, input)).step()];
    }
    let noise = builder.input(NOISE_INPUT, Domain::REAL);
    distribution.draw_expr(
        noise,
        SALT + node as u64,
        arguments,
        limits.into(),
        model.form(node).length,
    )
}

fn is_flag<'g>(
    builder: &'g Builder,
    distribution: &Distribution,
    arguments: &[Tensor<Expr<'g>>],
) -> bool {
    distribution.rank == 0
        && distribution.constraint.is_none()
        && matches!(distribution.support(builder, arguments), Support::Integers { lower, upper }
            if (lower.as_constant(), upper.as_constant()) == (Some(0.0), Some(1.0)))
}

pub fn no_limits(builder: &Builder) -> [Expr<'_>; 2] {
    [f64::NEG_INFINITY, f64::INFINITY].map(|limit| builder.constant(limit))
}

/// A uniform number that belongs to one input, and is independent of all other draws.
pub fn uniform(builder: &Builder, input: usize) -> Expr<'_> {
    /// Neighbouring inputs share a call, since seeding takes far longer than a draw.
    const TOGETHER: usize = 16;
    struct Uniform;

    impl Routine for Uniform {
        fn name(&self) -> &str {
            "uniform"
        }

        fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
            // An odd multiplier with no pattern keeps the seeds of neighbouring inputs apart.
            let salt = (arguments[1] as u64).wrapping_mul(0xD1B5_4A32_D192_ED03);
            let mut rng = Rng::seed_from_u64((!arguments[0].to_bits()).wrapping_add(salt));
            outputs.fill_with(|| rng.sample(Open01));
        }

        fn cost(&self, _: usize) -> f64 {
            40.0
        }
    }

    let arguments = [
        builder.input(NOISE_INPUT, Domain::REAL),
        builder.constant((input / TOGETHER) as f64),
    ];
    builder.call(&Callee::Static(&Uniform), &arguments, TOGETHER)[input % TOGETHER]
}
