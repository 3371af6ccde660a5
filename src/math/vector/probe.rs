//! A trial of an instruction set against scalar code, brief enough to make at every start.

use std::hint::black_box;

use super::{Kernel, Lanes, WIDEST, elementary};

const POINTS: usize = 2 * WIDEST;
const TRIALS: usize = 21;

/// Both signs, both tails and the special values, in an order that differs between the operands.
const LEFT: [f64; POINTS] = [
    0.3,
    -1.7,
    2.5,
    41.0,
    1e-9,
    -0.6,
    7.25,
    0.0,
    f64::NAN,
    800.0,
    -800.0,
    1.0,
    f64::INFINITY,
    1e-310,
    -35.5,
    9.125,
];
const RIGHT: [f64; POINTS] = [
    1.9, -1.7, -0.4, 3.0, 0.7, 5.5, 7.25, -2.0, 1.1, 0.01, 6.0, 0.0, 4.5, 8.0, -90.0, 12.5,
];

/// What each operation of [`Lanes`], and each function built on them, makes of the points.
#[derive(Default)]
pub struct Probe {
    results: [[f64; POINTS]; TRIALS],
    total: f64,
}

impl Probe {
    /// Fused and plain multiply-adds round differently, so the last digits may differ.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let is_close = |(a, b): (f64, f64)| {
            a == b
                || (a.is_nan() && b.is_nan())
                || (a - b).abs() <= 1e-13 * a.abs().min(b.abs()).max(1.0)
        };
        self.numbers().zip(other.numbers()).all(is_close)
    }

    fn numbers(&self) -> impl Iterator<Item = f64> {
        let results = self.results.as_flattened().iter().copied();
        results.chain([self.total])
    }
}

impl Kernel for &mut Probe {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        // The processor must do the arithmetic, and not the compiler.
        let (left, right) = (black_box(&LEFT), black_box(&RIGHT));
        let backwards: [u32; POINTS] = std::array::from_fn(|place| (POINTS - 1 - place) as u32);
        for place in (0..POINTS).step_by(V::WIDTH) {
            let (x, y) = (V::read(&left[place..]), V::read(&right[place..]));
            let (softplus, logistic) = elementary::softplus_and_logistic(x);
            let results: [V; TRIALS] = [
                x + y,
                x - y,
                x * y,
                x / y,
                x.mul_add(y, V::splat(0.5)),
                x.sqrt(),
                x.if_less(y, V::splat(1.0), V::splat(2.0)),
                x.if_equal(y, V::splat(1.0), V::splat(2.0)),
                x.magnitude(),
                x.mul_or_zero(y),
                // SAFETY: `WIDTH` divides `POINTS`, and each index is below `POINTS`.
                unsafe { V::gather(right.as_ptr(), backwards[place..].as_ptr()) },
                elementary::exp(x),
                elementary::exp_m1(x),
                elementary::ln(x),
                elementary::ln_1p(x),
                elementary::decay(x),
                softplus,
                logistic,
                elementary::ln_gamma(x),
                elementary::ln_phi(x),
                elementary::digamma(y.magnitude()),
            ];
            for (result, row) in results.into_iter().zip(&mut self.results) {
                result.write(&mut row[place..]);
            }
            self.total += y.total();
        }
    }
}
