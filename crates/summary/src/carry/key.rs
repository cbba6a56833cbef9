//! The keys of a link: how they are written, hashed and compared.
//!
//! A keyed record is a hash, the key's length, the key's fields, and then anything.

use std::hash::{BuildHasher, Hasher};

use rustc_hash::FxBuildHasher;

use super::record;
use super::spec::KeySpec;
use crate::Value;
use crate::spec::{Field, MAX_VALUE_BYTES};

const PREAMBLE: usize = 8;

pub struct Keyed<'a> {
    pub hash: u32,
    pub key: &'a [u8],
    pub rest: &'a [u8],
}

impl Keyed<'_> {
    /// `None` for the empty record, which stands for a key that joins with nothing.
    #[inline]
    pub fn read(mut record: &[u8]) -> Option<Keyed<'_>> {
        let hash = u32::from_ne_bytes(record::take(&mut record)?);
        let length = u32::from_ne_bytes(record::take(&mut record)?);
        let (key, rest) = record.split_at(length as usize);
        Some(Keyed { hash, key, rest })
    }
}

pub struct KeyType {
    columns: KeySpec,
    bitwise: bool,
    aligned: [Vec<u8>; 2],
}

impl KeyType {
    pub fn new(columns: KeySpec) -> KeyType {
        KeyType {
            bitwise: columns.iter().all(Option::is_none),
            columns,
            aligned: Default::default(),
        }
    }

    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    pub fn is_bitwise(&self) -> bool {
        self.bitwise
    }

    /// Starts a keyed record in an empty buffer. It stays empty if the key has a NULL, or a value
    /// that is too long to read. The result is `false` for the latter.
    #[inline]
    pub fn write<'a>(
        &mut self,
        key: impl Iterator<Item = Field<'a>>,
        record: &mut Vec<u8>,
    ) -> bool {
        record.extend_from_slice(&[0; PREAMBLE]);
        let mut hasher = FxBuildHasher.build_hasher();
        for (field, equality) in key.zip(&mut self.columns) {
            match (record::within(field, MAX_VALUE_BYTES), equality) {
                (Field::Null | Field::Oversized, _) => {
                    record.clear();
                    return matches!(field, Field::Null);
                }
                (_, Some(equality)) => {
                    let value = align(field, &mut self.aligned[0]);
                    hasher.write_u32(equality.hash(value));
                }
                (Field::Word(word), None) => hasher.write_u64(word),
                (Field::Bytes(image), None) => hasher.write(image),
            }
            record::write(field, record);
        }
        // Every bit of the hash is used, so each must depend on the whole key.
        let hash = (hasher.finish().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        let length = (record.len() - PREAMBLE) as u32;
        record[..4].copy_from_slice(&hash.to_ne_bytes());
        record[4..PREAMBLE].copy_from_slice(&length.to_ne_bytes());
        true
    }

    #[inline]
    pub fn equal(&mut self, a: &[u8], b: &[u8]) -> bool {
        if self.bitwise || a == b {
            return a == b;
        }
        let [left, right] = &mut self.aligned;
        let mut pairs = record::fields(a)
            .zip(record::fields(b))
            .zip(&mut self.columns);
        pairs.all(|((a, b), equality)| {
            let (a, b) = (align(a, left), align(b, right));
            match equality {
                Some(equality) => equality.equal(a, b),
                None => a == b,
            }
        })
    }
}

fn align<'a>(field: Field<'_>, buffer: &'a mut Vec<u8>) -> Value<'a> {
    match field {
        Field::Word(word) => Value::Word(word),
        Field::Bytes(image) => {
            buffer.resize(image.len() + 8, 0);
            let start = buffer.as_ptr().addr().wrapping_neg() % 8;
            let aligned = &mut buffer[start..start + image.len()];
            aligned.copy_from_slice(image);
            Value::Bytes(aligned)
        }
        Field::Null | Field::Oversized => unreachable!("a key has only values"),
    }
}
