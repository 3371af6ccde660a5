//! Splits a script into calls: a name, then arguments in parentheses on the same line.

use crate::diagnostic::{Diagnostic, Span};

pub struct Call<'a> {
    pub name: &'a str,
    /// Without their quotes. There are no escapes, so a backslash in a Windows path is itself.
    pub arguments: Vec<&'a str>,
    pub span: Span,
}

pub(super) struct Calls<'a> {
    text: &'a str,
    /// What is left of the current line, and of the text after it.
    line: &'a str,
    rest: &'a str,
}

impl<'a> Calls<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            line: &text[..0],
            rest: text,
        }
    }

    fn offset(&self) -> usize {
        self.line.as_ptr().addr() - self.text.as_ptr().addr()
    }

    fn eat(&mut self, mark: char) -> bool {
        self.line = self.line.trim_start();
        self.line
            .strip_prefix(mark)
            .map(|after| self.line = after)
            .is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.line) = self.line.split_at(length);
        taken
    }

    fn call(&mut self, start: usize) -> Result<Call<'a>, Diagnostic> {
        let length = self
            .line
            .bytes()
            .take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_')
            .count();
        let name = self.take(length);
        if name.is_empty() || !self.eat('(') {
            return Err(Diagnostic::error("this line is not a script command")
                .with_hint("a command looks like `update(1000)` or `modelCheck('model.txt')`; start remarks with `#`"));
        }
        let mut arguments = Vec::new();
        while !self.eat(')') {
            if !arguments.is_empty() && !self.eat(',') {
                return Err(Diagnostic::error(format!(
                    "`{name}(` is not closed on its line"
                )));
            }
            arguments.push(self.argument()?);
        }
        Ok(Call {
            name,
            arguments,
            span: Span::new(start, self.offset()),
        })
    }

    fn argument(&mut self) -> Result<&'a str, Diagnostic> {
        if let Some(quote) = ['\'', '"'].into_iter().find(|&quote| self.eat(quote)) {
            // R does not escape the apostrophe in a path such as 'C:/Bob's work/model.txt'.
            let line = self.line;
            let closes =
                |&(at, _): &(usize, &str)| line[at + 1..].trim_start().starts_with([',', ')']);
            let Some((length, _)) = line.match_indices(quote).find(closes) else {
                return Err(Diagnostic::error(format!(
                    "expected a closing {quote} followed by `,` or `)`"
                )));
            };
            let quoted = self.take(length);
            self.take(1);
            return Ok(quoted);
        }
        let mut depth = 0;
        let end = self.line.bytes().position(|byte| {
            let ends = depth <= 0 && matches!(byte, b',' | b')');
            depth +=
                i64::from(matches!(byte, b'[' | b'(')) - i64::from(matches!(byte, b']' | b')'));
            ends
        });
        Ok(self.take(end.unwrap_or(self.line.len())).trim_end())
    }
}

impl<'a> Iterator for Calls<'a> {
    type Item = Result<Call<'a>, (Diagnostic, Span)>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.eat(';') {}
        while self.line.is_empty() || self.line.starts_with('#') {
            let line = self.rest.split_inclusive('\n').next()?;
            (self.line, self.rest) = (line.trim(), &self.rest[line.len()..]);
        }
        let start = self.offset();
        let whole = Span::new(start, start + self.line.len());
        Some(self.call(start).map_err(|error| {
            self.take(self.line.len());
            (error, whole)
        }))
    }
}
