//! Finds the models, lists and rectangles in a text that also holds prose.
//!
//! Where text next to a piece looks like more of it, it is taken in, so that the piece's parser
//! reports the misplaced bracket and nothing is silently dropped as prose.

use std::ops::Range;

/// No real document comes near this, and the work on pieces is quadratic in their number.
const MOST_PIECES: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Model,
    List,
    Rectangle,
}

#[derive(Debug, Clone)]
pub struct Piece {
    pub form: Form,
    pub range: Range<usize>,
}

pub fn find(text: &str) -> Vec<Piece> {
    let mut pieces: Vec<Piece> = Vec::new();
    let mut at = 0;
    while at < text.len() {
        let line = first_line(&text[at..]);
        let floor = pieces.last().map_or(0, |piece| piece.range.end);
        if line.trim_start().starts_with("/*") {
            at = text[at..]
                .find("*/")
                .map_or(text.len(), |length| at + length + 2);
            continue;
        }
        let (form, range) = if starts_model(&text[at..], line) {
            (
                Form::Model,
                model_start(text, floor, at)..model_end(text, at),
            )
        } else if is_header(line) {
            (Form::Rectangle, at..rectangle_end(text, at))
        } else if let Some(start) = list_start(text, at, line) {
            (Form::List, start..list_end(text, start))
        } else {
            at += line.len();
            continue;
        };
        let end = if pieces.len() + 1 == MOST_PIECES {
            text.len()
        } else {
            range.end.max(at + 1)
        };
        at = text.ceil_char_boundary(end);
        pieces.push(Piece {
            form,
            range: range.start..at,
        });
    }
    // The lists of an R dump are parts of its values, and the rest of it is not prose.
    let is_dump = code(first_line(skip_blanks(text)))
        .split_once("<-")
        .is_some_and(|(name, _)| name.starts_with(['`', '"']) || !name.trim_end().contains(' '));
    if is_dump && pieces.iter().all(|piece| piece.form == Form::List) {
        pieces.clear();
    }
    pieces
}

/// With its line feed.
fn first_line(text: &str) -> &str {
    text.split_inclusive('\n').next().unwrap_or("")
}

/// A line without its comment and its outer blanks.
pub fn code(line: &str) -> &str {
    line.split_once('#').map_or(line, |(code, _)| code).trim()
}

/// The lines from an offset on, each with its own offset.
pub fn lines_from(text: &str, mut at: usize) -> impl Iterator<Item = (usize, &str)> {
    text[at..].split_inclusive('\n').map(move |line| {
        at += line.len();
        (at - line.len(), line)
    })
}

fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if !text.starts_with('#') {
            return text;
        }
        text = &text[first_line(text).len()..];
    }
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '.' || character == '_'
}

/// The name that a text starts with, and what follows it.
pub fn split_name(text: &str) -> Option<(&str, &str)> {
    let rest = text.trim_start_matches(is_name_character);
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        .then(|| (&text[..text.len() - rest.len()], rest))
}

fn after_keyword<'a>(text: &'a str, keyword: &str) -> Option<&'a str> {
    split_name(text)
        .filter(|(name, _)| name.eq_ignore_ascii_case(keyword))
        .map(|(_, rest)| rest)
}

/// `model {`, or the older `model name; {`.
fn starts_model(text: &str, line: &str) -> bool {
    if code(line).is_empty() {
        return false;
    }
    let Some(rest) = after_keyword(text.trim_start(), "model") else {
        return false;
    };
    let rest = rest.trim_start_matches([' ', '\t']);
    let rest = split_name(rest).map_or(rest, |(_, rest)| rest);
    skip_blanks(rest.trim_start_matches([' ', ';'])).starts_with('{')
}

