//! A diagnostic as text for a terminal, with its source line underlined.

use std::fmt::{self, Write};

use unicode_width::UnicodeWidthChar;

use super::{Diagnostic, Severity, Source, Span};

/// Columns for a quoted line, which with its margin then fits a terminal of 80.
const EXCERPT_COLUMNS: usize = 64;
/// A run without spaces longer than any real name or path is the user's input gone wrong.
const LONGEST_WORD: usize = 300;

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        };
        write!(out, "{label}: {}", Safe(&self.message))?;
        if let Some((source, span)) = &self.place {
            write_place(out, source, *span)?;
        }
        for note in &self.notes {
            write!(out, "\n  note: {}", Safe(note))?;
        }
        match &self.hint {
            Some(hint) => write!(out, "\n  hint: {}", Safe(hint)),
            None => Ok(()),
        }
    }
}

/// Text that cannot steer or flood a terminal.
struct Safe<'a>(&'a str);

impl fmt::Display for Safe<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut run = 0;
        for character in self.0.chars() {
            run = if character.is_whitespace() {
                0
            } else {
                run + 1
            };
            if character == '\n' {
                out.write_char(character)?;
            } else if run <= LONGEST_WORD {
                out.write_char(printable(character))?;
            } else if run == LONGEST_WORD + 1 {
                out.write_str("...")?;
            }
        }
        Ok(())
    }
}

fn printable(character: char) -> char {
    match character {
        '\t' | '\r' => ' ',
        // Marks that reverse the direction of text or break the line.
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

fn columns(character: char) -> usize {
    printable(character).width().unwrap_or(1)
}

/// How many bytes of `characters` fit in `room` columns.
fn fitting(characters: impl Iterator<Item = char>, room: usize) -> usize {
    let mut used = 0;
    let fits = |&character: &char| {
        used += columns(character).max(1);
        used <= room
    };
    characters.take_while(fits).map(char::len_utf8).sum()
}

pub(super) fn shorten(text: &str) -> String {
    let words: Vec<&str> = text.split_whitespace().take(EXCERPT_COLUMNS).collect();
    let line = words.join(" ");
    match fitting(line.chars(), EXCERPT_COLUMNS) {
        kept if kept < line.len() => format!("{}...", &line[..kept]),
        _ => line,
    }
}

fn write_place(out: &mut fmt::Formatter<'_>, source: &Source, span: Span) -> fmt::Result {
    let text = source.text();
    let start = text.floor_char_boundary(span.start as usize);
    let before = text[..start].rsplit('\n').next().unwrap_or_default();
    let after = text[start..]
        .split('\n')
        .next()
        .unwrap_or_default()
        .trim_end();
    let line = source.line(span).to_string();
    write!(
        out,
        "\n  --> {}:{line}:{}",
        Safe(source.name()),
        before.chars().count() + 1
    )?;
    let before = before.trim_start();
    if before.is_empty() && after.is_empty() {
        return Ok(());
    }

    // What leads up to the span gets a third of the room, and whatever the rest leaves over.
    let needed: usize = after.chars().take(EXCERPT_COLUMNS).map(columns).sum();
    let room = EXCERPT_COLUMNS
        .saturating_sub(needed)
        .max(EXCERPT_COLUMNS / 3);
    let lead = &before[before.len() - fitting(before.chars().rev(), room)..];
    let lead_columns: usize = lead.chars().map(columns).sum();
    let rest = &after[..fitting(after.chars(), EXCERPT_COLUMNS - lead_columns)];
    let opening = if lead.len() < before.len() { "..." } else { "" };
    let closing = if rest.len() < after.len() { "..." } else { "" };

    let marked = &rest[..rest.floor_char_boundary((span.end as usize).saturating_sub(start))];
    let shown: String = lead.chars().chain(rest.chars()).map(printable).collect();
    let indent = " ".repeat(opening.len() + lead_columns);
    let underline = "^".repeat(marked.chars().map(columns).sum::<usize>().max(1));
    let margin = line.len().max(4);
    write!(out, "\n{line:>margin$} | {opening}{shown}{closing}")?;
    write!(out, "\n{:margin$} | {indent}{underline}", "")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn render(text: &str, marked: &str) -> String {
        let start = text.find(marked).unwrap();
        let span = Span::new(start, start + marked.len());
        Diagnostic::error("bad")
            .at(&Source::new("m.txt", text), span)
            .to_string()
    }

    #[test]
    fn underlines_the_span() {
        let expected = "error: bad\n  --> m.txt:2:12\n   2 | y ~ dnorm(mü, 1)\n     |           ^^";
        assert_eq!(render("model {\n\ty ~ dnorm(mü, 1)\n}", "mü"), expected);
    }

    #[test]
    fn clips_a_long_line_around_the_span() {
        let text = format!("{}oops{}", "1, ".repeat(5000), ", 2".repeat(5000));
        let rendered = render(&text, "oops");
        let lines: Vec<&str> = rendered.lines().collect();
        assert!(lines.iter().all(|line| line.len() <= 80));
        assert_eq!(lines[2].find("oops"), lines[3].find("^^^^"));
    }

    #[test]
    fn control_characters_never_reach_the_terminal() {
        assert!(!render("a\u{1b}[2J b", "b").contains('\u{1b}'));
        assert!(
            !Diagnostic::error("\u{1b}[31m")
                .to_string()
                .contains('\u{1b}')
        );
    }

    #[test]
    fn any_span_can_be_shown() {
        let source = Source::new("m.txt", "é\n");
        for (start, end) in [(1, 2), (2, 1), (3, 3), (90, 99)] {
            let text = Diagnostic::error("bad")
                .at(&source, Span::new(start, end))
                .to_string();
            assert!(text.contains("m.txt:"));
        }
    }
}
