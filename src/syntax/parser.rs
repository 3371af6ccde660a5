//! The parser's place in the tokens, its errors, and the outline of a file.

use indexmap::IndexSet;

use super::lexer::{Kind, Token};
use super::{Name, Reference, Tree};
use crate::diagnostic::{Diagnostic, Error, Result, Source, Span};
use crate::distribution::Dialect;
use crate::limits::InputLimit;

const MOST_ERRORS: usize = 10;

/// The error is boxed to keep the frames of a deep descent small.
pub type Parsed<T> = Result<T, Box<Diagnostic>>;

pub struct Parser<'a> {
    pub source: &'a Source,
    pub dialect: Dialect,
    pub dialect_reason: String,
    pub warnings: Vec<Diagnostic>,
    pub position: usize,
    pub depth: usize,
    tokens: &'a [Token],
    names: IndexSet<&'a str>,
    errors: Vec<Diagnostic>,
    deepest: usize,
}

impl<'a> Parser<'a> {
    pub fn new(
        source: &'a Source,
        tokens: &'a [Token],
        dialect: Dialect,
        dialect_reason: String,
    ) -> Self {
        Self {
            source,
            dialect,
            dialect_reason,
            warnings: Vec::new(),
            position: 0,
            depth: 0,
            tokens,
            names: IndexSet::new(),
            errors: Vec::new(),
            deepest: InputLimit::Nesting.get(),
        }
    }

    pub fn file(mut self) -> Result<Tree> {
        let mut tree = Tree {
            names: Vec::new(),
            declarations: Vec::new(),
            data: Vec::new(),
            model: Vec::new(),
            dialect: self.dialect,
            dialect_reason: self.dialect_reason.clone(),
            warnings: Vec::new(),
        };
        if let Err(error) = self.blocks(&mut tree) {
            self.report(*error);
        }
        if !self.errors.is_empty() {
            return Err(Error(self.errors));
        }
        tree.names = self.names.into_iter().map(String::from).collect();
        tree.warnings = self.warnings;
        Ok(tree)
    }

    fn blocks(&mut self, tree: &mut Tree) -> Parsed<()> {
        while self.take_word("var") {
            self.declarations(&mut tree.declarations)?;
        }
        if self.text(self.peek()) == "data" && self.ahead(1).kind == Kind::OpenCurly {
            self.advance();
            tree.data = self.block()?;
        }
        if !self.text(self.peek()).eq_ignore_ascii_case("model") {
            return Err(self.no_model());
        }
        self.advance();
        // DoodleBUGS writes `model;`, and older files give the model a name.
        self.take(Kind::Name);
        self.take(Kind::Semicolon);
        let open = self.expect(Kind::OpenCurly, "`{` after `model`")?;
        tree.model = self.statements();
        if !self.errors.is_empty() {
            return Ok(());
        }
        if self.take(Kind::CloseCurly) {
            return self.trailer();
        }
        let warning = Diagnostic::warning("braces", "the model has no closing `}`")
            .at(self.source, open)
            .with_hint(
                "it was read to the end of the file; check that every loop closes where it should",
            );
        self.warnings.push(warning);
        Ok(())
    }

    fn no_model(&self) -> Box<Diagnostic> {
        let hint = match self.text(self.peek()) {
            "list" => "this looks like data or initial values, not a model",
            _ => "a model is written `model { ... }`",
        };
        Box::new(self.unexpected("`model`").with_hint(hint))
    }

    fn declarations(&mut self, declarations: &mut Vec<Reference>) -> Parsed<()> {
        loop {
            declarations.push(self.reference()?);
            if !self.take(Kind::Comma) {
                self.take(Kind::Semicolon);
                return Ok(());
            }
        }
    }

    /// WinBUGS stops reading at the model's closing brace. Dropping statements there would change the answer.
    fn trailer(&mut self) -> Parsed<()> {
        let close = self.previous();
        while self.take(Kind::Semicolon) {}
        let rest = &self.tokens[self.position..self.tokens.len() - 1];
        let Some(first) = rest.first() else {
            return Ok(());
        };
        if let Some(lost) = rest
            .iter()
            .find(|token| matches!(token.kind, Kind::Tilde | Kind::Arrow))
        {
            let line = self.source.line(close);
            let error = Diagnostic::error("this statement is outside the model")
                .at(self.source, lost.span)
                .with_note(format!("the `}}` on line {line} closes the model"))
                .with_hint("look above for a `}` too many, or for a loop without its `{`");
            return Err(Box::new(error));
        }
        let note = Diagnostic::note(
            "braces",
            "the text after the model's closing `}` is not read",
        );
        self.warnings.push(note.at(self.source, first.span));
        Ok(())
    }

