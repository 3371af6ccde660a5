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
mod probe;
mod square;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

pub use aligned::Aligned;
pub use elementary::{
    decay, digamma, exp, exp_m1, exponentiate, ln, ln_1p, ln_gamma, ln_phi, ln_phi_slope, phi,
    phi_slope, softplus_and_logistic,
};
pub use lanes::Lanes;
pub use matrix::{Rows, dot};
use probe::Probe;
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

    /// The widest that agrees with scalar code, and none wider than `HALIBUGS_SIMD` names.
    pub fn chosen() -> Self {
        CHOICE.0
    }

    /// What to tell the user, if the chosen set is not the one that they would expect.
    pub fn note() -> Option<&'static str> {
        CHOICE.1.as_deref()
    }

    fn probe(self) -> Probe {
        let mut probe = Probe::default();
        self.run(&mut probe);
        probe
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

static CHOICE: LazyLock<(InstructionSet, Option<String>)> = LazyLock::new(|| {
    let wanted = std::env::var_os("HALIBUGS_SIMD").unwrap_or_default();
    choose(&wanted.to_string_lossy(), InstructionSet::probe)
});

fn choose(
    wanted: &str,
    probe: impl Fn(InstructionSet) -> Probe,
) -> (InstructionSet, Option<String>) {
    let (available, scalar) = (InstructionSet::available(), InstructionSet(Kind::Scalar));
    let first = available.iter().position(|set| set.name() == wanted);
    let mut reasons = Vec::new();
    if first.is_none() && !wanted.is_empty() {
        let names: Vec<_> = available.iter().map(|set| set.name()).collect();
        reasons.push(format!(
            "HALIBUGS_SIMD is `{wanted}`, but this processor's choices are {}",
            names.join(", ")
        ));
    }
    let (mut chosen, expected) = (scalar, probe(scalar));
    for &set in &available[first.unwrap_or(0)..] {
        if set == scalar || probe(set).agrees_with(&expected) {
            chosen = set;
            break;
        }
        reasons.push(format!(
            "the {} kernels give wrong answers on this machine",
            set.name()
        ));
    }
    let note = (!reasons.is_empty()).then(|| {
        let reasons = reasons.join(", and ");
        format!("{reasons}, so {} kernels are used", chosen.name())
    });
    (chosen, note)
}

/// The name of the instruction set in use, and of any system but Linux, since each has its own
/// `exp` and `ln`. Draws may differ in their last bits where this differs.
pub fn instruction_set() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        let set = InstructionSet::chosen().name();
        match std::env::consts::OS {
            "linux" => set.to_owned(),
            system => format!("{set} ({system})"),
        }
    });
    &NAME
}
