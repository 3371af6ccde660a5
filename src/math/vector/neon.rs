//! Lanes for NEON, which every 64-bit ARM processor has.

use std::arch::aarch64::*;

use super::lanes::register;

register! {
    Neon(float64x2_t; 2), vld1q_f64, vst1q_f64,
    operators { Add add vaddq_f64, Sub sub vsubq_f64, Mul mul vmulq_f64, Div div vdivq_f64 }
    fn splat(number: f64) -> Self { Self(vdupq_n_f64(number)) }
    fn mul_add(self, factor: Self, addend: Self) -> Self { Self(vfmaq_f64(addend.0, self.0, factor.0)) }
    fn sqrt(self) -> Self { Self(vsqrtq_f64(self.0)) }
    fn total(self) -> f64 { vaddvq_f64(self.0) }
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(vbslq_f64(vcltq_f64(self.0, other.0), then.0, otherwise.0))
    }
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(vbslq_f64(vceqq_f64(self.0, other.0), then.0, otherwise.0))
    }
    fn and_bits(self, bits: u64) -> Self {
        Self(vreinterpretq_f64_u64(vandq_u64(vreinterpretq_u64_f64(self.0), vdupq_n_u64(bits))))
    }
    fn or_bits(self, bits: u64) -> Self {
        Self(vreinterpretq_f64_u64(vorrq_u64(vreinterpretq_u64_f64(self.0), vdupq_n_u64(bits))))
    }
    fn into_exponent(self) -> Self { Self(vreinterpretq_f64_u64(vshlq_n_u64::<52>(vreinterpretq_u64_f64(self.0)))) }
    fn out_of_exponent(self) -> Self { Self(vreinterpretq_f64_u64(vshrq_n_u64::<52>(vreinterpretq_u64_f64(self.0)))) }
}
