//! A column of words as it arrives, in chunks of offsets from the least of each.

use super::item::Presence;
use crate::spec::Result;
use crate::spill::{Reader, Spool, Writer, pack, unpack};

pub const WORD_CHUNK: usize = 256;

pub struct WordWriter {
    writer: Writer,
    /// Words ascend once this is applied to them with exclusive or, which is how they are kept.
    flip: u64,
    /// A row without a value repeats the word before it.
    chunk: Vec<u64>,
    /// Empty while every row of the chunk has a value.
    presences: Vec<u8>,
    last: u64,
    range: Option<(u64, u64)>,
    count: u64,
}

pub struct Words {
    spool: Spool,
    pub flip: u64,
    /// The least and the greatest value, flipped.
    pub range: Option<(u64, u64)>,
    count: u64,
}

pub struct WordReader<'a> {
    reader: Reader<'a>,
    flip: u64,
    left: u64,
    chunk: Vec<u64>,
    presences: Vec<Presence>,
    at: usize,
}

impl WordWriter {
    pub fn new(writer: Writer, flip: u64) -> WordWriter {
        WordWriter {
            writer,
            flip,
            chunk: Vec::new(),
            presences: Vec::new(),
            last: flip,
            range: None,
            count: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, word: u64) -> Result<()> {
        self.last = word ^ self.flip;
        self.chunk.push(self.last);
        match self.chunk.len() {
            WORD_CHUNK => self.flush(),
            _ => Ok(()),
        }
    }

    pub fn push_absent(&mut self, presence: Presence) -> Result<()> {
        self.presences
            .resize(self.chunk.len(), Presence::Value as u8);
        self.presences.push(presence as u8);
        self.push(self.last ^ self.flip)
    }

    fn flush(&mut self) -> Result<()> {
        let ends = |(least, most): (u64, u64), &word: &u64| (least.min(word), most.max(word));
        let (least, most) = self.chunk.iter().fold((u64::MAX, 0), ends);
        let has_absent = !self.presences.is_empty();
        let mut present = (least, most);
        if has_absent {
            self.presences
                .resize(self.chunk.len(), Presence::Value as u8);
            let rows = self.chunk.iter().zip(&self.presences);
            let values =
                rows.filter_map(|(word, &is)| (is == Presence::Value as u8).then_some(word));
            present = values.fold((u64::MAX, 0), ends);
        }
        if present.0 <= present.1 {
            self.range = Some(
                self.range
                    .map_or(present, |all| ends(ends(all, &present.0), &present.1)),
            );
        }
        let width: u8 = match most.saturating_sub(least) {
            ..0x100 => 1,
            0x100..0x1_0000 => 2,
            0x1_0000..0x1_0000_0000 => 4,
            _ => 8,
        };
        let (offsets, to) = (self.chunk.iter().map(|word| word - least), &mut self.writer);
        to.put(&[width, has_absent.into()])?;
        to.put(&least.to_ne_bytes())?;
        match width {
            1 => pack::<1>(offsets, to)?,
            2 => pack::<2>(offsets, to)?,
            4 => pack::<4>(offsets, to)?,
            _ => pack::<8>(offsets, to)?,
        }
        to.put(&self.presences)?;
        self.count += self.chunk.len() as u64;
        self.chunk.clear();
        self.presences.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Words> {
        self.flush()?;
        Ok(Words {
            spool: self.writer.finish()?,
            flip: self.flip,
            range: self.range,
            count: self.count,
        })
    }
}

impl Words {
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn reader(&self) -> WordReader<'_> {
        WordReader {
            reader: self.spool.reader(),
            flip: self.flip,
            left: self.count,
            chunk: Vec::new(),
            presences: Vec::new(),
            at: 0,
        }
    }
}

impl WordReader<'_> {
    /// `word` means nothing unless the result is a value.
    #[inline(always)]
    pub fn read(&mut self, word: &mut u64) -> Result<Presence> {
        if self.at == self.chunk.len() {
            self.refill()?;
        }
        *word = self.chunk[self.at];
        self.at += 1;
        Ok(*self.presences.get(self.at - 1).unwrap_or(&Presence::Value))
    }

    /// The next chunk's words, and their presences unless all are values. Do not mix it with `read`.
    pub fn chunk(&mut self) -> Result<Option<(&[u64], &[Presence])>> {
        if self.left == 0 {
            return Ok(None);
        }
        self.refill()?;
        Ok(Some((&self.chunk, &self.presences)))
    }

    fn refill(&mut self) -> Result<()> {
        let (count, from) = (self.left.min(WORD_CHUNK as u64) as usize, &mut self.reader);
        let ([width, has_absent], least) = (from.array()?, u64::from_ne_bytes(from.array()?));
        let (chunk, word) = (&mut self.chunk, |offset: u64| (least + offset) ^ self.flip);
        chunk.clear();
        match width {
            1 => chunk.extend(unpack::<1>(from, count)?.map(word)),
            2 => chunk.extend(unpack::<2>(from, count)?.map(word)),
            4 => chunk.extend(unpack::<4>(from, count)?.map(word)),
            _ => chunk.extend(unpack::<8>(from, count)?.map(word)),
        }
        self.presences.clear();
        if has_absent != 0 {
            let presence = |&is: &u8| match is {
                _ if is == Presence::Null as u8 => Presence::Null,
                _ if is == Presence::Oversized as u8 => Presence::Oversized,
                _ => Presence::Value,
            };
            self.presences
                .extend(from.take(count)?.iter().map(presence));
        }
        (self.left, self.at) = (self.left - count as u64, 0);
        Ok(())
    }
}
