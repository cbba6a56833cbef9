//! Magic number, version and checksum around a serialized value. Only this file knows bincode.

use std::fmt;

use bincode::config::{Config, standard};
use bincode::enc::write::SizeWriter;
use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: [u8; 4] = *b"LpBd";
const VERSION: u32 = 1;
const PREAMBLE: usize = 12;

/// Why stored bytes cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DecodeError {
    Damaged,
    Version { found: u32, supported: u32 },
    Missing { part: u32 },
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            DecodeError::Damaged => f.write_str("the stored statistics are damaged"),
            DecodeError::Version { found, supported } => write!(
                f,
                "the stored statistics have format {found}, and this version reads format {supported}"
            ),
            DecodeError::Missing { part } => {
                write!(f, "part {part} of the stored statistics is missing")
            }
        }
    }
}

impl std::error::Error for DecodeError {}

/// The limit keeps a wrong length from asking for all memory.
fn config() -> impl Config {
    standard()
        .with_little_endian()
        .with_variable_int_encoding()
        .with_limit::<{ 1 << 27 }>()
}

/// Serializes a value for storage.
///
/// # Panics
///
/// If the value's `Serialize` fails, which derived ones do not.
pub fn seal<T: Serialize>(value: &T) -> Vec<u8> {
    let payload = bincode::serde::encode_to_vec(value, config()).expect("plain data serializes");
    let checksum = crc32fast::hash(&payload).to_le_bytes();
    [&MAGIC[..], &VERSION.to_le_bytes(), &checksum, &payload].concat()
}

/// About the size that [`seal`] would give.
pub fn payload_bytes<T: Serialize>(value: &T) -> usize {
    let mut counter = SizeWriter::default();
    bincode::serde::encode_into_writer(value, &mut counter, config())
        .expect("plain data serializes");
    counter.bytes_written
}

/// Reads what [`seal`] wrote.
pub fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    let (Some(found), true) = (word(bytes, 4), bytes.starts_with(&MAGIC)) else {
        return Err(DecodeError::Damaged);
    };
    if found != VERSION {
        let supported = VERSION;
        return Err(DecodeError::Version { found, supported });
    }
    let payload = bytes.get(PREAMBLE..).ok_or(DecodeError::Damaged)?;
    if checksum(bytes) != crc32fast::hash(payload) {
        return Err(DecodeError::Damaged);
    }
    // A number of one byte can take eight, but most bytes are copied, once or twice.
    lpbound_memory::require(3 * payload.len());
    match bincode::serde::decode_from_slice(payload, config()) {
        Ok((value, read)) if read == payload.len() => Ok(value),
        _ => Err(DecodeError::Damaged),
    }
}

/// The checksum that sealed bytes claim to have.
pub fn checksum(sealed: &[u8]) -> u32 {
    word(sealed, 8).unwrap_or(0)
}

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}
