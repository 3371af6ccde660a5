//! Finds a function by name.

use super::{Function, array, interpolation, matrix, order, probability, scalar};
use crate::diagnostic::Diagnostic;
use crate::diagnostic::suggest;
use crate::distribution::Dialect;

/// The functions that refer to nodes or to dummy variables, which the graph compiler handles.
pub const NODE_FUNCTIONS: &[&str] = &[
    "cut",
    "density",
    "cumulative",
    "deviance",
    "R",
    "hrf",
    "replicate.post",
    "replicate.postM",
    "replicate.prior",
    "post.p.value",
    "prior.p.value",
    "p.valueM",
    "piecewise",
    "integral",
    "solution",
    "ode",
    "ode.solution",
    "ode.block",
];

/// Names that OpenBUGS registers but does not document.
const UNDOCUMENTED: &[&str] = &["kepler", "iter.map", "geometric.mean", "matrix.pow"];

/// What to write for functions that other languages have.
const ELSEWHERE: &[(&str, &str)] = &[
    ("ln", "log(x)"),
    ("log10", "log(x) / log(10)"),
    ("lgamma", "loggam(x)"),
    ("gamma", "exp(loggam(x))"),
    ("factorial", "exp(logfact(x))"),
    ("expit", "ilogit(x)"),
    ("inv_logit", "ilogit(x)"),
    ("inv.logit", "ilogit(x)"),
    ("power", "pow(a, b)"),
    ("floor", "round(x - 0.5)"),
    ("var", "pow(sd(x[]), 2)"),
    ("solve", "inverse(M[,])"),
    ("det", "exp(logdet(M[,]))"),
    ("if", "ifelse(c, a, b)"),
];

/// The entries other than those derived from distributions.
pub(super) fn listed() -> impl Iterator<Item = &'static Function> {
    static GROUPS: [&[Function]; 6] = [
        scalar::FUNCTIONS,
        scalar::OPERATORS,
        array::FUNCTIONS,
        order::FUNCTIONS,
        matrix::FUNCTIONS,
        interpolation::FUNCTIONS,
    ];
    GROUPS.iter().copied().flatten()
}

/// The function of this name that takes this many arguments, preferring the dialect's own.
pub fn find(
    name: &str,
    dialect: Dialect,
    argument_count: usize,
) -> Result<&'static Function, Diagnostic> {
    let is_named = |entry: &&Function| entry.name == name;
    let misfit = |entry: &&Function| {
        (
            !entry.takes(argument_count),
            entry.dialect.is_some_and(|own| own != dialect),
        )
    };
    let best = listed().filter(is_named).min_by_key(misfit);
    match best.or_else(|| {
        probability::functions()
            .iter()
            .filter(is_named)
            .min_by_key(misfit)
    }) {
        Some(entry) if entry.takes(argument_count) => Ok(entry),
        Some(entry) => {
            let plural = if argument_count == 1 { "" } else { "s" };
            let error = Diagnostic::error(format!(
                "`{name}` cannot take {argument_count} argument{plural}"
            ));
            Err(error.with_hint(format!("write `{}`", entry.signature())))
        }
        None => Err(unknown(name)),
    }
}

fn unknown(name: &str) -> Diagnostic {
    if UNDOCUMENTED.contains(&name) || name.starts_with("diff.") {
        return Diagnostic::error(format!(
            "`{name}` is an undocumented function of OpenBUGS, and is not supported"
        ))
        .with_hint("write it out as a formula of other functions");
    }
    let error = Diagnostic::error(format!("there is no function called `{name}`"));
    if let Some((_, spelling)) = ELSEWHERE.iter().find(|pair| pair.0 == name) {
        return error.with_hint(format!("write `{spelling}`"));
    }
    let names = listed()
        .chain(probability::functions())
        .map(|entry| entry.name)
        .chain(NODE_FUNCTIONS.iter().copied());
    match suggest(name, names.filter(|known| known.len() > 2)) {
        Some(suggestion) => error.with_hint(format!("did you mean `{suggestion}`?")),
        None => {
            error.with_hint("an array takes square brackets; a function that BUGS and JAGS lack must be written out as a formula")
        }
    }
}
