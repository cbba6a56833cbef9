//! Values as the builder spools, hashes and sorts them.

use std::hash::Hash;

use smallvec::SmallVec;

use crate::Value;
use crate::spec::{Field, MAX_VALUE_BYTES, Result};
use crate::spill::{Reader, Writer};

/// The length word before a text's bytes.
pub const TEXT_HEADER: usize = 4;

// A field starts with one of these tags. A word is spooled as its step from the last one if it can be.
const NULL: u8 = 0;
const OVERSIZED: u8 = 1;
const STEP: u8 = 2;
const WORD: u8 = 3;
const BYTES: u8 = 4;
/// Any higher tag is a small step itself, counted from this one.
const NO_STEP: i64 = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Value,
    Null,
    Oversized,
}

/// A word or an image. Its own `Eq` and `Ord` go by bytes, not by the column's order.
pub trait Item: Clone + Default + Hash + Ord {
    fn value(&self) -> Value<'_>;

    /// The memory that the item holds beside itself.
    fn heap_bytes(&self) -> usize;

    /// Reads a field that [`write`] wrote; `self` is left alone unless it is a value.
    fn read(&mut self, from: &mut Reader<'_>) -> Result<Presence>;

    /// About what the item takes as a pivot.
    fn stored_bytes(&self) -> usize {
        match self.value() {
            Value::Word(0..0x1_0000) => 3,
            Value::Word(0..0x1_0000_0000) => 5,
            Value::Word(_) => 9,
            Value::Bytes(bytes) => bytes.len().next_multiple_of(8) + 1,
        }
    }

    fn write(&self, to: &mut Writer) -> Result<()> {
        match self.value() {
            Value::Word(word) => write(Field::Word(word), to),
            Value::Bytes(bytes) => write(Field::Bytes(bytes), to),
        }
    }
}

#[inline]
pub fn write(field: Field<'_>, to: &mut Writer) -> Result<()> {
    match field {
        Field::Null => to.put(&[NULL]),
        Field::Word(word) => {
            let step = word.wrapping_sub(std::mem::replace(&mut to.last_word, word)) as i64;
            match i32::try_from(step) {
                Ok(-120..=120) => to.put(&[(NO_STEP + step) as u8]),
                Ok(step) => to.put(&[STEP]).and_then(|()| to.put(&step.to_ne_bytes())),
                Err(_) => to.put(&[WORD]).and_then(|()| to.put(&word.to_ne_bytes())),
            }
        }
        Field::Bytes(bytes) if bytes.len() <= MAX_VALUE_BYTES => {
            let [a, b] = (bytes.len() as u16).to_ne_bytes();
            to.put(&[BYTES, a, b])?;
            to.put(bytes)
        }
        Field::Bytes(_) | Field::Oversized => to.put(&[OVERSIZED]),
    }
}

impl Item for u64 {
    fn value(&self) -> Value<'_> {
        Value::Word(*self)
    }

    fn heap_bytes(&self) -> usize {
        0
    }

    #[inline(always)]
    fn read(&mut self, from: &mut Reader<'_>) -> Result<Presence> {
        let last = from.last_word;
        *self = match from.array()? {
            [NULL] => return Ok(Presence::Null),
            [OVERSIZED] => return Ok(Presence::Oversized),
            [WORD] => u64::from_ne_bytes(from.array()?),
            [STEP] => last.wrapping_add_signed(i32::from_ne_bytes(from.array()?).into()),
            [tag] => last.wrapping_add_signed(i64::from(tag) - NO_STEP),
        };
        from.last_word = *self;
        Ok(Presence::Value)
    }
}

/// Bytes held in words, which aligns them. The padding is zero.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Image {
    words: SmallVec<[u64; 3]>,
    length: usize,
}

/// Quicker than the derived one, and no larger than the bytes need.
impl Clone for Image {
    fn clone(&self) -> Image {
        Image {
            words: SmallVec::from_slice(&self.words),
            length: self.length,
        }
    }
}

impl Image {
    pub fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.length]
    }
}

impl Item for Image {
    fn value(&self) -> Value<'_> {
        Value::Bytes(self.bytes())
    }

    fn heap_bytes(&self) -> usize {
        if self.words.len() > self.words.inline_size() {
            self.length + 32
        } else {
            0
        }
    }

    fn read(&mut self, from: &mut Reader<'_>) -> Result<Presence> {
        self.length = match from.array()? {
            [NULL] => return Ok(Presence::Null),
            [OVERSIZED] => return Ok(Presence::Oversized),
            _ => u16::from_ne_bytes(from.array()?).into(),
        };
        let (whole, rest) = from.take(self.length)?.as_chunks();
        self.words.clear();
        whole
            .iter()
            .for_each(|&word| self.words.push(u64::from_ne_bytes(word)));
        if !rest.is_empty() {
            let last = (rest.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte));
            self.words.push(u64::from_le(last));
        }
        Ok(Presence::Value)
    }
}
