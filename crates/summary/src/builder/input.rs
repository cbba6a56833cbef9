//! A column before it is ranked.

use std::sync::Arc;

use super::item::{self, Image, Item, Presence};
use super::words::{WORD_CHUNK, WordWriter, Words};
use crate::ColumnId;
use crate::repeats::Repeats;
use crate::spec::{ColumnSpec, Field, Order, Result};
use crate::spill::{Spool, Store, Writer};

pub const SIGN: u64 = 1 << 63;

/// A column's fields, as they are pushed.
pub struct Incoming {
    spec: ColumnSpec,
    /// It has the fields while they are words, or images that have all packed.
    words: Option<WordWriter>,
    /// That of the packed images.
    form: Option<u8>,
    images: Writer,
    image_bytes: u64,
    pub pushed: u64,
}

pub enum Fields {
    /// With the form that they were packed in, if they were images.
    Words(Words, Option<u8>),
    /// With their bytes.
    Images(Spool, u64),
}

pub struct Input {
    pub column: ColumnId,
    pub spec: ColumnSpec,
    pub fields: Fields,
    /// There is a field for each row or, with `repeats`, for each entry.
    pub count: u32,
    pub repeats: Option<Arc<Repeats>>,
}

impl Incoming {
    pub fn new(spec: ColumnSpec, store: &Arc<Store>, buffer_bytes: usize) -> Incoming {
        let writer = || store.writer(buffer_bytes, 1);
        let is_signed = spec.order == Order::Signed || !spec.by_value;
        let has_words = spec.by_value || spec.packing.is_some();
        Incoming {
            spec,
            words: has_words.then(|| WordWriter::new(writer(), if is_signed { SIGN } else { 0 })),
            form: None,
            images: writer(),
            image_bytes: 0,
            pushed: 0,
        }
    }

    /// `None` if the field is not of the column's kind.
    #[inline(always)]
    pub fn push(&mut self, field: Field<'_>) -> Option<Result<()>> {
        let outcome = match (field, &mut self.words, self.spec.by_value) {
            (Field::Word(word), Some(words), true) => words.push(word),
            _ => self.push_other(field)?,
        };
        self.pushed += 1;
        Some(outcome)
    }

    fn push_other(&mut self, field: Field<'_>) -> Option<Result<()>> {
        Some(match (field, &mut self.words, self.spec.by_value) {
            (Field::Null, Some(words), _) => words.push_absent(Presence::Null),
            (Field::Oversized, Some(words), _) => words.push_absent(Presence::Oversized),
            (Field::Word(_), ..) | (_, _, true) => return None,
            (Field::Bytes(image), Some(words), false) => {
                let packed = self.spec.packing.and_then(|packing| (packing.pack)(image));
                match packed.filter(|&(form, _)| *self.form.get_or_insert(form) == form) {
                    Some((_, word)) => words.push(word as u64),
                    None => self.unpack().and_then(|()| self.push_image(field)),
                }
            }
            (_, None, false) => self.push_image(field),
        })
    }

    #[inline]
    fn push_image(&mut self, field: Field<'_>) -> Result<()> {
        if let Field::Bytes(image) = field {
            self.image_bytes += image.len() as u64;
        }
        item::write(field, &mut self.images)
    }

    /// Gives up packing, and turns the words so far back into images.
    #[cold]
    fn unpack(&mut self) -> Result<()> {
        let (Some(words), Some(packing)) = (self.words.take(), self.spec.packing) else {
            return Ok(());
        };
        let (words, form, mut word) = (words.finish()?, self.form.unwrap_or(0), 0);
        let mut reader = words.reader();
        for _ in 0..words.count() {
            match reader.read(&mut word)? {
                Presence::Value => {
                    self.push_image(Field::Bytes(&(packing.unpack)(form, word as i64)))?
                }
                Presence::Null => self.push_image(Field::Null)?,
                Presence::Oversized => self.push_image(Field::Oversized)?,
            }
        }
        Ok(())
    }

    pub fn finish(self, column: ColumnId, repeats: Option<Arc<Repeats>>) -> Result<Input> {
        let form = (!self.spec.by_value).then(|| self.form.unwrap_or(0));
        Ok(Input {
            column,
            spec: self.spec,
            fields: match self.words {
                Some(words) => Fields::Words(words.finish()?, form),
                None => Fields::Images(self.images.finish()?, self.image_bytes),
            },
            count: self.pushed as u32,
            repeats,
        })
    }
}

/// Reads fields in their order, each with the rows that it stands for.
pub trait Next<T>: FnMut(&mut T) -> Result<(Presence, u32)> {}

impl<T, F: FnMut(&mut T) -> Result<(Presence, u32)>> Next<T> for F {}

impl Input {
    pub fn words<'a>(&'a self, words: &'a Words) -> impl Next<u64> + 'a {
        let mut reader = words.reader();
        self.weighted(move |word| reader.read(word))
    }

    /// Visits the words a chunk at a time, with the presence and the rows of each.
    pub fn word_chunks(
        &self,
        words: &Words,
        mut visit: impl FnMut(&[u64], &[Presence], &[u32]) -> Result<()>,
    ) -> Result<()> {
        let mut weights = self.repeats.as_deref().map(Repeats::weights);
        let (mut reader, mut rows) = (words.reader(), [1; WORD_CHUNK]);
        while let Some((words, presences)) = reader.chunk()? {
            let rows = &mut rows[..words.len()];
            if let Some(weights) = &mut weights {
                for rows in &mut *rows {
                    *rows = weights.u32()?;
                }
            }
            match presences {
                [] => visit(words, &[Presence::Value; WORD_CHUNK][..words.len()], rows)?,
                _ => visit(words, presences, rows)?,
            }
        }
        Ok(())
    }

    pub fn images<'a>(&'a self, images: &'a Spool) -> impl Next<Image> + 'a {
        let mut reader = images.reader();
        self.weighted(move |image: &mut Image| image.read(&mut reader))
    }

    fn weighted<'a, T>(
        &'a self,
        mut read: impl FnMut(&mut T) -> Result<Presence> + 'a,
    ) -> impl Next<T> + 'a {
        let mut weights = self.repeats.as_deref().map(Repeats::weights);
        #[inline(always)]
        move |item: &mut T| match &mut weights {
            Some(weights) => Ok((read(item)?, weights.u32()?)),
            None => Ok((read(item)?, 1)),
        }
    }
}
