//! Branch-free exponentials, logarithms, gamma functions and normal tails, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, SQRT_2};

use super::{InstructionSet, Kernel, Lanes};

/// ln 2 in two parts, the first with trailing zeros so that its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
const FRAC_1_SQRT_TAU: f64 = 0.398_942_280_401_432_7;
/// At 2⁵² a float's last bit is worth 1, so its low bits read as an integer.
const INTEGERS: f64 = 4_503_599_627_370_496.0;

/// 1/(k+1)!, the series of (eʳ − 1)/r.
const EXPONENTIAL: [f64; 12] = {
    let mut series = [1.0; 12];
    let mut k = 1;
    while k < series.len() {
        series[k] = series[k - 1] / (k + 1) as f64;
        k += 1;
    }
    series
};

/// 2/(2k+1), the series in s² of ln((1+s)/(1−s))/s.
const fn logarithmic<const N: usize>() -> [f64; N] {
    let mut series = [0.0; N];
    let mut k = 0;
    while k < N {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
}

/// An even number of coefficients, the constant first. Odd and even powers run as two chains.
#[inline(always)]
fn polynomial<V: Lanes, const N: usize>(x: V, coefficients: [f64; N]) -> V {
    let square = x * x;
    let (mut even, mut odd) = (V::splat(coefficients[N - 2]), V::splat(coefficients[N - 1]));
    for pair in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, V::splat(coefficients[2 * pair]));
        odd = odd.mul_add(square, V::splat(coefficients[2 * pair + 1]));
    }
    odd.mul_add(x, even)
}

/// 2ᵏ and eʳ − 1, where x = k ln 2 + r.
#[inline(always)]
fn exponential_parts<V: Lanes>(x: V) -> (V, V) {
    let shift = V::splat(1.5 * INTEGERS + 1023.0);
    let biased = x.mul_add(V::splat(LOG2_E), shift);
    let k = biased - shift;
    let r = k.mul_add(V::splat(-LN_2_LOW), k.mul_add(V::splat(-LN_2_HIGH), x));
    (biased.into_exponent(), r * polynomial(r, EXPONENTIAL))
}

/// Results below the normal range are 0, and those within a factor of 2.2 of overflow are infinite.
#[inline(always)]
pub fn exp<V: Lanes>(x: V) -> V {
    let (scale, excess) = exponential_parts(x);
    let result = x.if_less(
        V::splat(-708.0),
        V::splat(0.0),
        scale.mul_add(excess, scale),
    );
    V::splat(709.0).if_less(x, V::splat(f64::INFINITY), result)
}

#[inline(always)]
pub fn exp_m1<V: Lanes>(x: V) -> V {
    let (scale, excess) = exponential_parts(x);
    let result = x.if_less(
        V::splat(-708.0),
        V::splat(-1.0),
        scale.mul_add(excess, scale - V::splat(1.0)),
    );
    V::splat(709.0).if_less(x, V::splat(f64::INFINITY), result)
}

#[inline(always)]
pub fn ln<V: Lanes>(x: V) -> V {
    let (zero, one, least) = (V::splat(0.0), V::splat(1.0), V::splat(f64::MIN_POSITIVE));
    let normal = x * x.if_less(least, V::splat(INTEGERS), one);
    let bias = x.if_less(
        least,
        V::splat(INTEGERS + 1075.0),
        V::splat(INTEGERS + 1023.0),
    );
    let exponent = normal.out_of_exponent().or_bits(INTEGERS.to_bits()) - bias;
    let mantissa = normal.and_bits((1 << 52) - 1).or_bits(1f64.to_bits());
    let exponent = exponent + V::splat(SQRT_2).if_less(mantissa, one, zero);
    let mantissa = V::splat(SQRT_2).if_less(mantissa, mantissa * V::splat(0.5), mantissa);
    let s = (mantissa - one) / (mantissa + one);
    let result = exponent.mul_add(
        V::splat(LN_2),
        s * polynomial(s * s, const { logarithmic::<10>() }),
    );
    let outside = x.if_equal(zero, V::splat(f64::NEG_INFINITY), V::splat(f64::NAN));
    zero.if_less(x, x.if_less(V::splat(f64::INFINITY), result, x), outside)
}

