//! Parsing loops and relations, and finding the next statement after an error.

use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::{Bound, BoundKind, Link, Name, Operator, Statement, Term};
use crate::diagnostic::{Diagnostic, Span, suggest};

const LINKS: [(&str, Link); 4] = [
    ("log", Link::Log),
    ("logit", Link::Logit),
    ("cloglog", Link::Cloglog),
    ("probit", Link::Probit),
];

impl Parser<'_> {
    pub fn block(&mut self) -> Parsed<Vec<Statement>> {
        let open = self.expect(Kind::OpenCurly, "`{`")?;
        self.descend()?;
        let statements = self.statements();
        self.depth -= 1;
        if !self.take(Kind::CloseCurly) {
            return Err(Box::new(
                self.error("this `{` is never closed", open)
                    .with_hint("add the missing `}`"),
            ));
        }
        Ok(statements)
    }

    pub fn statements(&mut self) -> Vec<Statement> {
        let mut statements = Vec::new();
        loop {
            while self.take(Kind::Semicolon) {}
            if matches!(self.peek().kind, Kind::CloseCurly | Kind::End) {
                return statements;
            }
            let (start, depth) = (self.position, self.depth);
            match self.statement() {
                Ok(statement) => statements.push(statement),
                Err(error) => {
                    self.depth = depth;
                    self.report(*error);
                    self.recover(start);
                }
            }
        }
    }

    /// Skips to the next line that looks like a statement, still checking any block on the way.
    fn recover(&mut self, start: usize) {
        loop {
            match self.peek().kind {
                Kind::End | Kind::CloseCurly | Kind::Semicolon => return,
                Kind::OpenCurly => {
                    if let Err(error) = self.block() {
                        self.report(*error);
                    }
                    if self.text(self.peek()) != "else" {
                        return;
                    }
                }
                _ if self.position > start && self.at_new_statement() => return,
                _ => self.position += 1,
            }
        }
    }

    fn at_new_statement(&self) -> bool {
        let first = self.peek();
        if !first.starts_line || first.kind != Kind::Name {
            return false;
        }
        let mut line = (1..)
            .map(|distance| self.ahead(distance))
            .take_while(|token| !token.starts_line);
        self.text(first) == "for"
            || line.any(|token| matches!(token.kind, Kind::Tilde | Kind::Arrow | Kind::Equals))
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let first = self.peek();
        if first.kind != Kind::Name {
            let mut error = self.unexpected("a statement");
            if matches!(first.kind, Kind::CloseRound | Kind::CloseSquare) {
                error.hint = Some("this bracket closes nothing".into());
            }
            return Err(error);
        }
        match (self.text(first), self.ahead(1).kind) {
            ("for", Kind::OpenRound | Kind::Name) => self.for_loop(),
            (_, Kind::OpenRound) => self.function_on_the_left(),
            _ => self.relation(),
        }
    }

    fn for_loop(&mut self) -> Parsed<Statement> {
        let (counter, counter_span, values) = self.loop_head().map_err(|mut error| {
            error
                .hint
                .get_or_insert_with(|| "a loop is written `for (i in 1:n) { ... }`".into());
            error
        })?;
        Ok(Statement::Loop {
            counter,
            counter_span,
            values,
            body: self.block()?,
        })
    }

    fn loop_head(&mut self) -> Parsed<(Name, Span, Term)> {
        self.advance();
        self.expect(Kind::OpenRound, "`(` after `for`")?;
        let (counter, counter_span) = self.name("the name of the loop's counter")?;
        if !self.take_word("in") {
            return Err(Box::new(Diagnostic {
                hint: None,
                ..*self.unexpected("`in`")
            }));
        }
        let values = self.term()?;
        self.expect(Kind::CloseRound, "`)` after the loop's range")?;
        if self.peek().kind != Kind::OpenCurly {
            return Err(self.unexpected("`{` to open the loop"));
        }
        Ok((counter, counter_span, values))
    }

    fn relation(&mut self) -> Parsed<Statement> {
        let target = self.reference()?;
        if !self.take(Kind::Tilde) {
            let value = self.assigned("`~` or `<-`")?;
            let span = target.span.to(self.previous());
            return Ok(Statement::Logical {
                target,
                link: None,
                value,
                span,
            });
        }
        if self.peek().kind != Kind::Name || self.ahead(1).kind != Kind::OpenRound {
            let hint = "`~` takes a distribution with its arguments, as in `dnorm(0, 1)`; a formula takes `<-`";
            return Err(Box::new(self.unexpected("a distribution").with_hint(hint)));
        }
        let distribution = self.call()?;
        let bound = self.bound()?;
        if let Some(second) = self.bound()? {
            return Err(Box::new(self.error(
                "a node can have only one of `C`, `T` and `I`",
                second.span,
            )));
        }
        if let Kind::Operator(_) = self.peek().kind {
            let error = self.error(
                "a distribution cannot be part of a formula",
                self.peek().span,
            );
            return Err(Box::new(error.with_hint(
                "give the random part its own node, and do the arithmetic with `<-`",
            )));
        }
        let span = target.span.to(self.previous());
        Ok(Statement::Stochastic {
            target,
            distribution,
            bound,
            span,
        })
    }

    /// `T` may equally start the next statement, as in `T[1] <- 2`, so a bound needs its `(`.
    fn bound(&mut self) -> Parsed<Option<Bound>> {
        let letter = self.peek();
        let kind = match (self.text(letter), self.ahead(1).kind) {
            ("C", Kind::OpenRound) => BoundKind::Censored,
            ("T", Kind::OpenRound) => BoundKind::Truncated,
            ("I", Kind::OpenRound) => BoundKind::Interval,
            _ => return Ok(None),
        };
        self.advance();
        let open = self.advance().span;
        let lower = self.optional_term()?;
        if !self.take(Kind::Comma) {
            let hint = format!(
                "a bound has two places, and either may be empty: `{}(0, )`",
                self.text(letter)
            );
            return Err(Box::new(self.unexpected("`,`").with_hint(hint)));
        }
        let upper = self.optional_term()?;
        let span = letter.span.to(self.close(Kind::CloseRound, open)?);
        Ok(Some(Bound {
            kind,
            lower,
            upper,
            span,
        }))
    }

    /// The arrow and the formula after it.
    fn assigned(&mut self, wanted: &str) -> Parsed<Term> {
        if !self.take(Kind::Arrow) && !self.take(Kind::Equals) {
            let mut error = self.unexpected(wanted);
            match self.peek().kind {
                Kind::Operator(Operator::Less) => {
                    error.hint = Some("write `<-` with no space inside".into())
                }
                Kind::OpenSquare => {
                    error.hint =
                        Some("several indices share one pair of brackets: `x[i, j]`".into())
                }
                _ => {}
            }
            return Err(error);
        }
        let value = self.term()?;
        if let Some(bound) = self.bound()? {
            let error = self.error("only a node defined with `~` can have a bound", bound.span);
            return Err(Box::new(
                error.with_hint("to keep a formula within limits, use `min` and `max`"),
            ));
        }
        Ok(value)
    }

    fn function_on_the_left(&mut self) -> Parsed<Statement> {
        let function = self.advance();
        let name = self.text(function);
        let link = LINKS
            .iter()
            .find(|(text, _)| *text == name)
            .map(|&(_, link)| link);
        if link.is_none() && !matches!(name, "D" | "F") {
            return Err(self.not_a_link(name, function.span));
        }
        let open = self.advance().span;
        let target = self.reference()?;
        let mut time = None;
        if name == "D" {
            self.expect(Kind::Comma, "`,` and the name of the time")?;
            time = Some(self.reference()?);
        }
        let left = function.span.to(self.close(Kind::CloseRound, open)?);
        if self.peek().kind == Kind::Tilde {
            let error = self.error(format!("`{name}` cannot be on the left of `~`"), left);
            let node = self.source.quote(target.span);
            let hint =
                format!("give the distribution to a new node z, and write `{name}({node}) <- z`");
            return Err(Box::new(error.with_hint(hint)));
        }
        let value = self.assigned("`<-`")?;
        let span = left.to(self.previous());
        Ok(match link {
            Some(_) => Statement::Logical {
                target,
                link,
                value,
                span,
            },
            None => Statement::Functional {
                dummy: target,
                time,
                value,
                span,
            },
        })
    }

    fn not_a_link(&self, name: &str, span: Span) -> Box<Diagnostic> {
        if matches!(name, "if" | "while") {
            let error = self.error(format!("the BUGS language has no `{name}`"), span);
            return Box::new(
                error.with_hint("choose between values with `step`, `equals` or `ifelse`"),
            );
        }
        let hint = match suggest(name, LINKS.iter().map(|(text, _)| *text).chain(["for"])) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "the links are log, logit, cloglog and probit; an index takes square brackets"
                .into(),
        };
        Box::new(
            self.error(
                format!("`{}` is not a link function", self.source.quote(span)),
                span,
            )
            .with_hint(hint),
        )
    }
}
