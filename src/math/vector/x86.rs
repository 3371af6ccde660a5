//! Lanes for AVX2 with FMA, and for AVX-512.

use std::arch::x86_64::*;

use super::Kernel;
use super::lanes::register;

#[target_feature(enable = "avx2,fma")]
pub fn run_avx2(kernel: impl Kernel) {
    kernel.run::<Avx2>();
}

#[target_feature(enable = "avx512f,avx2,fma")]
pub fn run_avx512(kernel: impl Kernel) {
    kernel.run::<Avx512>();
}

register! {
    Avx2(__m256d; 4), _mm256_loadu_pd, _mm256_storeu_pd,
    operators { Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd }
    fn splat(number: f64) -> Self { Self(_mm256_set1_pd(number)) }
    fn mul_add(self, factor: Self, addend: Self) -> Self { Self(_mm256_fmadd_pd(self.0, factor.0, addend.0)) }
    fn sqrt(self) -> Self { Self(_mm256_sqrt_pd(self.0)) }
    fn total(self) -> f64 {{
        let pair = _mm_add_pd(_mm256_castpd256_pd128(self.0), _mm256_extractf128_pd::<1>(self.0));
        _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
    }}
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(_mm256_blendv_pd(otherwise.0, then.0, _mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0)))
    }
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(_mm256_blendv_pd(otherwise.0, then.0, _mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, other.0)))
    }
    fn and_bits(self, bits: u64) -> Self { Self(_mm256_and_pd(self.0, _mm256_set1_pd(f64::from_bits(bits)))) }
    fn or_bits(self, bits: u64) -> Self { Self(_mm256_or_pd(self.0, _mm256_set1_pd(f64::from_bits(bits)))) }
    fn into_exponent(self) -> Self { Self(_mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self.0)))) }
    fn out_of_exponent(self) -> Self { Self(_mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self.0)))) }
}

register! {
    Avx512(__m512d; 8), _mm512_loadu_pd, _mm512_storeu_pd,
    operators { Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd }
    fn splat(number: f64) -> Self { Self(_mm512_set1_pd(number)) }
    fn mul_add(self, factor: Self, addend: Self) -> Self { Self(_mm512_fmadd_pd(self.0, factor.0, addend.0)) }
    fn sqrt(self) -> Self { Self(_mm512_sqrt_pd(self.0)) }
    fn total(self) -> f64 { _mm512_reduce_add_pd(self.0) }
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(_mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0), otherwise.0, then.0))
    }
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(_mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0), otherwise.0, then.0))
    }
    fn and_bits(self, bits: u64) -> Self {
        Self(_mm512_castsi512_pd(_mm512_and_si512(_mm512_castpd_si512(self.0), _mm512_set1_epi64(bits as i64))))
    }
    fn or_bits(self, bits: u64) -> Self {
        Self(_mm512_castsi512_pd(_mm512_or_si512(_mm512_castpd_si512(self.0), _mm512_set1_epi64(bits as i64))))
    }
    fn into_exponent(self) -> Self { Self(_mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(self.0)))) }
    fn out_of_exponent(self) -> Self { Self(_mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(self.0)))) }
}
