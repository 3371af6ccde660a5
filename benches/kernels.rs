//! Nanoseconds per number of each vector kernel on each instruction set, beside the standard library.
//!
//! Run it with `cargo bench --bench kernels`.

#[allow(
    dead_code,
    unused_imports,
    reason = "the benchmark uses only the elementary functions"
)]
#[path = "../src/math/vector/mod.rs"]
mod vector;

use std::hint::black_box;
use std::time::Instant;

use vector::{InstructionSet, Kernel, Lanes};

const LENGTH: usize = 1024;

#[derive(Debug, Clone, Copy)]
enum Function {
    Exp,
    Ln,
    Ln1p,
    Softplus,
    LnGamma,
    Phi,
}

impl Function {
    fn standard(self) -> fn(f64) -> f64 {
        match self {
            Self::Exp => f64::exp,
            Self::Ln => f64::ln,
            Self::Ln1p => f64::ln_1p,
            Self::Softplus => |x| x.exp().ln_1p(),
            Self::LnGamma => libm::lgamma,
            Self::Phi => |x| 0.5 * libm::erfc(-x * std::f64::consts::FRAC_1_SQRT_2),
        }
    }
}

struct Map<'a>(Function, &'a [f64; LENGTH], &'a mut [f64; LENGTH]);

impl Kernel for Map<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        macro_rules! map {
            ($x:ident => $result:expr) => {
                for (from, to) in self
                    .1
                    .chunks_exact(V::WIDTH)
                    .zip(self.2.chunks_exact_mut(V::WIDTH))
                {
                    // SAFETY: each chunk is one register long.
                    unsafe {
                        let $x = V::load(from.as_ptr());
                        $result.store(to.as_mut_ptr());
                    }
                }
            };
        }
        match self.0 {
            Function::Exp => map!(x => vector::exp(x)),
            Function::Ln => map!(x => vector::ln(x)),
            Function::Ln1p => map!(x => vector::ln_1p(x)),
            Function::Softplus => map!(x => vector::softplus_and_logistic(x).0),
            Function::LnGamma => map!(x => vector::ln_gamma(x)),
            Function::Phi => map!(x => vector::phi(x)),
        }
    }
}

/// The best of many passes, since interruptions only add time.
fn nanoseconds(mut pass: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        pass();
        start.elapsed().as_nanos()
    };
    (0..2000).map(timed).min().unwrap_or(0) as f64 / LENGTH as f64
}

fn main() {
    let numbers: [f64; LENGTH] =
        std::array::from_fn(|index| 0.01 + (index * 37 % LENGTH) as f64 / 50.0);
    let mut results = [0.0; LENGTH];
    for function in [
        Function::Exp,
        Function::Ln,
        Function::Ln1p,
        Function::Softplus,
        Function::LnGamma,
        Function::Phi,
    ] {
        let standard =
            nanoseconds(|| *black_box(&mut results) = black_box(numbers).map(function.standard()));
        print!("{:10} library {standard:5.2}", format!("{function:?}"));
        for set in InstructionSet::available() {
            let time = nanoseconds(|| {
                set.run(Map(function, black_box(&numbers), black_box(&mut results)))
            });
            print!("   {} {time:5.2} ({:.1}x)", set.name(), standard / time);
        }
        println!();
    }
}
