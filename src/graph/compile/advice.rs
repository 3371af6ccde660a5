//! Warnings about what is legal but usually a mistake.

use rustc_hash::FxHashSet;

use super::compiler::{Compiler, SIMULATION_SEED};
use super::formula::Rule;
use crate::diagnostic::{Diagnostic, Source, list, suggest};
use crate::distribution::{Dialect, Distribution};

use crate::graph::names::NONE;
use crate::graph::{Input, Limit, Stochastic};
use crate::syntax::{BoundKind, Name, Statement, Term, TermKind, Tree};

/// A warning if a precision is given as a bare node whose name says that it is a spread.
pub fn spread_as_precision(
    source: &Source,
    tree: &Tree,
    distribution: &Distribution,
    arguments: &[Term],
) -> Option<Diagnostic> {
    let argument = arguments.get(distribution.precision_at?)?;
    let TermKind::Variable(reference) = &argument.kind else {
        return None;
    };
    let name = &tree.names[reference.name.0 as usize];
    let lower = name.to_lowercase();
    if ["inv", "prec", "tau"]
        .iter()
        .any(|word| lower.contains(word))
    {
        return None;
    }
    let words = || lower.split(['.', '_']);
    let is_variance = words().any(|word| {
        matches!(
            word,
            "var" | "variance" | "sigma2" | "sig2" | "sigmasq" | "cov"
        )
    });
    if !is_variance
        && !words().any(|word| {
            word.starts_with("sigma")
                || word.starts_with("sd")
                || matches!(word, "sig" | "stdev" | "se")
        })
    {
        return None;
    }
    if is_made_by_inverting(source, &tree.model, reference.name) {
        return None;
    }
    let text = source.quote(argument.span);
    let (spread, precision) = match (distribution.rank, is_variance) {
        _ if distribution.name.starts_with("dm") => ("a covariance", format!("inverse({text})")),
        (_, true) => ("a variance", format!("1 / {text}")),
        _ => ("a standard deviation", format!("pow({text}, -2)")),
    };
    let message = format!(
        "`{name}` sounds like {spread}, but `{}` takes a precision here",
        distribution.name
    );
    Some(
        Diagnostic::warning("precision", message)
            .at(source, argument.span)
            .with_hint(format!("if it is {spread}, pass `{precision}`")),
    )
}

/// Whether a statement defines the name by an inverse, a quotient or a negative power of something that is not itself a precision.
fn is_made_by_inverting(source: &Source, statements: &[Statement], name: Name) -> bool {
    statements.iter().any(|statement| match statement {
        Statement::Loop { body, .. } => is_made_by_inverting(source, body, name),
        Statement::Logical { target, value, .. } if target.name == name => {
            let formula: String = source
                .quote(value.span)
                .to_lowercase()
                .split_whitespace()
                .collect();
            let has = |parts: &[&str]| parts.iter().any(|part| formula.contains(part));
            has(&["inverse(", "/", ",-", "^-", "^(-"]) && !has(&["sqrt(", "0.5)", "tau", "prec"])
        }
        _ => false,
    })
}

impl Compiler<'_, '_> {
    pub fn advise(&mut self) {
        self.advise_on_unused_data();
        self.advise_on_intervals();
        let is_observed = |node: &Stochastic| {
            self.operands[node.start as usize..][..self.forms[node.form as usize].length]
                .iter()
                .any(|value| value.as_constant().is_some())
        };
        let is_censored = self.forms.iter().any(|form| form.limit == Limit::Censored);
        if !self.nodes.is_empty() && !is_censored && !self.nodes.iter().any(is_observed) {
            self.warnings.push(Diagnostic::note(
                "no-data",
                "no stochastic node has data, so the draws come from the prior",
            ));
        }
        if !self.nodes.is_empty()
            && !self
                .inputs
                .iter()
                .any(|input| matches!(input, Input::Element { .. }))
        {
            self.warnings.push(
                Diagnostic::warning(
                    "no-unknowns",
                    "every stochastic node has data, so there is nothing to estimate",
                )
                .with_hint("if initial values were given as data, take them out of the data"),
            );
        }
    }

