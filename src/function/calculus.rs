//! Integrals and roots of a formula that the model gives, and the means to run such a formula.

use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostic::Diagnostic;
use crate::expression::{Builder, Callee, Expr, Graph, Routine, Value};
use crate::math::quadrature::{integrate, nodes};
use crate::math::roots::find_root;
use crate::program::{Program, Workspace};

/// A formula in its own graph, whose inputs are its dummy variables and then its parameters.
pub struct Body {
    pub graph: Graph,
    pub outputs: Vec<Value>,
}

/// A compiled [`Body`], with a stock of memory for the threads that run it.
pub(super) struct Formula {
    program: Program,
    dummies: usize,
    spare: Mutex<Vec<Memory>>,
}

struct Memory {
    workspace: Workspace,
    inputs: Vec<f64>,
    gradient: Vec<f64>,
}

/// A formula at given parameters.
pub(super) struct Session<'a> {
    formula: &'a Formula,
    memory: &'a mut Memory,
}

impl Formula {
    pub fn new(body: &Body, dummies: usize) -> Self {
        Self {
            program: Program::compile(&body.graph, &body.outputs),
            dummies,
            spare: Mutex::default(),
        }
    }

    /// The nanoseconds of this many evaluations.
    pub fn cost(&self, evaluations: usize) -> f64 {
        evaluations as f64 * (20.0 + self.program.cost().varying)
    }

    pub fn run<T>(&self, parameters: &[f64], work: impl FnOnce(&mut Session) -> T) -> T {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let found = spare().pop();
        let mut memory = found.unwrap_or_else(|| {
            let inputs = vec![0.0; self.dummies + parameters.len()];
            Memory {
                workspace: self.program.workspace(),
                gradient: inputs.clone(),
                inputs,
            }
        });
        memory.inputs[self.dummies..].copy_from_slice(parameters);
        memory.gradient.fill(0.0);
        let result = work(&mut Session {
            formula: self,
            memory: &mut memory,
        });
        spare().push(memory);
        result
    }
}

impl Session<'_> {
    pub fn dummies(&mut self) -> &mut [f64] {
        &mut self.memory.inputs[..self.formula.dummies]
    }

    pub fn evaluate(&mut self, outputs: &mut [f64]) {
        self.formula
            .program
            .evaluate(&mut self.memory.workspace, &self.memory.inputs, outputs);
    }

    /// The slopes of `Σ weights · outputs` in the dummies at the last evaluation. Those in the
    /// parameters are added to [`Session::parameter_slopes`].
    pub fn backward(&mut self, weights: &[f64]) -> &[f64] {
        let Memory {
            workspace,
            gradient,
            ..
        } = self.memory;
        gradient[..self.formula.dummies].fill(0.0);
        self.formula.program.backward(workspace, weights, gradient);
        &gradient[..self.formula.dummies]
    }

    pub fn parameter_slopes(&self) -> &[f64] {
        &self.memory.gradient[self.formula.dummies..]
    }

    /// The value of a formula of one variable.
    fn at(&mut self, x: f64) -> f64 {
        let mut value = [0.0];
        self.dummies()[0] = x;
        self.evaluate(&mut value);
        value[0]
    }
}

/// The relative accuracy to work to. It is never coarse, since the error would make the density jump.
pub(super) fn accuracy(name: &str, tolerance: Expr) -> Result<f64, Diagnostic> {
    match tolerance.as_constant() {
        Some(tolerance) if tolerance > 0.0 => Ok(tolerance.clamp(1e-13, 1e-6)),
        _ => Err(Diagnostic::error(format!(
            "the tolerance of `{name}` must be a positive number fixed by the data"
        ))
        .with_hint("1.0E-6 suits most models")),
    }
}

/// The integral of a body of one variable. Either limit may be infinite.
pub fn integral<'g>(
    builder: &'g Builder,
    body: Body,
    parameters: &[Expr<'g>],
    lower: Expr<'g>,
    upper: Expr<'g>,
    tolerance: Expr<'g>,
) -> Result<Expr<'g>, Diagnostic> {
    let routine = Integral {
        formula: Formula::new(&body, 1),
        accuracy: accuracy("integral", tolerance)?,
    };
    Ok(builder.call(
        &Callee::Shared(Arc::new(routine)),
        &[&[lower, upper], parameters].concat(),
        1,
    )[0])
}

