//! Parsing expressions, by precedence climbing.

use super::lexer::{Kind, is_minus};
use super::parser::{Parsed, Parser};
use super::{Call, Operator, Reference, Term, TermKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::distribution::Dialect;

/// How tightly an operator binds, loosest first. The dialects differ only in where `:` stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Whole,
    Or,
    And,
    Not,
    Comparison,
    BugsRange,
    Sum,
    Product,
    MatrixProduct,
    JagsRange,
    Sign,
    Power,
}

impl Parser<'_> {
    pub fn term(&mut self) -> Parsed<Term> {
        self.tighter_than(Level::Whole)
    }

    /// An index or a limit, which may be left empty.
    pub fn optional_term(&mut self) -> Parsed<Option<Term>> {
        match self.peek().kind {
            Kind::Comma | Kind::CloseRound | Kind::CloseSquare => Ok(None),
            _ => self.term().map(Some),
        }
    }

    fn next_level(&self) -> Level {
        match self.peek().kind {
            Kind::Colon if self.dialect == Dialect::Jags => Level::JagsRange,
            Kind::Colon => Level::BugsRange,
            Kind::Operator(Operator::Or) => Level::Or,
            Kind::Operator(Operator::And) => Level::And,
            Kind::Operator(Operator::Add | Operator::Subtract) => Level::Sum,
            Kind::Operator(Operator::Multiply | Operator::Divide) => Level::Product,
            Kind::Operator(Operator::MatrixProduct) => Level::MatrixProduct,
            Kind::Operator(Operator::Power) => Level::Power,
            Kind::Operator(_) => Level::Comparison,
            _ => Level::Whole,
        }
    }

    fn tighter_than(&mut self, floor: Level) -> Parsed<Term> {
        self.descend()?;
        let mut term = self.operand()?;
        while self.next_level() > floor {
            term = match self.peek().kind {
                Kind::Colon => self.range(term, floor)?,
                _ => self.chain(term)?,
            };
        }
        self.depth -= 1;
        Ok(term)
    }

    fn chain(&mut self, first: Term) -> Parsed<Term> {
        let level = self.next_level();
        let mut rest = Vec::new();
        while let (Kind::Operator(operator), true) = (self.peek().kind, self.next_level() == level)
        {
            let span = self.advance().span;
            if level == Level::Comparison && !rest.is_empty() {
                let error = self.error("comparisons cannot be chained", span);
                return Err(Box::new(error.with_hint("write `a < b && b < c`")));
            }
            // An exponent takes in any further powers, so that `2^3^2` is `2^(3^2)`.
            rest.push((operator, self.tighter_than(level.min(Level::Sign))?));
        }
        Ok(Term {
            span: first.span.to(self.previous()),
            kind: TermKind::Chain(Box::new(first), rest),
        })
    }

    fn range(&mut self, first: Term, floor: Level) -> Parsed<Term> {
        let level = self.next_level();
        self.advance();
        let last = self.tighter_than(level)?;
        if self.peek().kind == Kind::Colon {
            return Err(Box::new(
                self.error("a range has only one `:`", self.peek().span),
            ));
        }
        let span = first.span.to(last.span);
        let is_arithmetic = |level| (Level::Sum..=Level::MatrixProduct).contains(&level);
        let is_ambiguous = match self.dialect {
            Dialect::Jags => is_arithmetic(floor) || is_arithmetic(self.next_level()),
            Dialect::Bugs => is_bare_arithmetic(&first) || is_bare_arithmetic(&last),
        };
        if is_ambiguous {
            self.say_how_range_is_read(span);
        }
        Ok(Term {
            span,
            kind: TermKind::Range(Box::new(first), Box::new(last)),
        })
    }

    /// Said once for a model, since one habit usually runs through it.
    fn say_how_range_is_read(&mut self, span: Span) {
        if self
            .warnings
            .iter()
            .any(|warning| warning.kind == "dialect")
        {
            return;
        }
        let said = match self.dialect {
            Dialect::Bugs => Diagnostic::note(
                "dialect",
                "a range such as `1:n-1` is read as `1:(n-1)`, as in BUGS",
            )
            .with_note("JAGS would read it as `(1:n)-1`"),
            Dialect::Jags => Diagnostic::warning(
                "dialect",
                "a range such as `1:n-1` is read as `(1:n)-1`, as in JAGS",
            )
            .with_note("BUGS would read it as `1:(n-1)`"),
        };
        let said = said.at(self.source, span).with_note(format!(
            "this reading was taken because {}",
            self.dialect_reason
        ));
        self.warnings.push(
            said.with_hint("add round brackets to say which you mean, or choose with --dialect"),
        );
    }

    fn operand(&mut self) -> Parsed<Term> {
        let first = self.peek();
        let kind = match first.kind {
            Kind::Number => TermKind::Number(self.number()?),
            Kind::Name if self.ahead(1).kind == Kind::OpenRound => TermKind::Call(self.call()?),
            Kind::Name => TermKind::Variable(self.reference()?),
            Kind::OpenRound => {
                self.advance();
                let inner = self.term()?;
                self.close(Kind::CloseRound, first.span)?;
                inner.kind
            }
            Kind::Operator(Operator::Subtract) => TermKind::Negate(self.after_prefix(Level::Sign)?),
            Kind::Operator(Operator::Add) => self.after_prefix(Level::Sign)?.kind,
            Kind::Not => TermKind::Not(self.after_prefix(Level::Not)?),
            _ => return Err(self.unexpected("a number, a name or `(`")),
        };
        let span = first.span.to(self.previous());
        if self.peek().kind == Kind::OpenSquare {
            return Err(self.misplaced_index(&kind));
        }
        Ok(Term { kind, span })
    }

    fn misplaced_index(&self, indexed: &TermKind) -> Box<Diagnostic> {
        let hint = match indexed {
            TermKind::Variable(_) => "several indices share one pair of brackets: `x[i, j]`",
            _ => "give the value a name with `<-`, and index that",
        };
        Box::new(
            self.error("only a name can be indexed", self.peek().span)
                .with_hint(hint),
        )
    }

    fn after_prefix(&mut self, level: Level) -> Parsed<Box<Term>> {
        self.advance();
        self.tighter_than(level).map(Box::new)
    }

    fn number(&mut self) -> Parsed<f64> {
        let token = self.advance();
        let next = self.peek();
        if next.kind == Kind::Name && next.span.start == token.span.end {
            let span = token.span.to(next.span);
            let error = self.error(
                format!("`{}` is not a number", self.source.quote(span)),
                span,
            );
            return Err(Box::new(error.with_hint(
                "a product needs `*`, and a power of ten is written as in 1.0E-3",
            )));
        }
        let fault = match self.text(token).replace(is_minus, "-").parse::<f64>() {
            Ok(value) if value.is_finite() => return Ok(value),
            Ok(_) => "too large a number",
            Err(_) => "not a number",
        };
        Err(Box::new(self.error(
            format!("`{}` is {fault}", self.source.quote(token.span)),
            token.span,
        )))
    }

    pub fn call(&mut self) -> Parsed<Call> {
        let (name, name_span) = self.name("a name")?;
        let open = self.advance().span;
        let mut arguments = Vec::new();
        if self.peek().kind != Kind::CloseRound {
            arguments.push(self.term()?);
            while self.take(Kind::Comma) {
                arguments.push(self.term()?);
            }
        }
        self.close(Kind::CloseRound, open)?;
        Ok(Call {
            name,
            name_span,
            arguments,
        })
    }

    pub fn reference(&mut self) -> Parsed<Reference> {
        let (name, start) = self.name("a name")?;
        let mut indices = Vec::new();
        if self.take(Kind::OpenSquare) {
            let open = self.previous();
            indices.push(self.optional_term()?);
            while self.take(Kind::Comma) {
                indices.push(self.optional_term()?);
            }
            self.close(Kind::CloseSquare, open)?;
        }
        Ok(Reference {
            name,
            indices,
            span: start.to(self.previous()),
        })
    }
}

/// Whether a term is a sum or product with no brackets round it, which would widen its span.
fn is_bare_arithmetic(term: &Term) -> bool {
    matches!(&term.kind, TermKind::Chain(first, rest) if first.span.start == term.span.start && rest[0].0 != Operator::Power)
}