/// Takes in JAGS's `var` and `data` blocks, and statements left above the model.
fn model_start(text: &str, floor: usize, at: usize) -> usize {
    let above = &text[..at];
    let last = above[floor..]
        .lines()
        .map(code)
        .rfind(|line| !line.is_empty())
        .unwrap_or("");
    let opens = |(start, line): &(usize, &str)| {
        let rest = above[*start..].trim_start_matches([' ', '\t']);
        let is_data =
            after_keyword(rest, "data").is_some_and(|rest| skip_blanks(rest).starts_with('{'));
        is_data || after_keyword(rest, "var").is_some() || is_statement(code(line))
    };
    let is_continued = last.ends_with([';', '}']) || is_statement(last);
    let is_declared = || {
        lines_from(above, floor).find(|(_, line)| after_keyword(line.trim_start(), "var").is_some())
    };
    let start = if is_continued {
        lines_from(above, floor).find(opens)
    } else {
        is_declared()
    };
    start.map_or(at, |(start, _)| start)
}

fn is_statement(line: &str) -> bool {
    let is_stochastic = line
        .split_once('~')
        .is_some_and(|(_, right)| right.trim_start().starts_with('d') && right.contains('('));
    is_stochastic
        || after_keyword(line, "for").is_some_and(|rest| rest.trim_start().starts_with('('))
}

fn model_end(text: &str, start: usize) -> usize {
    let Some(end) = closing(text, start, b'{', b'}') else {
        return next_piece(text, start);
    };
    let next = code(first_line(skip_blanks(&text[end..])));
    let is_assignment = next
        .split_once("<-")
        .is_some_and(|(_, right)| after_keyword(right.trim_start(), "list").is_none());
    let is_more = next.starts_with('}') || is_statement(next) || is_assignment;
    if is_more { next_piece(text, end) } else { end }
}

/// The offset just past the bracket that closes the first opening one.
fn closing(text: &str, start: usize, open: u8, close: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth) = (start, 0usize);
    loop {
        at += bytes[at..]
            .iter()
            .position(|&byte| byte == open || byte == close || b"#/\"".contains(&byte))?
            + 1;
        match bytes[at - 1] {
            b'#' => at += first_line(&text[at..]).len(),
            b'/' if text[at..].starts_with('*') => at += text[at..].find("*/")?,
            b'/' => {}
            b'"' => at += quoted_length(&text[at..]).unwrap_or(0),
            byte if byte == open => depth += 1,
            _ if depth <= 1 => return Some(at),
            _ => depth -= 1,
        }
    }
}

/// The length up to and with the quotation mark that ends a string, if that is on this line.
fn quoted_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let line = text.bytes().take_while(|&byte| byte != b'\n');
    (1..).zip(line).find_map(|(length, byte)| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes.then_some(length)
    })
}

/// The start of the next line, after the one at `from`, that opens a piece; or the end of the text.
fn next_piece(text: &str, from: usize) -> usize {
    let opens = |&(at, line): &(usize, &str)| {
        starts_model(&text[at..], line)
            || is_header(line)
            || (line.trim_start().starts_with("list") && list_start(text, at, line).is_some())
    };
    lines_from(text, from)
        .skip(1)
        .find(opens)
        .map_or(text.len(), |(at, _)| at)
}

/// Where `list(name =` or `list()` begins on this line, unless it is quoted or part of an R expression.
fn list_start(text: &str, at: usize, line: &str) -> Option<usize> {
    let head = line[..line.floor_char_boundary(300)].split('#').next()?;
    let words = (at..)
        .zip(head.as_bytes().windows(4))
        .filter(|(_, word)| word.eq_ignore_ascii_case(b"list"));
    words
        .map(|(start, _)| start)
        .filter(|&start| text[at..start].matches('"').count().is_multiple_of(2))
        .find(|&start| opens_list(&text[start + 4..]) && !is_inner(&text[..start]))
}