/// A root of a body of one variable, between two points at which its signs differ.
pub fn solution<'g>(
    builder: &'g Builder,
    body: Body,
    parameters: &[Expr<'g>],
    lower: Expr<'g>,
    upper: Expr<'g>,
    tolerance: Expr<'g>,
) -> Result<Expr<'g>, Diagnostic> {
    let routine = Root {
        formula: Formula::new(&body, 1),
        accuracy: accuracy("solution", tolerance)?,
    };
    let root = builder.call(
        &Callee::Shared(Arc::new(routine)),
        &[&[lower, upper], parameters].concat(),
        1,
    )[0];
    if root.as_constant().is_some_and(f64::is_nan) {
        return Err(
            Diagnostic::error("`solution` finds no root between its limits").with_hint(
                "the function must be defined between the limits, and have opposite signs at them",
            ),
        );
    }
    Ok(root)
}

struct Integral {
    formula: Formula,
    accuracy: f64,
}

/// The point x and dx/dt for the variable of integration t, which is arctan x on an infinite range.
fn substitute(t: f64, limits: &[f64]) -> (f64, f64) {
    if (limits[1] - limits[0]).is_finite() {
        (t, 1.0)
    } else {
        (t.tan(), t.cos().powi(-2))
    }
}

impl Routine for Integral {
    fn name(&self) -> &str {
        "integral"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], panels: &mut Vec<f64>) {
        let is_finite = (arguments[1] - arguments[0]).is_finite();
        let [from, to] =
            [arguments[0], arguments[1]].map(|limit| if is_finite { limit } else { limit.atan() });
        outputs[0] = self.formula.run(&arguments[2..], |session| {
            let mut integrand = |t: f64| {
                let (x, stretch) = substitute(t, arguments);
                stretch * session.at(x)
            };
            integrate(&mut integrand, from, to, self.accuracy, panels)
        });
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        _: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        panels: &mut Vec<f64>,
    ) {
        self.formula.run(&arguments[2..], |session| {
            for (index, sign) in [(0, -1.0), (1, 1.0)]
                .into_iter()
                .filter(|&(index, _)| wanted[index])
            {
                gradient[index] = sign * weights[0] * session.at(arguments[index]);
            }
            for (t, weight) in nodes(panels).filter(|&(_, weight)| weight != 0.0) {
                let (x, stretch) = substitute(t, arguments);
                session.at(x);
                session.backward(&[weights[0] * weight * stretch]);
            }
            gradient[2..].copy_from_slice(session.parameter_slopes());
        });
    }

    fn cost(&self, _: usize) -> f64 {
        self.formula.cost(100)
    }
}

struct Root {
    formula: Formula,
    accuracy: f64,
}

impl Routine for Root {
    fn name(&self) -> &str {
        "solution"
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], _: &mut Vec<f64>) {
        // Further digits cost a step or two, and keep the result smooth in the parameters.
        let tolerance = 1e-6 * self.accuracy * (arguments[1] - arguments[0]).abs().min(1.0);
        outputs[0] = self.formula.run(&arguments[2..], |session| {
            let [first, second] = [arguments[0], arguments[1]].map(|x| (x, session.at(x)));
            find_root(&mut |x| session.at(x), first, second, tolerance)
        });
    }

    /// By the implicit function theorem, dx/dθ = −(∂F/∂θ)/(∂F/∂x).
    fn backward(
        &self,
        arguments: &mut [f64],
        _: &[bool],
        outputs: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        _: &mut Vec<f64>,
    ) {
        self.formula.run(&arguments[2..], |session| {
            session.at(outputs[0]);
            let factor = -weights[0] / session.backward(&[1.0])[0];
            gradient[2..]
                .iter_mut()
                .zip(session.parameter_slopes())
                .for_each(|(slope, partial)| *slope = factor * partial);
        });
    }

    fn cost(&self, _: usize) -> f64 {
        self.formula.cost(12)
    }
}
