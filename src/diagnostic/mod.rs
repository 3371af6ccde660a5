//! One error and warning type, from the lexer to the sampler.

mod render;
mod words;

use std::fmt;
use std::sync::Arc;

pub(crate) use words::{count, list, number, suggest};

/// A named text that messages can point into.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source(Arc<Named>);

#[derive(Debug, PartialEq, Eq)]
struct Named {
    name: String,
    text: String,
}

/// A range of bytes in a [`Source`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self {
            start: start as u32,
            end: end as u32,
        }
    }

    /// From the start of this span to the end of a later one.
    pub fn to(self, later: Span) -> Self {
        Self {
            start: self.start,
            end: later.end,
        }
    }
}

impl Source {
    /// `name` is what messages call the text, usually its path.
    pub fn new(name: &str, text: &str) -> Self {
        Self(Arc::new(Named {
            name: name.into(),
            text: text.into(),
        }))
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The text under a span, on one line and cut short if it is long, for use inside a message.
    pub(crate) fn quote(&self, span: Span) -> String {
        let text = self
            .0
            .text
            .get(span.start as usize..span.end as usize)
            .unwrap_or_default();
        render::shorten(text)
    }

    /// The line, counted from 1, on which a span starts.
    pub(crate) fn line(&self, span: Span) -> usize {
        let before = &self.0.text.as_bytes()[..(span.start as usize).min(self.0.text.len())];
        1 + before.iter().filter(|&&byte| byte == b'\n').count()
    }
}

/// Something to tell the user: what is wrong, where, and what to try.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Diagnostic {
    pub severity: Severity,
    /// A stable word for programs, such as `rhat`; empty for most errors.
    pub kind: &'static str,
    pub message: String,
    pub place: Option<(Source, Span)>,
    /// Context such as loop indices and parents' values.
    pub notes: Vec<String>,
    pub hint: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
    Note,
}

impl Diagnostic {
    fn new(severity: Severity, kind: &'static str, message: String) -> Self {
        Self {
            severity,
            kind,
            message,
            place: None,
            notes: Vec::new(),
            hint: None,
        }
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, "", message.into())
    }

    pub fn warning(kind: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, kind, message.into())
    }

    pub fn note(kind: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Note, kind, message.into())
    }

    pub fn at(mut self, source: &Source, span: Span) -> Self {
        self.place = Some((source.clone(), span));
        self
    }

    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

/// One or more independent errors. Its `Display` is the text to show a user.
#[derive(Debug, Clone, PartialEq)]
pub struct Error(pub(crate) Vec<Diagnostic>);

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.0.iter().map(Diagnostic::to_string).collect();
        out.write_str(&texts.join("\n\n"))
    }
}

impl std::error::Error for Error {}
