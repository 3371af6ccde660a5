//! The catalogue of functions and operators, each written once on expressions.

mod array;
mod calculus;
mod interpolation;
mod lookup;
mod matrix;
mod ode;
mod order;
mod probability;
mod scalar;
#[cfg(test)]
mod tests;

pub use calculus::{Body, integral, solution};
pub use lookup::find;
pub use ode::{ode, ode_block};

use crate::diagnostic::Diagnostic;
use crate::distribution::{Dialect, Distribution, describe_shape, has_rank};
use crate::expression::{Builder, Expr, Tensor};
use crate::limits::InputLimit;
use probability::Aspect;

type Arguments<'a, 'g> = &'a [Tensor<Expr<'g>>];

/// A result, or the rest of a sentence that begins with the function's name.
type Applied<'g> = Result<Tensor<Expr<'g>>, String>;

pub struct Function {
    pub name: &'static str,
    /// As the manual writes them: `v[]` is a vector, `M[,]` a square matrix, and `...` any number more.
    parameters: &'static str,
    /// Set where another entry has the same name and number of arguments.
    dialect: Option<Dialect>,
    rule: Rule,
    /// Set where the result can be far larger than any argument.
    cost: Option<fn(Arguments) -> Cost>,
}

/// What applying a function would write out. Wrong arguments cost nothing.
#[derive(Default)]
struct Cost {
    cells: usize,
    /// The products of unknowns in them.
    terms: usize,
}

enum Rule {
    /// A formula of scalars, which arrays pass through element by element.
    Elementwise(for<'g> fn(&[Expr<'g>]) -> Expr<'g>),
    Whole(for<'g> fn(&'g Builder, Arguments<'_, 'g>) -> Applied<'g>),
    /// It needs none of its argument's values.
    OfShape(fn(&[usize]) -> Tensor<usize>),
    Of(&'static Distribution, Aspect),
}

const fn elementwise(
    name: &'static str,
    parameters: &'static str,
    formula: for<'g> fn(&[Expr<'g>]) -> Expr<'g>,
) -> Function {
    Function {
        name,
        parameters,
        dialect: None,
        rule: Rule::Elementwise(formula),
        cost: None,
    }
}

const fn whole(
    name: &'static str,
    parameters: &'static str,
    formula: for<'g> fn(&'g Builder, Arguments<'_, 'g>) -> Applied<'g>,
) -> Function {
    Function {
        name,
        parameters,
        dialect: None,
        rule: Rule::Whole(formula),
        cost: None,
    }
}

const fn of_shape(name: &'static str, formula: fn(&[usize]) -> Tensor<usize>) -> Function {
    Function {
        name,
        parameters: "x",
        dialect: None,
        rule: Rule::OfShape(formula),
        cost: None,
    }
}

impl Function {
    const fn costing(self, cost: fn(Arguments) -> Cost) -> Self {
        Self {
            cost: Some(cost),
            ..self
        }
    }

    /// The elements that applying it would write out beyond those of its arguments, unless the result is too large.
    pub fn added_elements(&self, arguments: Arguments) -> Result<usize, Diagnostic> {
        let Some(Cost { cells, terms }) = self.cost.map(|cost| cost(arguments)) else {
            return Ok(0);
        };
        if cells > InputLimit::ArrayCells.get() {
            return Err(
                InputLimit::ArrayCells.exceeded(format_args!("the result of `{}`", self.name))
            );
        }
        let given = arguments.iter().map(|argument| argument.items.len()).sum();
        Ok(cells.max(terms).saturating_sub(given))
    }

    pub fn reads_only_shape(&self) -> bool {
        matches!(self.rule, Rule::OfShape(_))
    }

    pub fn is_elementwise(&self) -> bool {
        matches!(self.rule, Rule::Elementwise(_))
    }

    /// The value on scalars, if the function works element by element. It allocates nothing.
    pub fn scalar<'g>(&self, arguments: &[Expr<'g>]) -> Option<Expr<'g>> {
        match self.rule {
            Rule::Elementwise(formula) => Some(formula(arguments)),
            _ => None,
        }
    }

    pub fn apply<'g>(
        &self,
        builder: &'g Builder,
        arguments: Arguments<'_, 'g>,
    ) -> Result<Tensor<Expr<'g>>, Diagnostic> {
        self.added_elements(arguments)?;
        let outcome = match self.rule {
            Rule::Elementwise(formula) => broadcast(&formula, arguments),
            Rule::Whole(formula) => self
                .check_ranks(arguments)
                .and_then(|()| formula(builder, arguments)),
            Rule::OfShape(formula) => {
                Ok(formula(&arguments[0].shape).map(|extent| builder.constant(extent as f64)))
            }
            Rule::Of(distribution, aspect) => return aspect.apply(distribution, arguments),
        };
        outcome.map_err(|problem| Diagnostic::error(format!("`{}` {problem}", self.name)))
    }

    /// The call as the manual writes it, such as `pow(a, b)`.
    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.parameters)
    }

    fn takes(&self, count: usize) -> bool {
        let listed = self.parameters.split(", ").count();
        if self.parameters.ends_with("...") {
            count + 1 >= listed
        } else {
            count == listed
        }
    }

    fn check_ranks(&self, arguments: Arguments) -> Result<(), String> {
        for (parameter, argument) in self.parameters.split(", ").zip(arguments) {
            let (name, rank, wanted) = match parameter.split_once('[') {
                Some((name, "]")) => (name, 1, "a vector"),
                Some((name, _)) => (name, 2, "a square matrix"),
                None => continue,
            };
            if !has_rank(&argument.shape, rank) {
                return Err(format!(
                    "needs {wanted} for `{name}`, but is given {}",
                    describe_shape(&argument.shape)
                ));
            }
        }
        Ok(())
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name)
    }
}

/// Applies a formula to arrays of one shape, among which a scalar stands for every element.
fn broadcast<'g>(
    formula: &dyn Fn(&[Expr<'g>]) -> Expr<'g>,
    arguments: Arguments<'_, 'g>,
) -> Applied<'g> {
    let mut arrays = arguments
        .iter()
        .filter(|argument| argument.items.len() != 1);
    let first = arrays.next().unwrap_or(&arguments[0]);
    if let Some(other) =
        arrays.find(|other| describe_shape(&other.shape) != describe_shape(&first.shape))
    {
        let [first, other] = [first, other].map(|argument| describe_shape(&argument.shape));
        return Err(format!(
            "needs arguments of one shape, but is given {first} and {other}"
        ));
    }
    let element = |index: usize| {
        let items = arguments
            .iter()
            .map(|argument| argument.items[index % argument.items.len()]);
        formula(&items.collect::<smallvec::SmallVec<[Expr; 3]>>())
    };
    Ok(Tensor::new(
        &first.shape,
        (0..first.items.len()).map(element),
    ))
}

/// The argument's one element.
fn single<'g>(name: &str, argument: &Tensor<Expr<'g>>) -> Result<Expr<'g>, String> {
    match argument.items[..] {
        [item] => Ok(item),
        _ => Err(format!(
            "needs a single number for `{name}`, but is given {}",
            describe_shape(&argument.shape)
        )),
    }
}

fn same_length(first: &Tensor<Expr>, second: &Tensor<Expr>) -> Result<(), String> {
    let (first, second) = (first.items.len(), second.items.len());
    if first == second {
        Ok(())
    } else {
        Err(format!(
            "needs vectors of one length, but is given {first} and {second} elements"
        ))
    }
}