    pub fn peek(&self) -> Token {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Token {
        self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    pub fn previous(&self) -> Span {
        self.tokens[self.position.saturating_sub(1)].span
    }

    pub fn text(&self, token: Token) -> &'a str {
        token.text(self.source.text())
    }

    pub fn advance(&mut self) -> Token {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    pub fn take(&mut self, kind: Kind) -> bool {
        let found = self.peek().kind == kind;
        self.position += usize::from(found);
        found
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        self.text(self.peek()) == word && self.take(Kind::Name)
    }

    pub fn expect(&mut self, kind: Kind, wanted: &str) -> Parsed<Span> {
        if self.take(kind) {
            Ok(self.previous())
        } else {
            Err(self.unexpected(wanted))
        }
    }

    /// Takes the bracket that closes the one at `open`.
    pub fn close(&mut self, kind: Kind, open: Span) -> Parsed<Span> {
        if self.take(kind) {
            return Ok(self.previous());
        }
        let (opening, closing) = if kind == Kind::CloseRound {
            ('(', ')')
        } else {
            ('[', ']')
        };
        let next = self.peek();
        if next.starts_line || matches!(next.kind, Kind::Semicolon | Kind::CloseCurly) {
            let error = self.error(format!("this `{opening}` is never closed"), open);
            return Err(Box::new(
                error.with_hint(format!("add the missing `{closing}`")),
            ));
        }
        let mut error = self.unexpected(&format!("`{closing}`"));
        if matches!(next.kind, Kind::Name | Kind::Number) {
            error.hint = Some("a comma or an operator may be missing before it".into());
        }
        Err(error)
    }

    pub fn name(&mut self, wanted: &str) -> Parsed<(Name, Span)> {
        let text = self.text(self.peek());
        let span = self.expect(Kind::Name, wanted)?;
        Ok((Name(self.names.insert_full(text).0 as u32), span))
    }

    /// Goes one level deeper; the caller takes one off `depth` when it comes back.
    pub fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth <= self.deepest {
            return Ok(());
        }
        let error = InputLimit::Nesting
            .exceeded("the nesting of brackets and loops")
            .at(self.source, self.peek().span);
        self.position = self.tokens.len() - 1;
        Err(Box::new(error))
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic::error(message).at(self.source, span)
    }

    pub fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let token = self.peek();
        let found = self.source.quote(token.span);
        let mut error = match token.kind {
            Kind::End => self.error(format!("expected {wanted}, but the file ends"), token.span),
            Kind::UnclosedComment => {
                self.error("this comment is never closed with `*/`", token.span)
            }
            Kind::Unknown if !found.bytes().all(|byte| byte.is_ascii_graphic()) => {
                let code = self.text(token).chars().next().map_or(0, u32::from);
                self.error(
                    format!("expected {wanted}, but found the character U+{code:04X}"),
                    token.span,
                )
            }
            _ => self.error(
                format!("expected {wanted}, but found `{found}`"),
                token.span,
            ),
        };
        let hint = match found.as_str() {
            "%" => Some("there is no remainder operator; write `a - b * trunc(a / b)`"),
            "&" | "|" => Some("\"and\" is written `&&`, and \"or\" is written `||`"),
            "=" => Some("arguments are given by position, without names; to compare, write `==`"),
            "<-" => Some(
                "if a comparison with a negative number is meant, put a space between `<` and `-`",
            ),
            "$" => Some("a name is a letter followed by letters, digits, `.` and `_`"),
            "/" if self.text(self.ahead(1)) == "/" => Some("a comment starts with `#`"),
            _ => None,
        };
        error.hint = hint.map(String::from);
        Box::new(error)
    }

    /// Records an error, unless it only says again that the file ended early.
    pub fn report(&mut self, error: Diagnostic) {
        if self.errors.is_empty() || self.peek().kind != Kind::End {
            self.errors.push(error);
        }
        if self.errors.len() >= MOST_ERRORS {
            self.position = self.tokens.len() - 1;
        }
    }
}