    fn advise_on_unused_data(&mut self) {
        let mut used = FxHashSet::default();
        for block in self.blocks {
            let read = block
                .first_reads
                .iter()
                .enumerate()
                .filter(|(_, span)| span.is_some())
                .map(|(array, _)| array);
            used.extend(
                read.chain(
                    block
                        .statements
                        .iter()
                        .map(|statement| statement.target.array),
                )
                .map(|array| &*self.arrays[array].name),
            );
        }
        let is_unused = |name: &&String| {
            !used.contains(name.as_str()) && !name.starts_with(".RNG") && *name != SIMULATION_SEED
        };
        let unused: Vec<&String> = self.data.arrays.keys().filter(is_unused).collect();
        let Some(&first) = unused.first() else { return };
        let quoted: Vec<String> = unused.iter().map(|name| format!("`{name}`")).collect();
        let place = &self.data.arrays[first];
        let warning = Diagnostic::warning(
            "unused-data",
            format!("the model never uses {} from the data", list(&quoted)),
        );
        let without_data = || {
            let targets = self
                .block
                .statements
                .iter()
                .filter(|statement| matches!(statement.rule, Rule::Stochastic(_)))
                .map(|statement| statement.target.array);
            targets
                .filter(|&array| self.extras[array].data.is_none())
                .map(|array| &*self.arrays[array].name)
        };
        let slip = unused
            .iter()
            .take(super::MOST_ERRORS)
            .find_map(|name| Some((name, suggest(name, without_data())?)));
        let hint = match slip {
            Some((name, near)) => {
                format!("`{near}` in the model has no data; should `{name}` be spelt the same?")
            }
            None => "check the spelling in both files, or remove what is not needed".into(),
        };
        self.warnings
            .push(warning.at(&place.source, place.span).with_hint(hint));
    }

    /// `I(,)` censors, so it acts as truncation only where the parameters are fixed.
    fn advise_on_intervals(&mut self) {
        for (index, statement) in self.block.statements.iter().enumerate() {
            let Rule::Stochastic(law) = &statement.rule else {
                continue;
            };
            let Some(bound) = law
                .bound
                .as_ref()
                .filter(|bound| bound.kind == BoundKind::Interval && self.dialect == Dialect::Bugs)
            else {
                continue;
            };
            let relations =
                &self.relations[self.starts[index] as usize..self.starts[index + 1] as usize];
            let nodes = || {
                relations
                    .iter()
                    .filter(|relation| relation.node != NONE)
                    .map(|relation| self.nodes[relation.node as usize])
            };
            let has_unknown_parameters = nodes().any(|node| {
                let form = &self.forms[node.form as usize];
                let count = form
                    .argument_shapes
                    .iter()
                    .map(|shape| shape.iter().product::<usize>())
                    .sum();
                self.operands[node.start as usize + form.length..][..count]
                    .iter()
                    .any(|value| value.as_node().is_some())
            });
            if !has_unknown_parameters {
                continue;
            }
            let censored = nodes()
                .filter(|node| self.forms[node.form as usize].limit != Limit::None)
                .count();
            let (effect, is_suspect) = match censored {
                0 => (
                    "every node here is observed, so the limits have no effect",
                    true,
                ),
                _ => (
                    "the density is not divided by the probability of the interval",
                    self.extras[statement.target.array].data.is_none(),
                ),
            };
            let say = if is_suspect {
                Diagnostic::warning
            } else {
                Diagnostic::note
            };
            let said = say(
                "censoring",
                "`I(,)` is read as censoring, as in WinBUGS, and not as truncation",
            )
            .at(self.source, bound.span);
            self.warnings.push(said.with_note(effect).with_hint(
                "write `T(,)` for a truncated distribution, or `C(,)` to confirm censoring",
            ));
        }
    }
}
