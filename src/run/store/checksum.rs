//! The checksum of a whole Parquet file, which the file holds in its own footer.
//!
//! It is the CRC-32 of every other byte, so it can be checked before anything is parsed. Parquet's
//! own page checksums leave out the headers and the footer, and polars does not write them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};

use crc32fast::Hasher;

/// The value that the footer's metadata must hold for `ChecksumWriter` to fill in.
pub const BLANK: &str = "crc32=00000000";
const LABEL: &[u8] = b"crc32=";
const DIGITS: usize = 8;
/// A file ends with the footer's length and `PAR1`.
const ENDING: u64 = 8;

#[derive(Debug, PartialEq, Eq)]
pub enum Checksum {
    Absent,
    Right,
    Wrong,
}

/// Passes on a file's body, and holds back what follows it until the checksum is known.
pub struct ChecksumWriter<'a> {
    out: &'a mut dyn Write,
    body: Hasher,
    footer: Option<Vec<u8>>,
}

impl<'a> ChecksumWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self {
            out,
            body: Hasher::new(),
            footer: None,
        }
    }

    pub fn end_body(&mut self) {
        self.footer = Some(Vec::new());
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(footer) = &mut self.footer {
            footer.extend_from_slice(bytes);
            return Ok(());
        }
        self.body.update(bytes);
        self.out.write_all(bytes)
    }

    pub fn finish(self) -> io::Result<()> {
        let mut footer = self.footer.unwrap_or_default();
        let place = place_in(&footer).ok_or(io::ErrorKind::InvalidInput)?;
        let digits = digits(self.body, &footer, place);
        footer[place..][..DIGITS].copy_from_slice(digits.as_bytes());
        self.out.write_all(&footer)
    }
}

pub fn check(mut file: &File) -> io::Result<Checksum> {
    let Some(ending) = file.metadata()?.len().checked_sub(ENDING) else {
        return Ok(Checksum::Absent);
    };
    let (mut length, mut footer) = ([0; 4], Vec::new());
    file.seek(SeekFrom::Start(ending))?;
    file.read_exact(&mut length)?;
    let Some(body_length) = ending.checked_sub(u32::from_le_bytes(length).into()) else {
        return Ok(Checksum::Absent);
    };
    file.seek(SeekFrom::Start(body_length))?;
    file.read_to_end(&mut footer)?;
    let Some(place) = place_in(&footer) else {
        return Ok(Checksum::Absent);
    };

    file.rewind()?;
    let mut body = Hasher::new();
    let mut reader = BufReader::with_capacity(1 << 16, file.take(body_length));
    while let bytes @ [_, ..] = reader.fill_buf()? {
        body.update(bytes);
        let length = bytes.len();
        reader.consume(length);
    }
    let is_right = footer[place..].starts_with(digits(body, &footer, place).as_bytes());
    Ok(if is_right {
        Checksum::Right
    } else {
        Checksum::Wrong
    })
}

/// Where the digits start. The columns' names come earlier in a footer than its metadata.
fn place_in(footer: &[u8]) -> Option<usize> {
    let mut windows = footer.windows(BLANK.len());
    Some(windows.rposition(|text| text.starts_with(LABEL))? + LABEL.len())
}

fn digits(mut body: Hasher, footer: &[u8], place: usize) -> String {
    body.update(&footer[..place]);
    body.update(&footer[place + DIGITS..]);
    format!("{:08x}", body.finalize())
}
