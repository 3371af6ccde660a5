//! Says what is wrong with a distribution's arguments or value.

use super::parameter::{Extent, Range};
use super::{Arguments, Distribution, Numbers, Parameter, Support, constants, number};
use crate::diagnostic::Diagnostic;
use crate::expression::{Builder, Expr, Tensor};
use crate::math::linear_algebra::{cholesky_of, is_symmetric, side};

/// How far from 1 the sum of proportions may be, since data are often rounded.
pub(super) const SIMPLEX_SLACK: f64 = 0.02;

/// The dimensions that are longer than 1.
fn long_sides(shape: &[usize]) -> impl Iterator<Item = usize> {
    shape.iter().copied().filter(|&extent| extent != 1)
}

/// A shape in words, such as "a vector of 3".
pub fn describe_shape(shape: &[usize]) -> String {
    let sides: Vec<String> = long_sides(shape).map(|extent| extent.to_string()).collect();
    match sides.len() {
        0 => "a single number".to_string(),
        1 => format!("a vector of {}", sides[0]),
        2 => format!("a {} matrix", sides.join(" by ")),
        _ => format!("a {} array", sides.join(" by ")),
    }
}

/// Whether an array is a scalar, a vector or a square matrix, for a `rank` of 0, 1 or 2.
pub fn has_rank(shape: &[usize], rank: usize) -> bool {
    let mut sides = long_sides(shape);
    match (sides.next(), sides.next(), sides.next()) {
        (None, ..) => true,
        (Some(length), None, _) => rank == 1 && length > 0,
        (Some(rows), Some(columns), None) => rank == 2 && rows == columns && rows > 0,
        _ => false,
    }
}

/// A number short enough for a message.
fn brief(x: f64) -> String {
    let rounded = format!("{x:.9e}").parse().unwrap_or(x);
    if x != 0.0 && !(1e-5..1e12).contains(&x.abs()) {
        format!("{rounded:e}")
    } else {
        format!("{rounded}")
    }
}

fn extent<T>(parameter: &Parameter, argument: &Tensor<T>) -> usize {
    if parameter.rank == 2 {
        side(&argument.items)
    } else {
        argument.items.len()
    }
}

impl Distribution {
    /// The shape of the value that these arguments imply.
    pub fn shape(&self, arguments: Arguments) -> Option<Vec<usize>> {
        if self.rank == 0 {
            return Some(Vec::new());
        }
        let pairs = || self.parameters.iter().zip(arguments);
        let length = pairs()
            .find(|pair| pair.0.extent == Extent::Matched)
            .map(|(a, b)| extent(a, b))?;
        let rows = pairs()
            .find(|pair| pair.0.rank == 2)
            .map_or(length, |(a, b)| extent(a, b));
        Some(if self.rank == 1 {
            vec![length]
        } else {
            vec![rows, length]
        })
    }

    /// Checks the shapes of the value and the arguments, and those arguments that must be fixed.
    pub fn check(&self, value_shape: &[usize], arguments: Arguments) -> Result<(), Diagnostic> {
        let name = self.name;
        let usage = |message: String| {
            Diagnostic::error(message).with_hint(format!("write `{}`", self.signature()))
        };
        self.check_arguments(arguments).map_err(usage)?;
        let expected = self.shape(arguments).unwrap_or_default();
        if !long_sides(value_shape).eq(long_sides(&expected)) {
            let (given, expected) = (describe_shape(value_shape), describe_shape(&expected));
            let error = Diagnostic::error(format!(
                "the left side is {given}, but `{name}` gives {expected} here"
            ));
            return Err(error.with_hint(match self.rank {
                0 => "give each element its own statement, in a `for` loop",
                1 => "the left side must be a slice of that length, such as `x[1:K]`",
                _ => "the left side must be a slice of that shape, such as `x[1:K, 1:K]`",
            }));
        }
        let structure = self.structure.map_or(Ok(()), |check| check(arguments));
        structure.map_err(|problem| Diagnostic::error(format!("in `{name}`, {problem}")))
    }

    fn check_arguments(&self, arguments: Arguments) -> Result<(), String> {
        let name = self.name;
        let mut first: Option<(&Parameter, usize)> = None;
        for (parameter, argument) in self.parameters.iter().zip(arguments) {
            let own = parameter.name;
            if parameter.extent != Extent::Repeated && !has_rank(&argument.shape, parameter.rank) {
                let wanted = ["a single number", "a vector", "a square matrix"][parameter.rank];
                return Err(format!(
                    "`{own}` of `{name}` must be {wanted}, but is {}",
                    describe_shape(&argument.shape)
                ));
            }
            if parameter.is_fixed
                && argument
                    .items
                    .iter()
                    .any(|item| item.as_constant().is_none())
            {
                return Err(format!(
                    "`{own}` of `{name}` must be fixed by the data, but depends on an unknown"
                ));
            }
            if parameter.extent == Extent::Matched {
                let size = extent(parameter, argument);
                let (other, expected) = *first.get_or_insert((parameter, size));
                if size != expected {
                    return Err(format!(
                        "`{own}` of `{name}` has size {size}, but `{}` has size {expected}",
                        other.name
                    ));
                }
            }
        }
        Ok(())
    }

