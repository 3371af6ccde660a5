//! The records that requests and replies are made of, which plain R reads with `readBin`.
//!
//! A record is four 32-bit integers (its type, and the lengths of its name, shape and contents),
//! then its name, its shape as more such integers, and its contents. All is little-endian.
//!
//! | Type | Contents |
//! |---|---|
//! | 1 | doubles, with the last index fastest and NaN for a missing value |
//! | 2 | bytes |
//! | 3 | bytes that hold texts in UTF-8, each ended by a zero |

use std::io::{self, Write};

use indexmap::IndexMap;

use crate::diagnostic::{Diagnostic, Error, Result, Wording};

const NUMBERS: u32 = 1;
const BYTES: u32 = 2;
const TEXTS: u32 = 3;

enum Contents {
    Numbers(Vec<usize>, Vec<f64>),
    Bytes(Vec<u8>),
    Texts(Vec<String>),
}

/// A name, a shape and values.
type NamedArray<'a> = (&'a str, &'a [usize], &'a [f64]);

pub struct Request(IndexMap<String, Contents>);

fn malformed(what: impl std::fmt::Display) -> Error {
    Diagnostic::error(format!("the request is malformed: {what}"))
        .with_hint("this command is for the halibugs packages for R and Python")
        .into()
}

fn integers(bytes: &mut &[u8], count: usize) -> Option<Vec<usize>> {
    let (words, _) = bytes.split_off(..count.checked_mul(4)?)?.as_chunks();
    Some(
        words
            .iter()
            .map(|&word| u32::from_le_bytes(word) as usize)
            .collect(),
    )
}

fn record(bytes: &mut &[u8]) -> Option<(String, Contents)> {
    let [kind, name, rank, length] = integers(bytes, 4)?.try_into().ok()?;
    let name = str::from_utf8(bytes.split_off(..name)?).ok()?.to_owned();
    let shape = integers(bytes, rank)?;
    let contents = match kind as u32 {
        NUMBERS => {
            let cells = shape
                .iter()
                .try_fold(1usize, |cells, &extent| cells.checked_mul(extent));
            (cells == Some(length)).then_some(())?;
            let (words, _) = bytes.split_off(..length.checked_mul(8)?)?.as_chunks();
            Contents::Numbers(
                shape,
                words.iter().map(|&word| f64::from_le_bytes(word)).collect(),
            )
        }
        BYTES => Contents::Bytes(bytes.split_off(..length)?.to_vec()),
        TEXTS => {
            let texts = str::from_utf8(bytes.split_off(..length)?).ok()?;
            Contents::Texts(texts.split_terminator('\0').map(String::from).collect())
        }
        _ => return None,
    };
    Some((name, contents))
}

impl Request {
    pub fn parse(mut bytes: &[u8]) -> Result<Self> {
        let mut records = IndexMap::new();
        while !bytes.is_empty() {
            let (name, contents) = record(&mut bytes).ok_or_else(|| {
                malformed(format_args!("record {} cannot be read", records.len() + 1))
            })?;
            if records.contains_key(&name) {
                return Err(malformed(format_args!("`{name}` is given twice")));
            }
            records.insert(name, contents);
        }
        Ok(Self(records))
    }

