//! Numeric routines that the graph calls without looking inside.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

/// A pure function from numbers to numbers. It reports failure by writing NaN.
pub trait Routine: Send + Sync {
    fn name(&self) -> &str;

    /// `scratch` belongs to this call alone, and keeps its contents for [`Routine::backward`].
    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>);

    /// Writes the gradient of `Σ weights · outputs` into `gradient`, which arrives zeroed.
    ///
    /// Only the arguments marked in `wanted` matter. The default takes central differences.
    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        _outputs: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let mut outputs = smallvec::SmallVec::<[f64; 64]>::from_elem(0.0, weights.len());
        for index in (0..arguments.len()).filter(|&index| wanted[index]) {
            gradient[index] = central_difference(arguments, index, |arguments| {
                self.evaluate(arguments, &mut outputs, scratch);
                let used = (weights.iter().zip(&outputs)).filter(|pair| *pair.0 != 0.0);
                used.map(|(weight, output)| weight * output).sum()
            });
        }
    }

    /// False if the outputs can jump as the arguments move, like ranks or random draws.
    fn is_continuous(&self) -> bool {
        true
    }

    /// Roughly the nanoseconds of one evaluation, for choosing between samplers by counted work.
    fn cost(&self, arguments: usize) -> f64 {
        30.0 + 5.0 * arguments as f64
    }
}

/// The slope of a function in one argument. The step is near the cube root of the rounding error.
fn central_difference(
    arguments: &mut [f64],
    index: usize,
    mut value: impl FnMut(&[f64]) -> f64,
) -> f64 {
    let centre = arguments[index];
    let step = 6e-6 * if centre == 0.0 { 1e-3 } else { centre.abs() };
    let [above, below] = [step, -step].map(|step| {
        arguments[index] = centre + step;
        value(arguments)
    });
    arguments[index] = centre;
    (above - below) / (2.0 * step)
}

thread_local!(static SPENT: Cell<f64> = const { Cell::new(0.0) });

/// Counts work beyond a routine's `cost`, where that depends on the arguments.
pub fn spend(work: f64) {
    SPENT.set(SPENT.get() + work);
}

/// Runs a job, and gives the work that routines on this thread spent in it.
pub fn with_spending<T>(job: impl FnOnce() -> T) -> (T, f64) {
    SPENT.set(0.0);
    (job(), SPENT.take())
}

/// A routine as the graph holds it. Calls are shared when they name the same object.
#[derive(Clone)]
pub enum Callee {
    Static(&'static dyn Routine),
    Shared(Arc<dyn Routine>),
}

impl Callee {
    /// Statics of no size may share an address, so the name's address tells them apart.
    pub(super) fn identity(&self) -> (usize, usize) {
        (
            std::ptr::from_ref::<dyn Routine>(&**self).addr(),
            self.name().as_ptr().addr(),
        )
    }
}

impl Deref for Callee {
    type Target = dyn Routine;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Static(routine) => *routine,
            Self::Shared(routine) => &**routine,
        }
    }
}

/// A continuous scalar function of a few scalars, such as a sine or an incomplete gamma function.
pub struct Special {
    pub name: &'static str,
    pub value: fn(&[f64]) -> f64,
    /// The partial derivative in one argument, given the arguments, that argument's index and the
    /// value. Where it returns `None`, central differences are taken.
    pub derivative: fn(&[f64], usize, f64) -> Option<f64>,
}

impl Routine for Special {
    fn name(&self) -> &str {
        self.name
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        outputs[0] = (self.value)(arguments);
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        outputs: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        _: &mut Vec<f64>,
    ) {
        for index in (0..arguments.len()).filter(|&index| wanted[index]) {
            let slope = (self.derivative)(arguments, index, outputs[0])
                .unwrap_or_else(|| central_difference(arguments, index, self.value));
            gradient[index] = weights[0] * slope;
        }
    }
}
