//! From the syntax tree to formulas: counters, functions and distributions are each looked up once.

mod call;

use super::advice;
use super::formula::{Access, Block, Bound, Formula, Item, Kind, Law, Loop, Rule, Statement};
use crate::diagnostic::{Diagnostic, Source, Span};
use crate::distribution::{self, Dialect, Distribution};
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
        if distribution.is_ambiguous() {
            self.say_how_it_is_read(distribution, call.name_span);
        }
        let is_function = distribution.constraint.is_some();
        Some(Law {
            distribution,
            arguments,
            bound,
            is_function,
        })
    }

    fn say_how_it_is_read(&mut self, distribution: &Distribution, span: Span) {
        let (own, other) = if self.dialect == Dialect::Bugs {
            ("BUGS", "JAGS")
        } else {
            ("JAGS", "BUGS")
        };
        let note = Diagnostic::note(
            "dialect",
            format!(
                "this is read as `{}`, as in {own}",
                distribution.signature()
            ),
        )
        .with_note(format!(
            "this reading was taken because {}",
            self.tree.dialect_reason
        ))
        .with_hint(format!(
            "{other} gives the arguments other meanings; choose with --dialect"
        ));
        self.warnings.push(note.at(self.source, span));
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
}