    pub(super) fn texts(&self, name: &str) -> Result<&[String]> {
        match self.0.get(name) {
            None => Ok(&[]),
            Some(Contents::Texts(texts)) => Ok(texts),
            Some(_) => Err(Diagnostic::error(format!("`{name}` must be text")).into()),
        }
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<&str>> {
        match self.texts(name)? {
            [] => Ok(None),
            [text] => Ok(Some(text)),
            _ => Err(Diagnostic::error(format!("`{name}` must be a single text")).into()),
        }
    }

    pub(super) fn required(&self, name: &str) -> Result<&str> {
        self.text(name)?
            .ok_or_else(|| malformed(format_args!("it has no `{name}`")))
    }

    pub(super) fn bytes(&self, name: &str) -> Result<Option<&[u8]>> {
        match self.0.get(name) {
            None => Ok(None),
            Some(Contents::Bytes(bytes)) => Ok(Some(bytes)),
            Some(_) => Err(malformed(format_args!("`{name}` must be bytes"))),
        }
    }

    pub(super) fn array(&self, name: &str) -> Result<(&[usize], &[f64])> {
        match self.0.get(name) {
            Some(Contents::Numbers(shape, values)) => Ok((shape, values)),
            _ => Err(Diagnostic::error(format!("`{name}` must be numeric")).into()),
        }
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        match self.0.get(name) {
            None => Ok(None),
            Some(Contents::Numbers(_, values)) if values.len() == 1 => Ok(Some(values[0])),
            Some(_) => Err(Diagnostic::error(format!("`{name}` must be a single number")).into()),
        }
    }

    pub(super) fn count(&self, name: &str) -> Result<Option<u64>> {
        const MOST_EXACT: f64 = (1u64 << 53) as f64;
        match self.number(name)? {
            Some(value) if !(0.0..=MOST_EXACT).contains(&value) || value.fract() != 0.0 => {
                let message =
                    format!("`{name}` must be a whole number from 0 to 2^53, not {value}");
                Err(Diagnostic::error(message).into())
            }
            value => Ok(value.map(|value| value as u64)),
        }
    }

    /// The arrays whose names start with `prefix`, under the rest of their names.
    pub(super) fn arrays(&self, prefix: &str) -> Result<Vec<NamedArray<'_>>> {
        let names = self.0.keys();
        names
            .filter_map(|name| Some((name, name.strip_prefix(prefix)?)))
            .map(|(name, rest)| {
                self.array(name)
                    .map(|(shape, values)| (rest, shape, values))
            })
            .collect()
    }

    /// The client's own words for the settings that messages name.
    pub fn wording(&self) -> Result<Wording> {
        let (terms, _) = self.texts("wording")?.as_chunks::<3>();
        Ok(Wording::new(
            terms.iter().map(|term| term.each_ref().map(String::as_str)),
        ))
    }
}

fn header(
    out: &mut dyn Write,
    kind: u32,
    name: &str,
    shape: &[usize],
    length: usize,
) -> io::Result<()> {
    let write = |out: &mut dyn Write, integers: &[usize]| {
        integers.iter().try_for_each(|&integer| {
            let too_many = |_| io::Error::other(format!("`{name}` has more than 2^31 values"));
            out.write_all(&i32::try_from(integer).map_err(too_many)?.to_le_bytes())
        })
    };
    let mut bytes = Vec::new();
    write(
        &mut bytes,
        &[kind as usize, name.len(), shape.len(), length],
    )?;
    bytes.extend(name.as_bytes());
    write(&mut bytes, shape)?;
    out.write_all(&bytes)
}

/// The values come in parts, one after another.
pub fn write_numbers(
    out: &mut dyn Write,
    name: &str,
    shape: &[usize],
    parts: &[&[f64]],
) -> io::Result<()> {
    header(
        out,
        NUMBERS,
        name,
        shape,
        parts.iter().map(|part| part.len()).sum(),
    )?;
    parts
        .iter()
        .flat_map(|part| part.chunks(1 << 13))
        .try_for_each(|chunk| {
            let words: Vec<[u8; 8]> = chunk.iter().map(|value| value.to_le_bytes()).collect();
            out.write_all(words.as_flattened())
        })
}

pub fn write_bytes(out: &mut dyn Write, name: &str, bytes: &[u8]) -> io::Result<()> {
    header(out, BYTES, name, &[], bytes.len())?;
    out.write_all(bytes)
}

pub fn write_texts(out: &mut dyn Write, name: &str, texts: &[&str]) -> io::Result<()> {
    let ended = |text: &&str| text.replace('\0', "\u{fffd}") + "\0";
    let joined: String = texts.iter().map(ended).collect();
    header(out, TEXTS, name, &[], joined.len())?;
    out.write_all(joined.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_read_back_and_a_request_cut_short_is_refused() {
        let mut bytes = Vec::new();
        write_numbers(&mut bytes, "data/y", &[2, 1], &[&[0.1], &[-3.0]]).unwrap();
        let first = bytes.len();
        write_texts(&mut bytes, "names", &["é", "", "b"]).unwrap();
        let request = Request::parse(&bytes).unwrap();
        assert_eq!(
            request.arrays("data/").unwrap(),
            [("y", &[2, 1][..], &[0.1, -3.0][..])]
        );
        assert_eq!(request.texts("names").unwrap(), ["é", "", "b"]);
        for length in (1..bytes.len()).filter(|&length| length != first) {
            assert!(Request::parse(&bytes[..length]).is_err(), "{length}");
        }
    }
}
