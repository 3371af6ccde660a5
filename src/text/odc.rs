//! The text of a BlackBox compound document (`.odc`), the native format of WinBUGS and OpenBUGS.
//!
//! A document is a tree of *stores*. Each has a type, a length, and offsets to its first child
//! and next sibling, so stores of unknown types can be walked. Integers are 32-bit little-endian.

use encoding_rs::WINDOWS_1252;

use crate::diagnostic::Diagnostic;
use crate::limits::InputLimit;

const SIGNATURE: &[u8] = b"CDOo";

pub struct Contents {
    pub text: String,
    /// A model is drawn as a Doodle, which has no text.
    pub has_doodle: bool,
}

pub fn is_document(bytes: &[u8]) -> bool {
    bytes.starts_with(SIGNATURE)
}

/// All text in reading order, that of closed folds and embedded views included.
pub fn read(name: &str, bytes: &[u8]) -> Result<Contents, Diagnostic> {
    let mut reader = Reader {
        bytes,
        types: Vec::new(),
        has_doodle: false,
        too_deep: false,
    };
    let mut text = String::new();
    match reader.store(SIGNATURE.len() + 4, bytes.len(), 0, &mut text) {
        Some(_) => Ok(Contents {
            text,
            has_doodle: reader.has_doodle,
        }),
        None if reader.too_deep => {
            Err(InputLimit::Nesting.exceeded(format_args!("the nesting of views in {name}")))
        }
        None => Err(
            Diagnostic::error(format!("{name} is a damaged or incomplete .odc document"))
                .with_hint("copy it again as a binary file, or save it from WinBUGS as plain text"),
        ),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Text,
    Fold,
    Doodle,
    Other,
}

struct Reader<'a> {
    bytes: &'a [u8],
    /// A type's name is spelt once in a file, and later referred to by its number here.
    types: Vec<Type>,
    has_doodle: bool,
    too_deep: bool,
}

struct Store {
    kind: Type,
    body: usize,
    end: usize,
    sibling: Option<usize>,
}

impl Reader<'_> {
    fn integer(&self, at: usize) -> Option<i32> {
        Some(i32::from_le_bytes(*self.bytes.get(at..)?.first_chunk()?))
    }

    /// The place that the offset at `at` leads to, counted from the end of its own field.
    fn target(&self, at: usize) -> Option<usize> {
        Some(at + 4 + usize::try_from(self.integer(at)?).ok()?)
    }

    /// Appends the text of the store at `at`, which must end by `limit`.
    fn store(&mut self, at: usize, limit: usize, depth: usize, out: &mut String) -> Option<Store> {
        self.too_deep = depth > InputLimit::Nesting.get();
        let (kind, comment) = match *self.bytes.get(at).filter(|_| !self.too_deep)? {
            0x80 => (None, at + 1),
            0x81 | 0x84 => (None, at + 5),
            0x82 | 0x83 => self
                .type_path(at + 1)
                .map(|(kind, end)| (Some(kind), end))?,
            _ => return None,
        };
        // An odd comment marks a sibling that follows at once, whose offset is therefore zero.
        let has_sibling = self.integer(comment + 4)? != 0 || self.integer(comment)? % 2 != 0;
        let sibling = if has_sibling {
            Some(self.target(comment + 4)?)
        } else {
            None
        };
        let Some(kind) = kind else {
            let end = comment + 8;
            return (end <= limit).then_some(Store {
                kind: Type::Other,
                body: end,
                end,
                sibling,
            });
        };
        let (body, end) = (
            comment + 16,
            self.target(comment + 12).filter(|&end| end <= limit)?,
        );
        self.has_doodle |= kind == Type::Doodle;
        if kind == Type::Text {
            self.text(body, end, depth, out)?;
        } else if self.integer(comment + 8)? != 0 {
            let (mut next, mut floor) = (self.target(comment + 8), body);
            while let Some(at) = next.filter(|&at| (floor..end).contains(&at)) {
                let child = self.store(at, end, depth + 1, out)?;
                (next, floor) = (child.sibling, child.end);
            }
        }
        Some(Store {
            kind,
            body,
            end,
            sibling,
        })
    }

    /// A type and its base types, each by name or number. Gives the first, and the end of the list.
    fn type_path(&mut self, mut at: usize) -> Option<(Type, usize)> {
        let mut first = None;
        loop {
            let tag = *self.bytes.get(at)?;
            if tag == 0xF2 {
                let known = *self
                    .types
                    .get(usize::try_from(self.integer(at + 1)?).ok()?)?;
                return Some((first.unwrap_or(known), at + 5));
            }
            let rest = self
                .bytes
                .get(at + 1..)
                .filter(|_| matches!(tag, 0xF0 | 0xF1))?;
            let name = &rest[..rest.iter().position(|&byte| byte == 0)?];
            let kind = match name {
                b"TextModels.StdModelDesc" => Type::Text,
                b"StdFolds.FoldDesc" => Type::Fold,
                b"DoodleViews.ViewDesc" => Type::Doodle,
                _ => Type::Other,
            };
            self.types.push(kind);
            let kind = *first.get_or_insert(kind);
            at += name.len() + 2;
            if tag == 0xF0 {
                return Some((kind, at));
            }
        }
    }

    /// A text is six version bytes, a list of runs, then the characters of all the runs.
    fn text(&mut self, body: usize, end: usize, depth: usize, out: &mut String) -> Option<()> {
        let runs_end = self.target(body + 6)?;
        let mut characters = self.bytes.get(runs_end..end)?;
        let (mut at, mut attributes) = (body + 10, 0);
        let mut folds = Vec::new();
        loop {
            let attribute = *self.bytes[..runs_end].get(at)?;
            at += 1;
            if attribute == 0xFF {
                break;
            }
            if attribute == attributes {
                at = self.store(at, runs_end, depth + 1, &mut String::new())?.end;
                attributes = (attributes + 1).min(32);
            }
            let length = self.integer(at)?;
            at += 4;
            let run = characters.split_off(..(length.unsigned_abs() as usize).max(1))?;
            if length > 0 {
                run.iter()
                    .for_each(|&byte| push_character(byte.into(), out));
            } else if length < 0 {
                run.as_chunks()
                    .0
                    .iter()
                    .for_each(|&unit| push_character(u16::from_le_bytes(unit) ^ 0x8000, out));
            } else {
                let mut inner = String::new();
                let view = self.store(at + 8, runs_end, depth + 1, &mut inner)?;
                at = view.end;
                self.too_deep = depth + folds.len() > InputLimit::Nesting.get();
                match self.bytes[view.body..view.end] {
                    _ if self.too_deep => return None,
                    [_, _, _, 0, 0, open, ..] if view.kind == Type::Fold => {
                        folds.push(Fold {
                            start: out.len(),
                            hidden: inner,
                            is_open: open != 0,
                        });
                    }
                    _ if view.kind == Type::Fold => {
                        folds.pop().into_iter().for_each(|fold| fold.unfold(out))
                    }
                    _ if inner.is_empty() => out.push(' '),
                    _ => out.extend(["\n", &inner, "\n"]),
                }
            }
        }
        folds.into_iter().rev().for_each(|fold| fold.unfold(out));
        Some(())
    }
}

