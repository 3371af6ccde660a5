//! One error and warning type, from the lexer to the sampler.

mod render;
mod wording;
mod words;

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

pub(crate) use wording::Wording;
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
pub struct Diagnostic {
    pub(crate) severity: Severity,
    /// A stable word for programs, such as `rhat`; empty for most errors.
    pub(crate) kind: &'static str,
    pub(crate) message: String,
    pub(crate) place: Option<(Source, Span)>,
    /// Context such as loop indices and parents' values.
    pub(crate) notes: Vec<String>,
    pub(crate) hint: Option<String>,
}

/// Whether a [`Diagnostic`] ended the job, casts doubt on it, or only informs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    Error,
    Warning,
    Note,
}

impl Diagnostic {
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// A stable word for programs, such as `inits` or `stopped`; empty for most errors.
    pub fn kind(&self) -> &str {
        self.kind
    }

    /// What is wrong. `Display` adds the place, the context and the hint.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The name of the text that it points into, and the line, counted from 1.
    pub fn location(&self) -> Option<(&str, usize)> {
        let (source, span) = self.place.as_ref()?;
        Some((source.name(), source.line(*span)))
    }

    /// What to try.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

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

    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, "", message.into())
    }

    pub(crate) fn warning(kind: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, kind, message.into())
    }

    pub(crate) fn note(kind: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Note, kind, message.into())
    }

    pub(crate) fn at(mut self, source: &Source, span: Span) -> Self {
        self.place = Some((source.clone(), span));
        self
    }

    pub(crate) fn with_note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

/// One or more independent errors. Its `Display` is the text to show a user.
#[derive(Debug, Clone, PartialEq)]
pub struct Error(pub(crate) Vec<Diagnostic>);

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Each fault, and any warnings that may explain them.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }

    /// Gives a place to each fault that has none of its own.
    pub(crate) fn or_at(mut self, source: &Source, span: Span) -> Self {
        for fault in &mut self.0 {
            fault.place.get_or_insert_with(|| (source.clone(), span));
        }
        self
    }
}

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

pub(crate) fn cannot_write(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot write {}: {error}", path.display()))
}
