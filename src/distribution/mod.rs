//! The catalogue of distributions.
//!
//! An entry writes its log density and tails once, on [`Expr`], so it gets gradients and fusion from
//! the graph. The same formulas give plain numbers when their arguments are constants.

pub mod adjacency;
mod check;
mod draw;
mod entries;
mod lookup;
pub mod matrix;
mod parameter;
mod probability;
mod property;
pub mod random;
mod rank;
mod side;
mod specials;
mod support;
#[cfg(test)]
pub mod tests;

use smallvec::SmallVec;

pub use check::{describe_shape, has_rank};
pub use entries::spatial_prediction;
pub use lookup::{all, find, only_in};
pub use parameter::Parameter;
pub use probability::LEAST_LN_MASS;
pub use property::{Constraint, Dispersion, Family, Flat, NormalEffects};
pub use specials::gamma_probability;
pub use support::Support;

use crate::expression::{Builder, Expr, Tensor};
use crate::math::Rng;
use crate::math::incomplete::Tails;
use probability::Cdf;

/// The family of engines whose reading is taken where the same text has two meanings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    /// WinBUGS and OpenBUGS.
    Bugs,
    Jags,
}

type Arguments<'a, 'g> = &'a [Tensor<Expr<'g>>];
type Numbers<'a> = &'a [Tensor<f64>];
type Formula = for<'g> fn(Expr<'g>, Arguments<'_, 'g>) -> Expr<'g>;
type Guard = for<'g> fn(Arguments<'_, 'g>) -> Expr<'g>;

pub struct Distribution {
    pub name: &'static str,
    /// Set where only one dialect has this name.
    only_in: Option<Dialect>,
    /// Other names, each with the one dialect that has it.
    aliases: &'static [(&'static str, Option<Dialect>)],
    /// Set where another entry has the same name.
    pub dialect: Option<Dialect>,
    pub parameters: &'static [Parameter],
    /// The number of dimensions of a value.
    pub rank: usize,
    pub discrete: bool,
    pub proper: bool,
    /// The density takes its first argument to sum to 1, unless that argument is fixed.
    pub assumes_unit_sum: bool,
    pub constraint: Option<Constraint>,
    pub family: Option<Family>,
    pub normal_effects: Option<NormalEffects>,
    pub dispersion: Option<Dispersion>,
    pub flat: Option<Flat>,
    /// The place of an argument that is a precision, and so is often given a variance by mistake.
    pub precision_at: Option<usize>,
    /// The constant that the zeros trick or the ones trick observes.
    pub trick_value: Option<f64>,
    /// Its values are labels, with no order.
    pub categorical: bool,
    /// It only adds a term to the density, in which the value plays no part.
    pub ignores_value: bool,
    /// BUGS extends it to fractions through the gamma function, which people use for weighted counts.
    pub allows_fractions: bool,
    /// It is a vector that may have a bound. Every scalar may.
    pub boundable: bool,
    support: for<'g> fn(&'g Builder, Arguments<'_, 'g>) -> Support<'g>,
    density: Density,
    /// The formula is already NaN or −∞ outside the support and for bad parameters.
    guards_itself: bool,
    /// What the parameters must satisfy together: in words, and as a term that is 0 or −∞.
    condition: Option<(&'static str, Guard)>,
    /// Checks of fixed arguments beyond their shapes.
    structure: Option<fn(Arguments) -> Result<(), String>>,
    cdf: Option<Cdf>,
    /// The inverse of the CDF, where it has a closed form.
    quantile: Option<fn(Tails, Numbers) -> f64>,
    sample: Sample,
    centre: Centre,
}

enum Density {
    Scalar(Formula),
    Joint(for<'g> fn(&[Expr<'g>], Arguments<'_, 'g>) -> Expr<'g>),
}

enum Sample {
    None,
    /// The quantile at a uniform probability.
    Inversion,
    Scalar(fn(&mut Rng, Numbers) -> f64),
    /// A method of its own for draws between limits, which may be infinite.
    Limited(fn(&mut Rng, Numbers, (f64, f64)) -> f64),
    Joint(fn(&mut Rng, Numbers, &mut [f64]) -> Option<()>),
}

enum Centre {
    Median,
    Scalar(fn(Numbers) -> f64),
    Joint(fn(Numbers, &mut [f64])),
}

trait Scalars<T> {
    /// One argument, which is a scalar.
    fn at(&self, index: usize) -> T;
}

