//! Bytes in any common encoding to a string with LF line ends.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Diagnostic;

/// The first bytes of files that get passed in place of text: what each is, and the way out.
const NOT_TEXT: [(&[u8], &str, &str); 7] = [
    (
        b"PK\x03\x04",
        "an Excel workbook, a Word document or a zip archive",
        "save it as plain text",
    ),
    (
        b"\xD0\xCF\x11\xE0",
        "an Excel workbook or a Word document",
        "save it as plain text",
    ),
    (
        b"{\\rtf",
        "a rich text (RTF) document",
        "save it as plain text",
    ),
    (
        b"%PDF",
        "a PDF document",
        "copy the text into a plain text file",
    ),
    (
        b"\x1F\x8B",
        "compressed, or an R .RData or .rds file",
        "unpack it, or write it from R with dump()",
    ),
    (b"RDX", "an R .RData file", "write it from R with dump()"),
    (b"PAR1", "a Parquet file", "save it as CSV"),
];

pub fn decode<'a>(name: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, Diagnostic> {
    let refuse = |what: &str, hint: &str| {
        Diagnostic::error(format!("{name} is not a text file: it is {what}")).with_hint(hint)
    };
    let has_binary_byte = || bytes.iter().take(512).any(|&byte| byte < b'\t');
    for (signature, what, hint) in NOT_TEXT {
        // A signature made of letters may just as well be the first name in a table.
        if bytes.starts_with(signature)
            && (!signature.iter().all(u8::is_ascii_alphanumeric) || has_binary_byte())
        {
            return Err(refuse(what, hint));
        }
    }
    let text =
        characters(bytes).ok_or_else(|| refuse("damaged Unicode", "save it again as UTF-8"))?;
    let text = trim_fences(trim_padding(text));
    if let Some((before, _)) = text.split_once('\0') {
        let line = 1 + before.matches('\n').count();
        let error = refuse(
            "binary, or a mixture of encodings",
            "save it as plain text in UTF-8",
        );
        return Err(error.with_note(format!("line {line} has a zero byte")));
    }
    Ok(if text.as_bytes().contains(&b'\r') {
        unify_line_ends(&text).into()
    } else {
        text
    })
}

fn characters(bytes: &[u8]) -> Option<Cow<'_, str>> {
    if let Some(body) = bytes.strip_prefix(b"\xFF\xFE\0\0") {
        return utf_32(body, u32::from_le_bytes);
    }
    if let Some(body) = bytes.strip_prefix(b"\0\0\xFE\xFF") {
        return utf_32(body, u32::from_be_bytes);
    }
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let body = &bytes[mark..];
    let decoded = encoding.decode_without_bom_handling_and_without_replacement(body);
    if decoded.is_some() || encoding != UTF_8 {
        return decoded;
    }
    // The Windows code pages agree on ASCII, spaces, quotes and dashes, which is all that carries
    // meaning here. Going by line copes with files that two editors have worked on.
    let lines =
        body.split_inclusive(|&byte| byte == b'\n')
            .map(|line| match str::from_utf8(line) {
                Ok(text) => Cow::Borrowed(text),
                Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
            });
    Some(lines.collect::<String>().into())
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let sample = &bytes[..bytes.len().min(1024)];
    let zeros = |offset| {
        sample
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > sample.len() / 4 && even < odd / 4 => UTF_16LE,
        (even, odd) if even > sample.len() / 4 && odd < even / 4 => UTF_16BE,
        _ => UTF_8,
    }
}

fn utf_32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<Cow<'static, str>> {
    let units = bytes
        .chunks(4)
        .map(|chunk| char::from_u32(unit(chunk.try_into().ok()?)));
    units.collect::<Option<String>>().map(Cow::Owned)
}

/// Drops the end-of-file marks of DOS editors.
fn trim_padding(text: Cow<'_, str>) -> Cow<'_, str> {
    let padding = ['\x1A', '\0'];
    if text.ends_with(padding) {
        text.trim_end_matches(padding).to_owned().into()
    } else {
        text
    }
}

/// Drops the Markdown fences around text that was copied from a web page.
fn trim_fences(text: Cow<'_, str>) -> Cow<'_, str> {
    let inside = text
        .strip_prefix("```")
        .and_then(|rest| rest.trim_end().strip_suffix("```"));
    match inside.map(|inside| inside.trim_start_matches(char::is_alphanumeric)) {
        Some(inside) => inside.to_owned().into(),
        None => text,
    }
}

/// CR LF, a lone CR, and the CR CR LF of a file converted twice each end one line.
fn unify_line_ends(text: &str) -> String {
    let mut unified = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let content = line
            .strip_suffix('\n')
            .map_or(line, |content| content.trim_end_matches('\r'));
        if content.contains('\r') {
            unified.push_str(&content.replace('\r', "\n"));
        } else {
            unified.push_str(content);
        }
        if line.ends_with('\n') {
            unified.push('\n');
        }
    }
    unified
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_becomes_one_line_feed() {
        assert_eq!(
            decode("f", b"a\r\nb\rc\r\r\nd\n\x1A").unwrap(),
            "a\nb\nc\nd\n"
        );
    }

    #[test]
    fn lines_may_differ_in_encoding() {
        assert_eq!(
            decode("f", b"# \xC3\xA5r\n# \xE5r\n").unwrap(),
            "# år\n# år\n"
        );
    }

    #[test]
    fn files_that_are_not_text_are_named_for_what_they_are() {
        let message = |bytes: &[u8]| decode("f", bytes).unwrap_err().message;
        assert!(message(b"PK\x03\x04...").contains("Excel"));
        assert!(message(b"{\\rtf1 model").contains("RTF"));
        assert!(message(b"\xFF\xFEa\0b").contains("damaged"));
        assert!(message(b"some\0thing else").contains("binary"));
        assert_eq!(
            decode("f", b"PAR1,PAR2\n1,2\n").unwrap(),
            "PAR1,PAR2\n1,2\n"
        );
    }
}
