//! Streams of numbers, kept in chunks that are as narrow as their values allow.
//!
//! A loop over a chunk has no branch for each value, and most ranks take one or two bytes.

use super::spool::{Reader, Spool, Writer};
use crate::spec::Result;

/// Every chunk but the last has so many, so two streams of equal length can be read side by side.
pub const CHUNK: usize = 512;

pub struct NumberWriter {
    writer: Writer,
    chunk: Vec<u32>,
    count: u64,
}

pub struct Numbers {
    spool: Spool,
    count: u64,
}

pub struct NumberReader<'a> {
    reader: Reader<'a>,
    left: u64,
    chunk: Vec<u32>,
    at: usize,
}

/// Appends numbers that fit in `N` bytes.
pub fn pack<const N: usize>(
    numbers: impl ExactSizeIterator<Item = u64>,
    to: &mut Writer,
) -> Result<()> {
    let (places, _) = to.room(N * numbers.len())?.as_chunks_mut::<N>();
    for (place, number) in places.iter_mut().zip(numbers) {
        place.copy_from_slice(&number.to_le_bytes()[..N]);
    }
    Ok(())
}

pub fn unpack<'a, const N: usize>(
    from: &'a mut Reader<'_>,
    count: usize,
) -> Result<impl Iterator<Item = u64> + 'a> {
    let (numbers, _) = from.take(N * count)?.as_chunks::<N>();
    Ok(numbers.iter().map(|number| {
        let mut bytes = [0; 8];
        bytes[..N].copy_from_slice(number);
        u64::from_le_bytes(bytes)
    }))
}

impl NumberWriter {
    pub fn new(writer: Writer) -> NumberWriter {
        NumberWriter {
            writer,
            chunk: Vec::new(),
            count: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, number: u32) -> Result<()> {
        self.chunk.push(number);
        match self.chunk.len() {
            CHUNK => self.flush(),
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn extend(&mut self, mut numbers: impl ExactSizeIterator<Item = u32>) -> Result<()> {
        while numbers.len() >= CHUNK - self.chunk.len() {
            self.chunk
                .extend(numbers.by_ref().take(CHUNK - self.chunk.len()));
            self.flush()?;
        }
        self.chunk.extend(numbers);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let bits = self.chunk.iter().fold(0, |bits, number| bits | number);
        let (numbers, to) = (self.chunk.iter().map(|&it| u64::from(it)), &mut self.writer);
        match bits {
            ..0x100 => to.put(&[1]).and_then(|()| pack::<1>(numbers, to))?,
            0x100..0x1_0000 => to.put(&[2]).and_then(|()| pack::<2>(numbers, to))?,
            _ => to.put(&[4]).and_then(|()| pack::<4>(numbers, to))?,
        }
        self.count += self.chunk.len() as u64;
        self.chunk.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Numbers> {
        self.flush()?;
        Ok(Numbers {
            spool: self.writer.finish()?,
            count: self.count,
        })
    }
}

impl Numbers {
    pub fn reader(&self) -> NumberReader<'_> {
        NumberReader {
            reader: self.spool.reader(),
            left: self.count,
            chunk: Vec::new(),
            at: 0,
        }
    }
}

impl NumberReader<'_> {
    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        if self.at == self.chunk.len() {
            self.refill()?;
        }
        self.at += 1;
        Ok(self.chunk[self.at - 1])
    }

    /// What is left of the current chunk, or else the next; `None` at the end.
    pub fn chunk(&mut self) -> Result<Option<&[u32]>> {
        Ok(Some(self.up_to(CHUNK)?).filter(|numbers| !numbers.is_empty()))
    }

    /// As [`NumberReader::chunk`], but no more than `most`, and empty at the end.
    pub fn up_to(&mut self, most: usize) -> Result<&[u32]> {
        if self.at == self.chunk.len() && self.left > 0 {
            self.refill()?;
        }
        let start = self.at;
        self.at = self.chunk.len().min(start + most);
        Ok(&self.chunk[start..self.at])
    }

    fn refill(&mut self) -> Result<()> {
        let count = self.left.min(CHUNK as u64) as usize;
        let (chunk, from) = (&mut self.chunk, &mut self.reader);
        chunk.clear();
        match from.array()? {
            [1] => chunk.extend(unpack::<1>(from, count)?.map(|it| it as u32)),
            [2] => chunk.extend(unpack::<2>(from, count)?.map(|it| it as u32)),
            _ => chunk.extend(unpack::<4>(from, count)?.map(|it| it as u32)),
        }
        (self.left, self.at) = (self.left - count as u64, 0);
        Ok(())
    }
}
