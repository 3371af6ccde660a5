//! Resolving calls, among them those that take a node or an equation in place of a value.

use super::Resolver;
use crate::diagnostic::{Diagnostic, Span, count};
use crate::graph::compile::formula::{Access, AtValue, Formula, Functional, Kind};
use crate::syntax::{Call, Reference, Term, TermKind};
use crate::{distribution, function};

impl Resolver<'_> {
    pub(super) fn call(&mut self, call: &Call, span: Span) -> Option<Kind> {
        let name = self.text(call.name);
        if let Some(&(_, usage)) = USAGES.iter().find(|(known, _)| *known == name) {
            let kind = self.special_call(name, &call.arguments);
            if kind.is_none() {
                let given = count(call.arguments.len(), "argument");
                let error = Diagnostic::error(format!(
                    "`{name}` cannot be called with {given} of this form"
                ));
                self.report(
                    error.with_hint(format!("it is written `{name}({usage})`")),
                    span,
                );
            }
            return kind;
        }
        let (first_read, slices, replicates) =
            (self.counters_read.len(), self.slices, self.replicates);
        let given = call.arguments.len();
        let function = function::find(name, self.dialect, given).map_err(|error| {
            let error = match distribution::find(name, self.dialect, given) {
                Ok(_) => Diagnostic::error(format!(
                    "`{name}` is a distribution, and cannot be used in a formula"
                ))
                .with_hint("to give a node this distribution, write `~` in place of `<-`"),
                Err(_) => error,
            };
            self.report(error, call.name_span);
        });
        let arguments = self.formulas(&call.arguments);
        let kind = Kind::Call(function.ok()?, arguments);
        let mut counters = self.counters_read[first_read..].to_vec();
        counters.sort_unstable();
        counters.dedup();
        if self.slices > slices
            && self.replicates == replicates
            && counters.len() < self.scope.len()
        {
            return Some(Kind::Repeated(counters, Box::new(Formula { kind, span })));
        }
        Some(kind)
    }

    /// A function that needs more than the values of its arguments.
    fn special_call(&mut self, name: &str, arguments: &[Term]) -> Option<Kind> {
        match (name, arguments) {
            ("cut", [value]) => Some(Kind::Cut(self.boxed(value))),
            ("piecewise", [values]) => Some(Kind::Piecewise(self.boxed(values))),
            ("density", [node, value]) => self.at_value(AtValue::Density, node, value),
            ("cumulative", [node, value]) => self.at_value(AtValue::Cumulative, node, value),
            ("deviance", [node, value]) => self.at_value(AtValue::Deviance, node, value),
            ("R", [node, value]) => self.at_value(AtValue::Reliability, node, value),
            ("hrf", [node, value]) => self.at_value(AtValue::Hazard, node, value),
            ("integral", [_, _, _, _]) => self.functional(Functional::Integral, arguments, 0),
            ("solution", [_, _, _, _]) => self.functional(Functional::Solution, arguments, 0),
            ("ode" | "ode.solution", [_, _, _, _, _]) => {
                self.functional(Functional::Ode, arguments, 2)
            }
            ("ode.block", [_, _, _, _, _]) => self.functional(Functional::OdeBlock, arguments, 2),
            (_, [node]) if name.contains("replicate") || name.contains("p.value") => {
                self.replicates += 1;
                let node = self.read(variable(node)?);
                Some(Kind::Replicate {
                    node,
                    from_prior: name.contains("prior"),
                    as_p_value: name.contains("p.value"),
                })
            }
            _ => None,
        }
    }

    fn at_value(&mut self, function: AtValue, node: &Term, value: &Term) -> Option<Kind> {
        Some(Kind::AtValue(
            function,
            self.read(variable(node)?),
            self.boxed(value),
        ))
    }

    fn functional(
        &mut self,
        routine: Functional,
        arguments: &[Term],
        position: usize,
    ) -> Option<Kind> {
        let TermKind::Call(call) = &arguments[position].kind else {
            return None;
        };
        let is_derivative = matches!(routine, Functional::Ode | Functional::OdeBlock);
        if (self.text(call.name), call.arguments.len())
            != if is_derivative { ("D", 2) } else { ("F", 1) }
        {
            return None;
        }
        let dummies: Vec<&Reference> =
            call.arguments.iter().map(variable).collect::<Option<_>>()?;
        let body = Access {
            span: arguments[position].span,
            ..self.body(dummies[0], is_derivative)
        };
        let dummies = dummies
            .into_iter()
            .map(|dummy| self.access(dummy))
            .collect();
        let mut others = self.formulas(&arguments[..position]);
        others.extend(self.formulas(&arguments[position + 1..]));
        Some(Kind::Functional {
            routine,
            body,
            dummies,
            arguments: others,
        })
    }
}

fn variable(term: &Term) -> Option<&Reference> {
    match &term.kind {
        TermKind::Variable(reference) => Some(reference),
        _ => None,
    }
}

const USAGES: [(&str, &str); 18] = [
    ("cut", "value"),
    ("density", "node, value"),
    ("cumulative", "node, value"),
    ("deviance", "node, value"),
    ("R", "node, value"),
    ("hrf", "node, value"),
    ("replicate.post", "node"),
    ("replicate.postM", "node[]"),
    ("replicate.prior", "node"),
    ("post.p.value", "node"),
    ("prior.p.value", "node"),
    ("p.valueM", "node[]"),
    ("piecewise", "values[]"),
    ("integral", "F(x), lower, upper, tolerance"),
    ("solution", "F(x), lower, upper, tolerance"),
    ("ode", "initial[], grid[], D(C[], t), origin, tolerance"),
    (
        "ode.solution",
        "initial[], grid[], D(C[], t), origin, tolerance",
    ),
    (
        "ode.block",
        "initial[,], grid[], D(C[], t), origins[], tolerance",
    ),
];
