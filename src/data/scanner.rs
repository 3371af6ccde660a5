//! The cursor that the list, dump, JSON and rectangular readers share.

use crate::diagnostic::{Diagnostic, Source, Span};
use crate::limits::InputLimit;

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    pub source: &'a Source,
    text: &'a str,
    pub position: usize,
}

pub fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_'
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self {
            source,
            text: source.text(),
            position: 0,
        }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    /// Moves past blanks and comments, and shows the next byte.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        let bytes = self.text.as_bytes();
        loop {
            match *bytes.get(self.position)? {
                b' ' | b'\t'..=b'\r' => self.position += 1,
                b'#' => self.position += self.rest().find('\n').unwrap_or(self.rest().len()),
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, byte: u8) -> Result<(), Diagnostic> {
        if self.eat(byte) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{}`", char::from(byte))))
        }
    }

    /// Takes the next word if it is this one, in any letter case.
    pub fn eat_word(&mut self, word: &str) -> bool {
        let mut ahead = *self;
        let found = ahead
            .word()
            .is_some_and(|found| found.eq_ignore_ascii_case(word));
        if found {
            *self = ahead;
        }
        found
    }

    pub fn word(&mut self) -> Option<&'a str> {
        self.peek();
        let rest = self.rest();
        if !matches!(rest.as_bytes(), [b'a'..=b'z' | b'A'..=b'Z', ..] | [b'.', b'a'..=b'z' | b'A'..=b'Z', ..])
        {
            return None;
        }
        let length = rest.bytes().take_while(|&byte| is_name_byte(byte)).count();
        self.position += length;
        Some(&rest[..length])
    }

    /// The text between quotes or backticks, with its escapes left as written.
    pub fn quoted(&mut self) -> Option<&'a str> {
        let quote = self.peek().filter(|byte| b"\"'`".contains(byte))?;
        let rest = &self.rest()[1..];
        let mut escaped = false;
        let length = rest.bytes().position(|byte| {
            let closes = byte == quote && !escaped;
            escaped = byte == b'\\' && !escaped;
            closes
        })?;
        self.position += length + 2;
        Some(&rest[..length])
    }

    /// A bare or quoted name, and where it is.
    pub fn name(&mut self) -> Option<(&'a str, Span)> {
        self.peek();
        let start = self.position;
        self.word();
        // R allows the letters of any alphabet. No model can use such a name, but it does no harm.
        if self.rest().starts_with(|first: char| first.is_alphabetic()) {
            let is_part = |letter: char| letter.is_alphanumeric() || "._".contains(letter);
            self.position = self.text.len() - self.rest().trim_start_matches(is_part).len();
        }
        let name = match &self.text[start..self.position] {
            "" => self.quoted()?,
            word => word,
        };
        Some((name.trim(), self.span_from(start)))
    }

    /// A number, or a word that stands for one. The cursor stays put if there is none.
    #[inline]
    pub fn number(&mut self) -> Option<f64> {
        let first = self.peek()?;
        let start = self.position;
        if first == b'-' || first == b'+' {
            self.position += 1;
            self.peek();
        }
        match self
            .numeral()
            .or_else(|| self.word().and_then(named_number))
        {
            Some(value) => Some(if first == b'-' { -value } else { value }),
            None => {
                self.position = start;
                None
            }
        }
    }

    #[inline]
    fn numeral(&mut self) -> Option<f64> {
        let bytes = self.text.as_bytes();
        let at = |index: usize| bytes.get(index).copied().unwrap_or(0);
        let (start, mut end, mut whole) = (self.position, self.position, 0u64);
        while at(end).is_ascii_digit() {
            whole = whole
                .wrapping_mul(10)
                .wrapping_add(u64::from(at(end) - b'0'));
            end += 1;
        }
        let (mut digits, mut scale) = (end - start, 1.0);
        if at(end) == b'.' {
            end += 1;
            while at(end).is_ascii_digit() {
                whole = whole
                    .wrapping_mul(10)
                    .wrapping_add(u64::from(at(end) - b'0'));
                (end, digits, scale) = (end + 1, digits + 1, 10.0 * scale);
            }
        }
        let value = if matches!(at(end), b'.' | b'e' | b'E') || !(1..=15).contains(&digits) {
            while matches!(at(end), b'0'..=b'9' | b'.') {
                end += 1;
            }
            if matches!(at(end), b'e' | b'E') {
                end += 1 + usize::from(matches!(at(end + 1), b'+' | b'-'));
                while at(end).is_ascii_digit() {
                    end += 1;
                }
            }
            self.text[start..end]
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite())?
        } else {
            // Both are exact, so their quotient is the nearest number.
            whole as f64 / scale
        };
        end += usize::from(at(end) == b'L');
        if is_name_byte(at(end)) {
            return None;
        }
        self.position = end;
        Some(value)
    }

    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.position)
    }

    pub fn check_depth(&self, depth: usize) -> Result<(), Diagnostic> {
        if depth > InputLimit::Nesting.get() {
            return Err(InputLimit::Nesting
                .exceeded("the nesting of brackets")
                .at(self.source, self.span_from(self.position)));
        }
        Ok(())
    }

    /// The error for finding something else at the cursor.
    #[cold]
    pub fn expected(&self, what: &str) -> Diagnostic {
        let mut ahead = *self;
        ahead.peek();
        let rest = ahead.rest();
        let Some(first) = rest.chars().next() else {
            let end = self.text.trim_end().len();
            return Diagnostic::error(format!("expected {what}, but the file ends"))
                .at(self.source, Span::new(end, end));
        };
        let length = rest
            .bytes()
            .take(40)
            .take_while(|&byte| is_name_byte(byte) || byte == b'-')
            .count();
        let found = &rest[..length.max(first.len_utf8())];
        Diagnostic::error(format!("expected {what}, but found `{found}`")).at(
            self.source,
            Span::new(ahead.position, ahead.position + found.len()),
        )
    }
}

/// The words that R, Python and JSON write in place of numbers.
pub fn named_number(word: &str) -> Option<f64> {
    match word {
        "NA" | "NA_real_" | "NA_integer_" | "NaN" | "null" => Some(f64::NAN),
        "Inf" | "Infinity" => Some(f64::INFINITY),
        "TRUE" | "True" | "true" | "T" => Some(1.0),
        "FALSE" | "False" | "false" | "F" => Some(0.0),
        _ => None,
    }
}
