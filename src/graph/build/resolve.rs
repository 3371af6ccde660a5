//! From the syntax tree to formulas: counters, functions and distributions are each looked up once.

use super::advice;
use super::formula::{
    Access, AtValue, Block, Bound, Formula, Functional, Item, Kind, Law, Loop, Rule, Statement,
};
use crate::diagnostic::{Diagnostic, Source, Span, count};
use crate::distribution::{self, Dialect};
use crate::function::{self, Function};
use crate::graph::names::Written;
use crate::syntax::{self, Call, Name, Operator, Reference, Term, TermKind, Tree};

pub struct Resolver<'a> {
    source: &'a Source,
    tree: &'a Tree,
    dialect: Dialect,
    block: Block,
    scope: Vec<Counter>,
    /// The depth of each counter that has been read, in the order of reading.
    counters_read: Vec<usize>,
    slices: usize,
    replicates: usize,
    depth: usize,
    deepest: usize,
    /// The arrays that hold `F(x)` and `D(x, t)` come after the named ones.
    pub bodies: Vec<String>,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

struct Counter {
    name: Name,
    is_ragged: bool,
}

impl<'a> Resolver<'a> {
    pub fn new(source: &'a Source, tree: &'a Tree, dialect: Dialect) -> Self {
        Self {
            source,
            tree,
            dialect,
            block: Block::default(),
            scope: Vec::new(),
            counters_read: Vec::new(),
            slices: 0,
            replicates: 0,
            depth: 0,
            deepest: 0,
            bodies: Vec::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn block(&mut self, statements: &[syntax::Statement], declarations: &[Reference]) -> Block {
        self.block.first_reads = vec![None; self.tree.names.len()];
        self.block.declarations = declarations
            .iter()
            .map(|declared| self.access(declared))
            .collect();
        self.block.outline = self.items(statements);
        std::mem::take(&mut self.block)
    }

    fn text(&self, name: Name) -> &'a str {
        &self.tree.names[name.0 as usize]
    }

    /// Records an error once, however many lines repeat the mistake.
    fn report(&mut self, error: Diagnostic, span: Span) {
        if !self
            .errors
            .iter()
            .take(super::MOST_ERRORS)
            .any(|earlier| earlier.message == error.message)
        {
            self.errors.push(error.at(self.source, span));
        }
    }

    fn items(&mut self, statements: &[syntax::Statement]) -> Vec<Item> {
        let mut items = Vec::new();
        for statement in statements {
            self.deepest = 0;
            match statement {
                syntax::Statement::Loop {
                    counter,
                    counter_span,
                    values,
                    body,
                } => {
                    items.push(Item::Loop(self.for_loop(
                        *counter,
                        *counter_span,
                        values,
                        body,
                    )));
                }
                syntax::Statement::Logical {
                    target,
                    link,
                    value,
                    span,
                } => {
                    let (target, value) = (self.target(target), self.formula(value));
                    items.push(self.statement(target, Rule::Logical(value, *link), *span));
                }
                syntax::Statement::Stochastic {
                    target,
                    distribution,
                    bound,
                    span,
                } => {
                    let target = self.target(target);
                    if let Some(law) = self.law(distribution, bound.as_ref()) {
                        items.push(self.statement(target, Rule::Stochastic(law), *span));
                    }
                }
                syntax::Statement::Functional {
                    dummy,
                    time,
                    value,
                    span,
                } => {
                    for dummy in [dummy].into_iter().chain(time) {
                        let target = self.target(dummy);
                        items.push(self.statement(target, Rule::Dummy, *span));
                    }
                    let (body, value) = (self.body(dummy, time.is_some()), self.formula(value));
                    items.push(self.statement(body, Rule::Logical(value, None), *span));
                }
            }
        }
        items
    }

    fn for_loop(
        &mut self,
        name: Name,
        span: Span,
        values: &Term,
        body: &[syntax::Statement],
    ) -> Loop {
        self.counters_read.clear();
        let values = self.formula(values);
        for &depth in &self.counters_read {
            self.scope[depth].is_ragged = true;
        }
        let counter = self.text(name).to_owned();
        if self.counter(name).is_some() {
            let warning = Diagnostic::warning(
                "counter",
                format!("`{counter}` is already the counter of an outer loop"),
            );
            self.warnings.push(
                warning
                    .at(self.source, span)
                    .with_hint("inside this loop it means the inner counter"),
            );
        }
        self.scope.push(Counter {
            name,
            is_ragged: false,
        });
        let body = self.items(body);
        Loop {
            counter,
            values,
            body,
            is_ragged: self.scope.pop().is_some_and(|counter| counter.is_ragged),
        }
    }

    fn statement(&mut self, target: Access, rule: Rule, span: Span) -> Item {
        let arguments = match &rule {
            Rule::Stochastic(law) => law.arguments.iter().map(|argument| argument.span).collect(),
            _ => Vec::new(),
        };
        let counters = self
            .scope
            .iter()
            .map(|counter| self.text(counter.name).to_owned())
            .collect();
        let written = Written {
            span,
            array: target.array,
            counters,
            arguments,
        };
        self.block.statements.push(Statement {
            target,
            rule,
            written,
            depth: self.deepest,
        });
        Item::Statement(self.block.statements.len() - 1)
    }

    fn law(&mut self, call: &Call, bound: Option<&syntax::Bound>) -> Option<Law> {
        let name = self.text(call.name);
        let found = distribution::find(name, self.dialect, call.arguments.len());
        let found = found
            .map_err(|error| self.report(error, call.name_span))
            .ok();
        let arguments = self.formulas(&call.arguments);
        let bound = bound.map(|bound| Bound {
            kind: bound.kind,
            lower: bound.lower.as_ref().map(|limit| self.formula(limit)),
            upper: bound.upper.as_ref().map(|limit| self.formula(limit)),
            span: bound.span,
        });
        let distribution = found?;
        self.warnings.extend(advice::spread_as_precision(
            self.source,
            self.tree,
            distribution,
            &call.arguments,
        ));
        let is_function = matches!(name, "dinterval" | "dround" | "dsum" | "sum");
        Some(Law {
            distribution,
            arguments,
            bound,
            is_function,
        })
    }

    fn counter(&self, name: Name) -> Option<usize> {
        self.scope.iter().rposition(|counter| counter.name == name)
    }

    fn target(&mut self, target: &Reference) -> Access {
        if target.indices.is_empty() && self.counter(target.name).is_some() {
            let error = Diagnostic::error(format!(
                "`{}` is a loop counter, and cannot be defined",
                self.text(target.name)
            ));
            self.report(
                error.with_hint("the loop steps its counter by itself"),
                target.span,
            );
        }
        self.access(target)
    }

    fn access(&mut self, reference: &Reference) -> Access {
        let indices = reference
            .indices
            .iter()
            .map(|index| index.as_ref().map(|index| self.formula(index)))
            .collect();
        Access {
            array: reference.name.0 as usize,
            indices,
            span: reference.span,
        }
    }

    fn read(&mut self, reference: &Reference) -> Access {
        self.block.first_reads[reference.name.0 as usize].get_or_insert(reference.span);
        let is_slice = |index: &Option<Term>| {
            index
                .as_ref()
                .is_none_or(|index| matches!(index.kind, TermKind::Range(..)))
        };
        self.slices +=
            usize::from(reference.indices.is_empty() || reference.indices.iter().any(is_slice));
        self.access(reference)
    }

    /// The hidden array that holds `F(dummy)` or `D(dummy, time)`, indexed as the dummy is.
    fn body(&mut self, dummy: &Reference, is_derivative: bool) -> Access {
        let name = format!(
            "{}({})",
            if is_derivative { "D" } else { "F" },
            self.text(dummy.name)
        );
        let position = self
            .bodies
            .iter()
            .position(|body| *body == name)
            .unwrap_or_else(|| {
                self.bodies.push(name);
                self.bodies.len() - 1
            });
        Access {
            array: self.tree.names.len() + position,
            ..self.access(dummy)
        }
    }

    fn formulas(&mut self, terms: &[Term]) -> Vec<Formula> {
        terms.iter().map(|term| self.formula(term)).collect()
    }

    fn boxed(&mut self, term: &Term) -> Box<Formula> {
        Box::new(self.formula(term))
    }

    fn formula(&mut self, term: &Term) -> Formula {
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        // A formula that cannot be resolved has been reported, and is never evaluated.
        let kind = self.kind(term).unwrap_or(Kind::Number(f64::NAN));
        self.depth -= 1;
        Formula {
            kind,
            span: term.span,
        }
    }

    fn kind(&mut self, term: &Term) -> Option<Kind> {
        Some(match &term.kind {
            TermKind::Number(value) => Kind::Number(*value),
            TermKind::Variable(reference) => match self.counter(reference.name) {
                Some(depth) if reference.indices.is_empty() => {
                    self.counters_read.push(depth);
                    Kind::Counter(depth)
                }
                _ => Kind::Read(self.read(reference)),
            },
            TermKind::Negate(inner) => Kind::Negate(self.boxed(inner)),
            TermKind::Not(inner) => {
                Kind::Call(self.function("!", 1, term.span)?, vec![self.formula(inner)])
            }
            TermKind::Range(first, last) => Kind::Range(self.boxed(first), self.boxed(last)),
            TermKind::Chain(first, rest) => self.chain(first, rest)?,
            TermKind::Call(call) => self.call(call, term.span)?,
        })
    }

    fn chain(&mut self, first: &Term, rest: &[(Operator, Term)]) -> Option<Kind> {
        let first = self.boxed(first);
        let mut links = Vec::new();
        for (operator, operand) in rest {
            links.push((
                *operator,
                self.function(operator.symbol(), 2, operand.span)?,
                self.formula(operand),
            ));
        }
        Some(Kind::Chain(first, links))
    }

    fn function(&mut self, name: &str, arguments: usize, span: Span) -> Option<&'static Function> {
        function::find(name, self.dialect, arguments)
            .map_err(|error| self.report(error, span))
            .ok()
    }

    fn call(&mut self, call: &Call, span: Span) -> Option<Kind> {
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