#[inline(always)]
pub fn ln_1p<V: Lanes>(x: V) -> V {
    let one = V::splat(1.0);
    let sum = one + x;
    // The second term restores what rounding took from the sum.
    ln(sum)
        + x.magnitude()
            .if_less(one, (x - (sum - one)) / sum, V::splat(0.0))
}

/// e^−|x|
#[inline(always)]
pub fn decay<V: Lanes>(x: V) -> V {
    let (zero, magnitude) = (V::splat(0.0), x.magnitude());
    let (scale, excess) = exponential_parts(zero - magnitude);
    V::splat(708.0).if_less(magnitude, zero, scale.mul_add(excess, scale))
}

/// ln(1 + eˣ) and its derivative, from one exponential and one division.
#[inline(always)]
pub fn softplus_and_logistic<V: Lanes>(x: V) -> (V, V) {
    let (zero, one, small) = (V::splat(0.0), V::splat(1.0), decay(x));
    let (plus_one, plus_two) = (small + one, small + V::splat(2.0));
    let reciprocal = one / (plus_one * plus_two);
    let s = small * plus_one * reciprocal;
    let softplus = s.mul_add(
        polynomial(s * s, const { logarithmic::<16>() }),
        x.if_less(zero, zero, x),
    );
    (
        softplus,
        x.if_less(zero, small, one) * plus_two * reciprocal,
    )
}

/// Below this, the gamma functions recur upwards by it before using Stirling's series.
const SHIFT: f64 = 8.0;

/// The argument for Stirling's series, the product of the steps taken to it, and its derivative.
#[inline(always)]
fn shifted<V: Lanes>(x: V) -> (V, V, V) {
    let (mut product, mut derivative) = (x, V::splat(1.0));
    for step in 1..SHIFT as usize {
        let factor = x + V::splat(step as f64);
        derivative = derivative.mul_add(factor, product);
        product = product * factor;
    }
    let limit = V::splat(SHIFT);
    (
        x.if_less(limit, x + limit, x),
        x.if_less(limit, product, V::splat(1.0)),
        x.if_less(limit, derivative, V::splat(0.0)),
    )
}

/// Infinite for x ≤ 0. Near its zeros the error is absolute, about 10⁻¹⁴.
#[inline(always)]
pub fn ln_gamma<V: Lanes>(x: V) -> V {
    const STIRLING: [f64; 6] = [
        1.0 / 12.0,
        -1.0 / 360.0,
        1.0 / 1260.0,
        -1.0 / 1680.0,
        1.0 / 1188.0,
        -691.0 / 360_360.0,
    ];
    let (z, product, _) = shifted(x);
    let reciprocal = V::splat(1.0) / z;
    let series = reciprocal.mul_add(
        polynomial(reciprocal * reciprocal, STIRLING),
        V::splat(0.918_938_533_204_672_8),
    );
    let result = (z - V::splat(0.5)).mul_add(ln(z), series - z) - ln(product);
    x.if_less(V::splat(0.0), V::splat(f64::INFINITY), result)
}

#[inline(always)]
pub fn digamma<V: Lanes>(x: V) -> V {
    const STIRLING: [f64; 6] = [
        1.0 / 12.0,
        -1.0 / 120.0,
        1.0 / 252.0,
        -1.0 / 240.0,
        1.0 / 132.0,
        -691.0 / 32_760.0,
    ];
    let (z, product, derivative) = shifted(x);
    let reciprocal = V::splat(1.0) / z;
    let square = reciprocal * reciprocal;
    ln(z)
        - square.mul_add(polynomial(square, STIRLING), V::splat(0.5) * reciprocal)
        - derivative / product
}

