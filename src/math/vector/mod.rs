//! Vector kernels, written once over [`Lanes`] and run with the widest instructions at hand.

#![allow(
    unsafe_code,
    reason = "SIMD intrinsics, and calls into code built for a detected CPU feature"
)]

mod aligned;
mod elementary;
mod lanes;
mod matrix;
#[cfg(target_arch = "aarch64")]
mod neon;
mod square;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

pub use aligned::Aligned;
pub use elementary::{decay, digamma, exp, exp_m1, ln, ln_1p, ln_gamma, softplus_and_logistic};
pub use lanes::Lanes;
pub use matrix::{Rows, dot};
pub use square::Square;

/// The most lanes of any instruction set.
pub const WIDEST: usize = 8;

/// Work to be compiled once per instruction set. `run` and all it calls must be `#[inline(always)]`.
pub trait Kernel {
    fn run<V: Lanes>(self);
}

/// An instruction set that this CPU has: the only way to get one is to detect it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InstructionSet(Kind);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Scalar,
}

impl InstructionSet {
    /// The widest first.
    pub fn available() -> Vec<Self> {
        let mut kinds = vec![Kind::Scalar];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            kinds.push(Kind::Avx2);
            kinds.extend(is_x86_feature_detected!("avx512f").then_some(Kind::Avx512));
        }
        #[cfg(target_arch = "aarch64")]
        kinds.extend([Kind::Neon]);
        kinds.into_iter().rev().map(Self).collect()
    }

    /// The widest available, unless `HALIBUGS_SIMD` names another that is available.
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<InstructionSet> = LazyLock::new(|| {
            let (available, wanted) = (
                InstructionSet::available(),
                std::env::var("HALIBUGS_SIMD").unwrap_or_default(),
            );
            available
                .iter()
                .copied()
                .find(|set| set.name() == wanted)
                .unwrap_or(available[0])
        });
        *CHOSEN
    }

    pub fn name(self) -> &'static str {
        self.name_and_width().0
    }

    pub fn width(self) -> usize {
        self.name_and_width().1
    }

    fn name_and_width(self) -> (&'static str, usize) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => ("avx512", x86::Avx512::WIDTH),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => ("avx2", x86::Avx2::WIDTH),
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => ("neon", neon::Neon::WIDTH),
            Kind::Scalar => ("scalar", 1),
        }
    }

    #[inline]
    pub fn run(self, kernel: impl Kernel) {
        match self.0 {
            // SAFETY: `available` found these features on this CPU.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => unsafe { x86::run_avx512(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => unsafe { x86::run_avx2(kernel) },
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => kernel.run::<neon::Neon>(),
            Kind::Scalar => run_scalar(kernel),
        }
    }
}

#[inline(never)]
fn run_scalar(kernel: impl Kernel) {
    kernel.run::<f64>();
}

/// The name of the instruction set in use. Draws may differ in their last bits between sets.
pub fn instruction_set() -> &'static str {
    InstructionSet::chosen().name()
}
