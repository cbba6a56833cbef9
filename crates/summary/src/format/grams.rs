//! 3-grams of text, and the rows that hold each.
//!
//! Bytes are folded to 6 bits and ASCII letters to one case. Folding merges grams, so a count can
//! only grow.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The number of folded grams.
pub const GRAMS: usize = 1 << 18;

#[derive(Serialize, Deserialize)]
pub struct Grams {
    /// The commonest grams, ascending: the gram, then its rows, in four big-endian bytes each.
    listed: ByteBuf,
    /// The most rows that hold an unlisted gram.
    other_rows: u32,
    /// Rows with a byte outside ASCII. The Kelvin sign is a `k` to `ILIKE`, so these may all match.
    pub non_ascii_rows: u32,
}

impl Grams {
    pub fn new(mut listed: Vec<(u32, u32)>, other_rows: u32, non_ascii_rows: u32) -> Grams {
        listed.sort_unstable();
        let numbers = listed.into_iter().flat_map(<[u32; 2]>::from);
        Grams {
            listed: ByteBuf::from(numbers.flat_map(u32::to_be_bytes).collect::<Vec<u8>>()),
            other_rows,
            non_ascii_rows,
        }
    }

    /// At least the rows that hold these three bytes.
    pub fn rows(&self, bytes: &[u8]) -> u32 {
        let (entries, _) = self.listed.as_chunks();
        let found = entries.binary_search_by_key(&gram(bytes), |entry| {
            (u64::from_be_bytes(*entry) >> 32) as u32
        });
        found.map_or(self.other_rows, |at| u64::from_be_bytes(entries[at]) as u32)
    }
}

/// Folds three bytes.
pub fn gram(bytes: &[u8]) -> u32 {
    let fold = |byte: u8| match byte.to_ascii_lowercase() {
        letter @ b'a'..=b'z' => letter - b'a',
        digit @ b'0'..=b'9' => digit - b'0' + 26,
        b' ' => 36,
        other @ 0..0x80 => 37 + other % 11,
        other => 48 + other % 16,
    };
    let folded = bytes.iter().map(|&byte| u32::from(fold(byte)));
    folded.fold(0, |gram, byte| gram << 6 | byte)
}