fn opens_list(after: &str) -> bool {
    let Some(inside) = after.trim_start().strip_prefix('(').map(skip_blanks) else {
        return false;
    };
    let entry = split_name(inside.trim_start_matches(['"', '\'', '`', '.']));
    inside.starts_with(')')
        || entry.is_some_and(|(_, rest)| {
            rest.trim_start_matches(['"', '\'', '`', ' ', '\t', '\n'])
                .starts_with(['=', '<'])
        })
}

/// Whether the text before a word makes it part of a longer name or of an R expression.
fn is_inner(before: &str) -> bool {
    let previous = code(before.trim_end().rsplit('\n').next().unwrap_or(""));
    let is_argument = previous.ends_with(',') && !before.ends_with('\n');
    before.ends_with(is_name_character)
        || is_argument
        || previous.ends_with("<-")
        || (previous.ends_with(['=', '(', '"']) && !previous.ends_with("=="))
}

fn list_end(text: &str, start: usize) -> usize {
    let Some(end) = closing(text, start, b'(', b')') else {
        return next_piece(text, start);
    };
    let next = skip_blanks(skip_blanks(&text[end..]).trim_start_matches([')', ';']));
    let is_entry =
        split_name(next).is_some_and(|(_, rest)| rest.trim_start().starts_with(['=', '<']));
    let is_values =
        next.starts_with(|first: char| first.is_ascii_digit()) && is_row(first_line(next));
    if next.starts_with(',') || is_entry || is_values {
        next_piece(text, end)
    } else {
        end
    }
}

/// A line of nothing but headings such as `y[]` and `x[,2]`.
fn is_header(line: &str) -> bool {
    let mut rest = line.trim_start();
    loop {
        let indices = split_name(rest)
            .and_then(|(_, rest)| rest.trim_start().strip_prefix('[')?.split_once(']'));
        let Some((indices, after)) = indices.filter(|(indices, _)| {
            indices.trim().is_empty() || indices.trim_start().starts_with(',')
        }) else {
            return false;
        };
        rest = after.trim_start_matches([' ', '\t', ',', ';']);
        if rest.trim_end().is_empty() || rest.starts_with('#') {
            return !indices.contains(char::is_alphabetic);
        }
    }
}

/// At least half of the line's words are numbers or NA.
fn is_row(line: &str) -> bool {
    let words = || {
        code(line)
            .split([' ', '\t', ',', ';'])
            .filter(|word| !word.is_empty())
    };
    let is_number = |word: &&str| word.eq_ignore_ascii_case("NA") || word.parse::<f64>().is_ok();
    let is_caption = words()
        .next()
        .is_some_and(|word| word.chars().all(char::is_alphabetic) && word.len() > 3);
    !is_caption
        && words().any(|word| is_number(&word))
        && 2 * words().filter(is_number).count() >= words().count()
}

/// Just past `END`; without one, past the last row before the next piece.
fn rectangle_end(text: &str, start: usize) -> usize {
    let body = lines_from(text, start)
        .take_while(|(_, line)| is_header(line) || code(line).is_empty())
        .last();
    let (last_header, line) = body.unwrap_or((start, ""));
    let first_row = last_header + line.len();
    let text = &text[..next_piece(text, last_header)];
    let is_end = |line: &str| {
        code(line).rsplit([' ', '\t']).next().is_some_and(|word| {
            word.trim_end_matches([',', ';'])
                .eq_ignore_ascii_case("END")
        })
    };
    let rows = || lines_from(text, first_row.min(text.len()));
    let last = rows()
        .find(|(_, line)| is_end(line))
        .or_else(|| rows().filter(|(_, line)| is_row(line)).last());
    let Some((at, line)) = last else {
        return text.len();
    };
    let end = at + line.len();
    // Rows after `END`, or a last row that is mistyped, are not prose.
    let next = first_line(skip_blanks(&text[end..]));
    let is_more = if is_end(line) {
        is_row(next)
    } else {
        next.starts_with(|first: char| first.is_ascii_digit() || first == '-')
    };
    if is_more { text.len() } else { end }
}
