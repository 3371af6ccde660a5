//! A multivariate normal in units of its approximate posterior, whose precision is P = T + diag(information).

use crate::expression::{Callee, Expr, Routine};
use crate::math::linear_algebra::{
    cholesky_into, log_determinant, side, solve_lower, solve_transposed,
};
use crate::sampler::unconstrained::effects::Effects;
use crate::sampler::unconstrained::scale::Conditional;

pub struct Field<'g> {
    means: Vec<Expr<'g>>,
    /// P, and then the pull r at the means.
    arguments: Vec<Expr<'g>>,
}

impl<'g> Field<'g> {
    pub fn new(mut precision: Vec<Expr<'g>>, members: Vec<Conditional<Expr<'g>>>) -> Self {
        for (cell, member) in precision
            .iter_mut()
            .step_by(members.len() + 1)
            .zip(&members)
        {
            *cell = *cell + member.information;
        }
        precision.extend(
            members
                .iter()
                .map(|member| member.pull - member.information * member.mean),
        );
        Self {
            means: members.iter().map(|member| member.mean).collect(),
            arguments: precision,
        }
    }

    /// With no information.
    pub fn of_prior(effects: &Effects<'_, 'g>) -> Self {
        let pulls = effects
            .means
            .iter()
            .map(|mean| mean.builder().constant(0.0));
        Self {
            means: effects.means.clone(),
            arguments: effects.precision.iter().copied().chain(pulls).collect(),
        }
    }

    fn call(
        &self,
        routine: &'static dyn Routine,
        vector: &[Expr<'g>],
    ) -> (Vec<Expr<'g>>, Expr<'g>) {
        let mut outputs = vector[0].builder().call(
            &Callee::Static(routine),
            &[&self.arguments, vector].concat(),
            vector.len() + 1,
        );
        let last = outputs.remove(vector.len());
        (outputs, last)
    }

    pub fn constrain(&self, free: &[Expr<'g>]) -> (Vec<Expr<'g>>, Expr<'g>) {
        let (gaps, ln_root) = self.call(&Colour, free);
        (
            gaps.into_iter()
                .zip(&self.means)
                .map(|(gap, &mean)| mean + gap)
                .collect(),
            -ln_root,
        )
    }

    pub fn unconstrain(&self, values: &[Expr<'g>]) -> Vec<Expr<'g>> {
        self.call(
            &Whiten,
            &values
                .iter()
                .zip(&self.means)
                .map(|(&value, &mean)| value - mean)
                .collect::<Vec<_>>(),
        )
        .0
    }
}

/// Leaves L and then u = L⁻¹r in `scratch`, where L L′ = P. Returns the last vector among the arguments.
fn factorise<'a>(arguments: &'a [f64], scratch: &mut Vec<f64>) -> Option<&'a [f64]> {
    let n = side(arguments);
    scratch.clear();
    scratch.extend_from_slice(&arguments[..n * n + n]);
    let (factor, solved) = scratch.split_at_mut(n * n);
    cholesky_into(&arguments[..n * n], factor).then_some(())?;
    solve_lower(factor, solved);
    Some(&arguments[n * n + n..])
}

/// From P, r and z: w = L⁻ᵀ (u + z), and ln det L.
struct Colour;

impl Routine for Colour {
    fn name(&self) -> &str {
        "colour"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>) {
        let Some(free) = factorise(arguments, scratch) else {
            return outputs.fill(f64::NAN);
        };
        let n = free.len();
        let (factor, solved) = scratch.split_at(n * n);
        (0..n).for_each(|index| outputs[index] = solved[index] + free[index]);
        solve_transposed(factor, &mut outputs[..n]);
        outputs[n] = 0.5 * log_determinant(factor);
    }

    /// The slope in P is L⁻ᵀ Φ(L′ L̄) L⁻¹ made symmetric, where Φ takes the lower triangle and half the diagonal (Murray 2016).
    fn backward(
        &self,
        arguments: &mut [f64],
        _: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let n = side(arguments);
        let ((factor, solved), free) = (scratch.split_at(n * n), &arguments[n * n + n..]);
        let (by_matrix, rest) = gradient.split_at_mut(n * n);
        let (by_pull, by_free) = rest.split_at_mut(n);
        by_free.copy_from_slice(&weights[..n]);
        solve_lower(factor, by_free);
        by_pull.copy_from_slice(by_free);
        solve_transposed(factor, by_pull);
        for row in 0..n {
            for column in 0..=row {
                let cell = f64::from(row == column) * weights[n]
                    - (solved[row] + free[row]) * by_free[column]
                    - by_free[row] * solved[column];
                (by_matrix[row * n + column], by_matrix[column * n + row]) =
                    (0.5 * cell, 0.5 * cell);
            }
        }
        by_matrix
            .chunks_exact_mut(n)
            .for_each(|row| solve_transposed(factor, row));
        (0..n).for_each(|row| {
            (0..row).for_each(|column| by_matrix.swap(row * n + column, column * n + row))
        });
        by_matrix
            .chunks_exact_mut(n)
            .for_each(|row| solve_transposed(factor, row));
    }

    fn cost(&self, arguments: usize) -> f64 {
        40.0 + arguments as f64 * (8.0 + 0.2 * (arguments as f64).sqrt())
    }
}

/// From P, r and w: z = L′w − u.
struct Whiten;

impl Routine for Whiten {
    fn name(&self) -> &str {
        "whiten"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>) {
        let Some(gaps) = factorise(arguments, scratch) else {
            return outputs.fill(f64::NAN);
        };
        let n = gaps.len();
        for column in 0..n {
            outputs[column] = (column..n)
                .map(|row| scratch[row * n + column] * gaps[row])
                .sum::<f64>()
                - scratch[n * n + column];
        }
    }
}
