//! Undoes what word processors and PDF readers do to pasted code.

use std::borrow::Cow;

const SINGLE_QUOTES: [char; 5] = ['‘', '’', '‚', '‛', '′'];
const DOUBLE_QUOTES: [char; 5] = ['“', '”', '„', '‟', '″'];

/// Replaces typographic spaces, quotes, dashes and ligatures by their ASCII forms.
///
/// Text between quotes is left alone, since it is a file name or a title.
pub fn plain(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let mut out = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        if line.is_ascii() {
            out.push_str(line)
        } else {
            push_line(line, &mut out)
        }
    }
    out.into()
}

fn push_line(line: &str, out: &mut String) {
    let kinds: [(char, &[char]); 4] = [
        ('\'', &['\'']),
        ('"', &['"']),
        ('\'', &SINGLE_QUOTES),
        ('"', &DOUBLE_QUOTES),
    ];
    let mut rest = line;
    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        let Some(&(straight, marks)) = kinds.iter().find(|(_, marks)| marks.contains(&character))
        else {
            push_character(character, out);
            continue;
        };
        out.push(straight);
        if let Some((quoted, after)) = rest.split_once(marks) {
            out.push_str(quoted);
            out.push(straight);
            rest = after;
        }
    }
}

fn push_character(character: char, out: &mut String) {
    match character {
        '\u{FEFF}' | '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}' => {}
        '\u{85}' | '\u{2028}' | '\u{2029}' => out.push('\n'),
        _ if !character.is_ascii() && character.is_whitespace() => out.push(' '),
        '\u{2010}'..='\u{2015}' | '−' | '﹣' => out.push('-'),
        '∼' | '˜' | '⁓' => out.push('~'),
        '∗' => out.push('*'),
        'ˆ' => out.push('^'),
        '←' => out.push_str("<-"),
        'ﬀ' => out.push_str("ff"),
        'ﬁ' => out.push_str("fi"),
        'ﬂ' => out.push_str("fl"),
        'ﬃ' => out.push_str("ffi"),
        'ﬄ' => out.push_str("ffl"),
        // The full-width forms of East Asian keyboards are ASCII at a fixed offset.
        '\u{FF01}'..='\u{FF5E}' => out.push(char::from((u32::from(character) - 0xFEE0) as u8)),
        _ => out.push(character),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pasted_code_becomes_ascii() {
        assert_eq!(
            plain("x\u{A0}∼ dﬂat()\ny <− –1 ∗ x\u{200B}"),
            "x ~ dflat()\ny <- -1 * x"
        );
    }

    #[test]
    fn quoted_text_is_kept() {
        assert_eq!(plain("check(‘a – b.txt’)"), "check('a – b.txt')");
        assert_eq!(
            plain("title = \"the “best” fit\""),
            "title = \"the “best” fit\""
        );
        assert_eq!(plain("# Bob’s\nx = −1"), "# Bob's\nx = -1");
    }
}