    /// Why this value is impossible with these arguments. NaN stands for a number not yet known.
    pub fn explain(&self, x: &[f64], arguments: Numbers) -> Option<String> {
        let name = self.name;
        for (parameter, argument) in self.parameters.iter().zip(arguments) {
            if let Some(problem) = argument_problem(name, parameter, &argument.items) {
                return Some(problem);
            }
        }
        let builder = Builder::new();
        let is_known = arguments
            .iter()
            .all(|argument| !argument.items.iter().any(|item| item.is_nan()));
        let fixed = constants(&builder, arguments);
        if let Some((words, guard)) = self.condition
            && is_known
            && number(guard(&fixed)) != 0.0
        {
            return Some(format!("`{name}` needs {words}"));
        }
        let problem = value_problem(name, &self.support(&builder, &fixed), x);
        if problem.is_some() || !is_known || x.iter().any(|item| item.is_nan()) {
            return problem;
        }
        let value: smallvec::SmallVec<[Expr; 1]> =
            x.iter().map(|&item| builder.constant(item)).collect();
        let shown = || {
            if let [x] = x {
                brief(*x)
            } else {
                "this value".to_string()
            }
        };
        match number(self.log_density(&value, &fixed)) {
            density if density.is_finite() => None,
            f64::INFINITY => Some(format!(
                "the density of `{name}` is infinite at {}",
                shown()
            )),
            f64::NEG_INFINITY => Some(format!(
                "`{name}` gives {} zero probability with these parameters",
                shown()
            )),
            _ => Some(format!(
                "the density of `{name}` is undefined at {} with these parameters",
                shown()
            )),
        }
    }
}

fn matrix_problem(matrix: &[f64]) -> Option<&'static str> {
    if matrix.iter().any(|item| item.is_nan()) || cholesky_of(matrix).is_some() {
        return None;
    }
    Some(if is_symmetric(matrix) {
        "positive definite"
    } else {
        "symmetric"
    })
}

fn argument_problem(name: &str, parameter: &Parameter, items: &[f64]) -> Option<String> {
    let (own, range) = (parameter.name, parameter.range);
    if let Some(index) = items
        .iter()
        .position(|&item| !item.is_nan() && !range.allows(item))
    {
        let place = match parameter.rank {
            0 => String::new(),
            1 => format!("[{}]", index + 1),
            _ => format!("[{},{}]", index / side(items) + 1, index % side(items) + 1),
        };
        let item = items[index];
        return Some(format!(
            "`{own}{place}` of `{name}` must be {}, but is {}",
            range.demand(item),
            brief(item)
        ));
    }
    let demand = (range == Range::PositiveDefinite).then(|| matrix_problem(items))??;
    Some(format!("the matrix `{own}` of `{name}` is not {demand}"))
}

fn value_problem(name: &str, support: &Support, x: &[f64]) -> Option<String> {
    let sum: f64 = x.iter().sum();
    let at_least = |lower: f64| {
        let item = x.iter().find(|&&item| item < lower)?;
        Some(format!(
            "a value of `{name}` cannot be below {}, but this is {}",
            brief(lower),
            brief(*item)
        ))
    };
    let at_most = |upper: f64| {
        let item = x.iter().find(|&&item| item > upper)?;
        Some(format!(
            "a value of `{name}` cannot be above {}, but this is {}",
            brief(upper),
            brief(*item)
        ))
    };
    let sums_to = |total: f64, slack: f64| {
        ((sum - total).abs() > slack).then(|| {
            format!(
                "the elements of `{name}` must sum to {}, but these sum to {}",
                brief(total),
                brief(sum)
            )
        })
    };
    match support {
        Support::Interval { lower, upper } | Support::Integers { lower, upper } => {
            at_least(number(*lower)).or_else(|| at_most(number(*upper)))
        }
        Support::Reals | Support::SumToZero { .. } => None,
        Support::Simplex { .. } => at_least(0.0).or_else(|| sums_to(1.0, SIMPLEX_SLACK)),
        Support::PositiveDefinite => {
            matrix_problem(x).map(|demand| format!("a value of `{name}` must be {demand}"))
        }
        Support::Counts { total } => at_least(0.0).or_else(|| sums_to(number(*total), 1e-6)),
        Support::Subset { size } => at_least(0.0)
            .or_else(|| at_most(1.0))
            .or_else(|| sums_to(number(*size), 0.0)),
        Support::Determined(value) => {
            let value = number(*value);
            ((sum - value).abs() > 1e-9 * (1.0 + value.abs())).then(|| {
                format!(
                    "`{name}` gives {} with these parameters, but the value is {}",
                    brief(value),
                    brief(sum)
                )
            })
        }
    }
}
