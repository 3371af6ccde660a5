//! Saved sessions as bytes: a signature, a version byte, a body in postcard's encoding, and its CRC-32.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::diagnostic::{Diagnostic, Result};

pub enum Unreadable {
    Foreign,
    Later,
    Damaged,
}

pub fn seal(signature: &[u8], version: u8, saved: &impl Serialize) -> Result<Vec<u8>> {
    let body = postcard::to_stdvec(saved)
        .map_err(|error| Diagnostic::error(format!("cannot encode the session: {error}")))?;
    let sum = crc32fast::hash(&body).to_le_bytes();
    Ok([signature, &[version], &body, &sum].concat())
}

pub fn unseal<T: DeserializeOwned>(
    signature: &[u8],
    version: u8,
    bytes: &[u8],
) -> Result<T, Unreadable> {
    match bytes.strip_prefix(signature) {
        Some([found, rest @ ..]) if *found == version => rest
            .split_last_chunk()
            .filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum)
            .and_then(|(body, _)| postcard::from_bytes(body).ok())
            .ok_or(Unreadable::Damaged),
        Some(_) => Err(Unreadable::Later),
        None => Err(Unreadable::Foreign),
    }
}
