//! Files of checksummed records, which are read up to the first that is torn or damaged.
//!
//! A record is a key and a length in bytes (little-endian `u64`s), its contents, and the CRC-32 of
//! all three.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::path::Path;

use super::disk::failure;
use crate::diagnostic::Result;

#[cfg(target_endian = "big")]
compile_error!("stored numbers are little-endian, and are written as they lie in memory");

const HEADER: usize = 16;
const CHECKSUM: usize = 4;

/// Writes one record, whose contents are `pieces` joined.
pub fn write(out: &mut dyn Write, key: u64, pieces: &[&[u8]]) -> io::Result<()> {
    let header = [key, pieces.iter().map(|piece| piece.len() as u64).sum()];
    let mut checksum = crc32fast::Hasher::new();
    for piece in [bytemuck::cast_slice(&header)].iter().chain(pieces) {
        checksum.update(piece);
        out.write_all(piece)?;
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// Passes each sound record to `accept` until it returns false, and gives the bytes that the
/// accepted ones take up. A missing file has no records.
pub fn read(path: &Path, accept: &mut dyn FnMut(u64, &[u8]) -> bool) -> Result<u64> {
    let mut accepted = 0;
    let mut read_all = || -> io::Result<()> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        let mut file = BufReader::with_capacity(1 << 16, file);
        let mut record = vec![0; HEADER];
        loop {
            record.truncate(HEADER);
            file.read_exact(&mut record)?;
            let [key, length]: [u64; 2] = bytemuck::pod_read_unaligned(&record);
            if length > size {
                return Ok(());
            }
            record.resize(HEADER + length as usize + CHECKSUM, 0);
            file.read_exact(&mut record[HEADER..])?;
            let (checked, checksum) = record.split_at(record.len() - CHECKSUM);
            if crc32fast::hash(checked).to_le_bytes() != checksum
                || !accept(key, &checked[HEADER..])
            {
                return Ok(());
            }
            accepted += record.len() as u64;
        }
    };
    match read_all() {
        Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof) => {
            Err(failure("read", path, error))
        }
        _ => Ok(accepted),
    }
}

/// The contents of a file's first record, if it is sound and has this key.
pub fn read_one(path: &Path, key: u64) -> Result<Option<Vec<u8>>> {
    let mut contents = None;
    read(path, &mut |found, bytes| {
        contents = (found == key).then(|| bytes.to_vec());
        false
    })?;
    Ok(contents)
}

/// The numbers in a record's contents.
pub fn numbers(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes)
}
