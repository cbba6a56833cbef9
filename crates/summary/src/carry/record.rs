//! Fields as bytes. Equal fields, and only those, have equal bytes.
//!
//! The builder spools a word as its step from the last one. That is shorter, but these records are
//! compared, and are read in another order than they were written in.

use crate::spec::Field;

const NULL: u8 = 0;
const OVERSIZED: u8 = 1;
const SHORT_WORD: u8 = 2;
const WORD: u8 = 3;
const IMAGE: u8 = 4;

/// A longer image is counted but not read.
#[inline]
pub fn within(field: Field<'_>, longest: usize) -> Field<'_> {
    match field {
        Field::Bytes(image) if image.len() > longest => Field::Oversized,
        _ => field,
    }
}

/// An image must be shorter than 64 kB.
#[inline]
pub fn write(field: Field<'_>, record: &mut Vec<u8>) {
    match field {
        Field::Null => record.push(NULL),
        Field::Oversized => record.push(OVERSIZED),
        Field::Word(word) => match i32::try_from(word as i64) {
            Ok(short) => {
                record.push(SHORT_WORD);
                record.extend_from_slice(&short.to_ne_bytes());
            }
            Err(_) => {
                record.push(WORD);
                record.extend_from_slice(&word.to_ne_bytes());
            }
        },
        Field::Bytes(image) => {
            record.push(IMAGE);
            record.extend_from_slice(&(image.len() as u16).to_ne_bytes());
            record.extend_from_slice(image);
        }
    }
}

/// The fields that were written. Their images are not aligned.
#[inline]
pub fn fields(mut record: &[u8]) -> impl Iterator<Item = Field<'_>> {
    std::iter::from_fn(move || {
        Some(match take(&mut record)? {
            [NULL] => Field::Null,
            [OVERSIZED] => Field::Oversized,
            [SHORT_WORD] => Field::Word(i64::from(i32::from_ne_bytes(take(&mut record)?)) as u64),
            [WORD] => Field::Word(u64::from_ne_bytes(take(&mut record)?)),
            _ => {
                let length = usize::from(u16::from_ne_bytes(take(&mut record)?));
                Field::Bytes(record.split_off(..length)?)
            }
        })
    })
}

#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
