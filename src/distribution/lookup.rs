//! Finds a distribution by name.

use super::parameter::Extent;
use super::{Dialect, Distribution, entries};
use crate::diagnostic::{Diagnostic, suggest};

/// Names that OpenBUGS registers but does not document.
const UNDOCUMENTED: &[&str] = &[
    "polygene",
    "founder",
    "mendelian",
    "recessive",
    "stoch.trend",
    "re.normal",
    "re.normal.cons",
    "dSystem",
];

/// What people write from memory of other languages, where the spelling gives no clue.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("dnormal", "dnorm"),
    ("normal", "dnorm"),
    ("dgauss", "dnorm"),
    ("dpoisson", "dpois"),
    ("dbernoulli", "dbern"),
    ("dbinomial", "dbin"),
    ("duniform", "dunif"),
    ("dlognormal", "dlnorm"),
    ("dlognorm", "dlnorm"),
    ("dmvnorm", "dmnorm"),
    ("dmultinom", "dmulti"),
    ("ddirichlet", "ddirich"),
    ("dwishart", "dwish"),
    ("dlaplace", "ddexp"),
    ("dpareto", "dpar"),
    ("dcauchy", "dt"),
];

pub fn all() -> impl Iterator<Item = &'static Distribution> {
    entries::GROUPS.iter().copied().flatten()
}

/// The one dialect that has a distribution of this name, if the other does not.
pub fn only_in(name: &str) -> Option<Dialect> {
    all()
        .flat_map(Distribution::spellings)
        .find(|spelling| spelling.0 == name)?
        .1
}

impl Distribution {
    fn spellings(&self) -> impl Iterator<Item = (&'static str, Option<Dialect>)> {
        std::iter::once((self.name, self.only_in)).chain(self.aliases.iter().copied())
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.spellings().map(|spelling| spelling.0)
    }

    /// Whether the other dialect reads the very same call as something else.
    pub fn is_ambiguous(&self) -> bool {
        self.dialect.is_some()
            && all().any(|other| {
                other.name == self.name
                    && other.signature() != self.signature()
                    && other.takes(self.parameters.len())
            })
    }

    fn takes(&self, count: usize) -> bool {
        let repeats = self
            .parameters
            .last()
            .is_some_and(|last| last.extent == Extent::Repeated);
        count == self.parameters.len() || repeats && count > 0
    }
}

/// The distribution of this name that takes this many arguments, preferring the dialect's own.
pub fn find(
    name: &str,
    dialect: Dialect,
    argument_count: usize,
) -> Result<&'static Distribution, Diagnostic> {
    let named = all().filter(|entry| entry.names().any(|known| known == name));
    let best = named.min_by_key(|entry| {
        (
            !entry.takes(argument_count),
            entry.dialect.is_some_and(|own| own != dialect),
        )
    });
    match best {
        Some(entry) if entry.takes(argument_count) => Ok(entry),
        Some(entry) => {
            let count = entry.parameters.len();
            let plural = if count == 1 { "" } else { "s" };
            let error = Diagnostic::error(format!(
                "`{name}` takes {count} argument{plural}, but is given {argument_count}"
            ));
            Err(error.with_hint(format!("write `{}`", entry.signature())))
        }
        None => Err(unknown(name)),
    }
}

fn unknown(name: &str) -> Diagnostic {
    if name == "dstable" {
        return Diagnostic::error("the stable distribution `dstable` is not supported")
            .with_hint("for heavy tails use `dt(mu, tau, k)`; k = 1 gives the Cauchy distribution, which is stable");
    }
    if UNDOCUMENTED.contains(&name) {
        return Diagnostic::error(format!(
            "`{name}` is an undocumented distribution of OpenBUGS, and is not supported"
        ))
        .with_hint("write its log density L yourself, with `zero <- 0` and `zero ~ dloglik(L)`");
    }
    let error = Diagnostic::error(format!("there is no distribution called `{name}`"));
    let known = OTHER_NAMES
        .iter()
        .find(|pair| pair.0 == name)
        .map(|pair| pair.1);
    match known.or_else(|| suggest(name, all().flat_map(Distribution::names))) {
        Some("dt") if name == "dcauchy" => {
            error.with_hint("the Cauchy distribution is `dt(mu, tau, 1)`")
        }
        Some(suggestion) => error.with_hint(format!("did you mean `{suggestion}`?")),
        None => error.with_hint("for one that BUGS and JAGS lack, write its log density L yourself, with `zero <- 0` and `zero ~ dloglik(L)`"),
    }
}