/// Φ(−|x|) is e^(−x²/2) times the result, which is Mills's ratio over √(2π).
#[inline(always)]
fn scaled_tail<V: Lanes>(x: V) -> V {
    /// The Chebyshev interpolant of (a + 5) times that, in t = (a − 5)/(a + 5) for a = |x|; good to 2·10⁻¹⁷.
    const TAIL: [f64; 24] = [
        0.769_193_049_750_063,
        -0.665_382_502_890_056_8,
        0.495_305_615_969_980_63,
        -0.313_533_156_671_285_84,
        0.165_020_366_170_189_67,
        -0.069_118_638_706_956_71,
        0.020_795_066_803_319_47,
        -0.002_993_376_760_347_635,
        -0.000_797_869_428_428_786_2,
        0.000_544_898_977_445_436_6,
        -5.937_558_516_344_092e-5,
        -4.976_236_467_507_681_4e-5,
        1.668_084_351_964_05e-5,
        3.979_457_180_792_064e-6,
        -2.768_861_633_372_952e-6,
        -3.337_060_350_836_233e-7,
        4.334_561_019_475_896e-7,
        3.875_330_922_438_858e-8,
        -6.740_161_179_773_142e-8,
        -7.068_045_654_003_209e-9,
        9.268_659_037_032_018e-9,
        1.322_102_962_791_063_7e-9,
        -7.842_796_363_645_234e-10,
        -1.419_192_189_375_135_2e-10,
    ];
    let reciprocal = V::splat(1.0) / (x.magnitude() + V::splat(5.0));
    reciprocal * polynomial(reciprocal.mul_add(V::splat(-10.0), V::splat(1.0)), TAIL)
}

/// e^(−z²) for z = x/√2, as the error function has it: with what rounding takes from z² restored.
#[inline(always)]
fn bell<V: Lanes>(x: V) -> V {
    let z = x * V::splat(FRAC_1_SQRT_2);
    let (square, high) = (z * z, z.and_bits(!0xFFFF_FFFF));
    let lost = (high * high - square) + (z - high) * (z + high);
    decay(square).mul_or_zero(V::splat(1.0) - lost)
}

/// Φ(−|x|) from `scaled_tail`; 0 below the normal range.
#[inline(always)]
fn tail<V: Lanes>(x: V, scaled: V) -> V {
    let tail = bell(x) * scaled;
    tail.if_less(V::splat(f64::MIN_POSITIVE), V::splat(0.0), tail)
}

/// The standard normal density.
#[inline(always)]
pub fn phi_slope<V: Lanes>(x: V) -> V {
    decay(V::splat(0.5) * x * x) * V::splat(FRAC_1_SQRT_TAU)
}

/// The standard normal distribution function.
#[inline(always)]
pub fn phi<V: Lanes>(x: V) -> V {
    let tail = tail(x, scaled_tail(x));
    x.if_less(V::splat(0.0), tail, V::splat(1.0) - tail)
}

#[inline(always)]
pub fn ln_phi<V: Lanes>(x: V) -> V {
    let (zero, one, half_square) = (V::splat(0.0), V::splat(1.0), V::splat(0.5) * x * x);
    let scaled = scaled_tail(x);
    let tail = tail(x, scaled);
    let rest = one - tail;
    // As in `ln_1p`, the last term restores what rounding took from the rest.
    ln(x.if_less(zero, scaled, rest)) - x.if_less(zero, half_square, (tail + (rest - one)) / rest)
}

#[inline(always)]
pub fn ln_phi_slope<V: Lanes>(x: V) -> V {
    let (zero, one, scaled) = (V::splat(0.0), V::splat(1.0), scaled_tail(x));
    let bell = bell(x);
    V::splat(FRAC_1_SQRT_TAU) * x.if_less(zero, one, bell)
        / x.if_less(zero, scaled, one - bell * scaled)
}

/// Replaces each number by its exponential.
pub fn exponentiate(numbers: &mut [f64]) {
    struct Exponentiate<'a>(&'a mut [f64]);

    impl Kernel for Exponentiate<'_> {
        #[inline(always)]
        fn run<V: Lanes>(self) {
            let mut registers = self.0.chunks_exact_mut(V::WIDTH);
            for register in &mut registers {
                exp(V::read(register)).write(register);
            }
            for number in registers.into_remainder() {
                *number = exp(*number);
            }
        }
    }
    InstructionSet::chosen().run(Exponentiate(numbers));
}
