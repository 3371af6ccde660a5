//! Model text to tokens. Nothing fails here: what cannot be read becomes a token that says so.

use super::Operator;
use crate::diagnostic::Span;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Name,
    Number,
    Operator(Operator),
    Arrow,
    Equals,
    Tilde,
    Not,
    Colon,
    Comma,
    Semicolon,
    OpenRound,
    CloseRound,
    OpenSquare,
    CloseSquare,
    OpenCurly,
    CloseCurly,
    UnclosedComment,
    Unknown,
    End,
}

#[derive(Debug, Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
    pub starts_line: bool,
}

impl Token {
    pub fn text<'a>(&self, text: &'a str) -> &'a str {
        &text[self.span.start as usize..self.span.end as usize]
    }
}

/// Every token of `text`, and then [`Kind::End`], placed just after the last of them.
pub fn tokens(text: &str) -> Vec<Token> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut position = 0;
    let mut starts_line = true;
    while let Some(first) = text[position..].chars().next() {
        let rest = &text[position..];
        let (kind, length) = if first == '#' {
            (None, rest.find(['\n', '\r']).unwrap_or(rest.len()))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            comment
                .find("*/")
                .map_or((Some(Kind::UnclosedComment), rest.len()), |end| {
                    (None, end + 4)
                })
        } else if rest.starts_with("%_%") {
            // R users put this before a bound, so that R will parse the model as a function.
            (None, 3)
        } else if first.is_whitespace() || matches!(first, '\u{feff}' | '\u{200b}' | '\u{1a}') {
            starts_line |= first == '\n';
            (None, first.len_utf8())
        } else {
            let (kind, length) = token(rest, first);
            (Some(kind), length)
        };
        if let Some(kind) = kind {
            tokens.push(Token {
                kind,
                span: Span::new(position, position + length),
                starts_line,
            });
            starts_line = false;
        }
        position += length;
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token {
        kind: Kind::End,
        span: Span { start: end, end },
        starts_line: true,
    });
    tokens
}

/// Hyphens, dashes and the minus sign, as word processors and PDFs give them.
pub fn is_minus(character: char) -> bool {
    matches!(character, '-' | '\u{2010}'..='\u{2014}' | '\u{2212}')
}

fn token(rest: &str, first: char) -> (Kind, usize) {
    let second = rest[first.len_utf8()..].chars().next().unwrap_or(' ');
    if first.is_alphabetic() {
        let continues =
            |character: char| character.is_alphanumeric() || matches!(character, '.' | '_');
        return (
            Kind::Name,
            rest.find(|character| !continues(character))
                .unwrap_or(rest.len()),
        );
    }
    if first.is_ascii_digit() || (first == '.' && second.is_ascii_digit()) {
        return (Kind::Number, number_length(rest));
    }
    let operator = Kind::Operator;
    match (first, second) {
        ('<', _) if is_minus(second) => return (Kind::Arrow, 1 + second.len_utf8()),
        ('<', '=') => return (operator(Operator::LessOrEqual), 2),
        ('>', '=') => return (operator(Operator::GreaterOrEqual), 2),
        ('=', '=') => return (operator(Operator::Equal), 2),
        ('!', '=') => return (operator(Operator::NotEqual), 2),
        ('&', '&') => return (operator(Operator::And), 2),
        ('|', '|') => return (operator(Operator::Or), 2),
        ('*', '*') => return (operator(Operator::Power), 2),
        ('%', '*') if rest.starts_with("%*%") => return (operator(Operator::MatrixProduct), 3),
        _ => {}
    }
    let kind = match first {
        '+' => operator(Operator::Add),
        '*' | '\u{2217}' | '\u{d7}' => operator(Operator::Multiply),
        '/' => operator(Operator::Divide),
        '^' => operator(Operator::Power),
        '<' => operator(Operator::Less),
        '>' => operator(Operator::Greater),
        '~' | '\u{223c}' | '\u{2dc}' => Kind::Tilde,
        '\u{2190}' => Kind::Arrow,
        '=' => Kind::Equals,
        '!' => Kind::Not,
        ':' => Kind::Colon,
        ',' => Kind::Comma,
        ';' => Kind::Semicolon,
        '(' => Kind::OpenRound,
        ')' => Kind::CloseRound,
        '[' => Kind::OpenSquare,
        ']' => Kind::CloseSquare,
        '{' => Kind::OpenCurly,
        '}' => Kind::CloseCurly,
        _ if is_minus(first) => operator(Operator::Subtract),
        _ => Kind::Unknown,
    };
    (kind, first.len_utf8())
}

/// Takes in every digit and point, so that `1.2.3` is one bad number and not two good ones.
fn number_length(rest: &str) -> usize {
    let digits = |text: &str| {
        text.bytes()
            .take_while(|byte| byte.is_ascii_digit() || *byte == b'.')
            .count()
    };
    let mantissa = digits(rest);
    let Some(exponent) = rest[mantissa..].strip_prefix(['e', 'E']) else {
        return mantissa;
    };
    let unsigned = exponent
        .strip_prefix(|sign| sign == '+' || is_minus(sign))
        .unwrap_or(exponent);
    match digits(unsigned) {
        0 => mantissa,
        length => rest.len() - unsigned.len() + length,
    }
}