impl<T: Copy> Scalars<T> for [Tensor<T>] {
    fn at(&self, index: usize) -> T {
        self[index].items[0]
    }
}

/// The first `N` arguments, which are scalars.
fn scalars<T: Copy, const N: usize>(arguments: &[Tensor<T>]) -> [T; N] {
    std::array::from_fn(|index| arguments.at(index))
}

fn total<const N: usize>(terms: [Expr<'_>; N]) -> Expr<'_> {
    terms[0].builder().sum(terms)
}

/// ln Γ(a + count)/Γ(a), accurate however large a is.
pub fn ln_rising<'g>(a: Expr<'g>, count: Expr<'g>) -> Expr<'g> {
    // The gamma functions of a huge a cancel to rounding errors, which a search takes for peaks. Past the
    // cap, the factors are each near enough a + count/2.
    let capped = match (count.as_constant(), a.as_constant()) {
        (Some(0.0), _) => return count,
        (Some(1.0), _) => return a.ln(),
        (_, Some(..1e7)) => return (a + count).ln_gamma() - a.ln_gamma(),
        _ => a.min(1e7 + 1e3 * count),
    };
    let beyond = (a + 0.5 * count).ln() - (capped + 0.5 * count).ln();
    total([
        (capped + count).ln_gamma(),
        -capped.ln_gamma(),
        count.mul_or_zero(beyond),
    ])
}

/// The numbers that these expressions are, if all are fixed.
pub fn fixed_numbers(items: &[Expr]) -> Option<Vec<f64>> {
    items.iter().map(|item| item.as_constant()).collect()
}

fn constants<'g>(builder: &'g Builder, numbers: Numbers) -> SmallVec<[Tensor<Expr<'g>>; 4]> {
    numbers
        .iter()
        .map(|tensor| tensor.map(|number| builder.constant(number)))
        .collect()
}

/// The value of a formula whose arguments were all constants.
fn number(folded: Expr) -> f64 {
    folded.as_constant().unwrap_or(f64::NAN)
}

impl Distribution {
    pub fn has_cdf(&self) -> bool {
        self.cdf.is_some()
    }

    pub fn support<'g>(&self, builder: &'g Builder, arguments: Arguments<'_, 'g>) -> Support<'g> {
        (self.support)(builder, arguments)
    }

    /// The log density with all its constants; −∞ or NaN outside the support and for bad parameters.
    pub fn log_density<'g>(&self, x: &[Expr<'g>], arguments: Arguments<'_, 'g>) -> Expr<'g> {
        let density = match self.density {
            Density::Scalar(formula) => formula(x[0], arguments),
            Density::Joint(formula) => formula(x, arguments),
        };
        if self.guards_itself {
            return density;
        }
        let builder = x[0].builder();
        let within = self.support(builder, arguments).guard(x[0]);
        total([density, within, self.parameter_guard(builder, arguments)])
    }

    /// The log density as a model may use it in a formula: −∞ wherever x is impossible, and NaN
    /// only for bad parameters.
    pub fn log_density_anywhere<'g>(
        &self,
        x: &[Expr<'g>],
        arguments: Arguments<'_, 'g>,
    ) -> Expr<'g> {
        let (builder, density) = (x[0].builder(), self.log_density(x, arguments));
        // A guard's exponential is 1 where it holds and 0 where it fails.
        let within = self.support(builder, arguments).guard(x[0]).exp();
        let density = builder.select(within, density, builder.constant(f64::NEG_INFINITY));
        builder.select(
            self.parameter_guard(builder, arguments).exp(),
            density,
            builder.constant(f64::NAN),
        )
    }

    /// 0 where the parameters are legal, and −∞ elsewhere.
    pub fn parameter_guard<'g>(
        &self,
        builder: &'g Builder,
        arguments: Arguments<'_, 'g>,
    ) -> Expr<'g> {
        let pairs = self.parameters.iter().zip(arguments);
        let ranges = pairs.flat_map(|(parameter, argument)| {
            argument
                .items
                .iter()
                .map(|&item| parameter.range.guard(item))
        });
        builder.sum(ranges.chain(self.condition.map(|(_, guard)| guard(arguments))))
    }

    /// The call as the manual writes it, such as `dnorm(mu, tau)`.
    pub fn signature(&self) -> String {
        let parameters: Vec<String> = self.parameters.iter().map(Parameter::to_string).collect();
        format!("{}({})", self.name, parameters.join(", "))
    }
}

impl std::fmt::Debug for Distribution {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name)
    }
}