/// A pair of arrows that shows one text between them and hides another.
struct Fold {
    start: usize,
    hidden: String,
    is_open: bool,
}

impl Fold {
    /// Writes the fold's caption, as a comment, and then its contents.
    fn unfold(self, out: &mut String) {
        let shown = out.split_off(self.start);
        let is_words = |text: &str| !text.trim().contains(['\n', '=', '{', '[']);
        // People also make folds the wrong way round, and a label must come before what it names.
        let is_label_hidden = match (is_words(&self.hidden), is_words(&shown)) {
            (true, false) => true,
            (false, true) => false,
            _ => self.is_open,
        };
        let (caption, contents) = if is_label_hidden {
            (&self.hidden, &shown)
        } else {
            (&shown, &self.hidden)
        };
        let caption = caption.trim();
        if !caption.is_empty() {
            // Some people keep a second version of the data where the caption goes.
            out.extend([if is_words(caption) { "\n# " } else { "\n" }, caption]);
        }
        out.extend(["\n", contents, "\n"]);
    }
}

fn push_character(code: u16, out: &mut String) {
    match code {
        0x0D | 0x0E => out.push('\n'),
        0x09 => out.push('\t'),
        0x00..=0x1F | 0x8F | 0xA0 => out.push(' '),
        0x90 | 0x91 => out.push('-'),
        0x8B | 0xAD => {}
        0x80..=0x9F => out.push_str(&WINDOWS_1252.decode_without_bom_handling(&[code as u8]).0),
        _ => out.push(char::from_u32(code.into()).unwrap_or(char::REPLACEMENT_CHARACTER)),
    }
}

#[cfg(test)]
mod tests {
    use super::super::odc_writer::{Item, document};
    use super::*;

    fn text(items: &[Item]) -> String {
        read("test.odc", &document(items)).unwrap().text
    }

    #[test]
    fn runs_join_across_formatting_and_character_widths() {
        assert_eq!(
            text(&[
                Item::Text("mo"),
                Item::Text("del\n\u{8B}\u{A0}"),
                Item::Text("α−1")
            ]),
            "model\n α−1"
        );
    }

    #[test]
    fn attributes_past_the_thirty_second_are_spelt_out_each_time() {
        assert_eq!(text(&vec![Item::Text("a"); 40]), "a".repeat(40));
    }

    #[test]
    fn folds_read_alike_open_or_closed() {
        for open in [false, true] {
            let fold = Item::Fold {
                open,
                caption: "the data",
                contents: &[Item::Text("list(a=1)")],
            };
            assert_eq!(
                text(&[Item::Text("A"), fold, Item::Text("B")]),
                "A\n# the data\nlist(a=1)\nB"
            );
        }
    }

    #[test]
    fn embedded_views_are_read_in_place() {
        let items = [
            Item::Doodle,
            Item::View(&[Item::Text("in"), Item::View(&[Item::Text("deep")])]),
            Item::Text("out"),
        ];
        let contents = read("test.odc", &document(&items)).unwrap();
        assert_eq!(contents.text, " \nin\ndeep\n\nout");
        assert!(contents.has_doodle);
    }

    #[test]
    fn every_truncation_is_an_error() {
        let bytes = document(&[Item::Text("a"), Item::View(&[Item::Text("b")])]);
        for length in 4..bytes.len() {
            assert!(
                read("test.odc", &bytes[..length])
                    .is_err_and(|error| error.message.contains("damaged"))
            );
        }
    }
}
