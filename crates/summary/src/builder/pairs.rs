//! Sorts the rows of two ranked columns, in bounded memory.
//!
//! The rows of each key are known, so rows are dealt into ranges of keys that each sort in memory,
//! and the time for a row does not grow with the table. A range with a very heavy key is sorted in
//! runs and merged, unless it is in order already or has few enough possible pairs to count them.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::quick_pairs::{dealt_pairs, determined_pairs};
use super::ranked::Ranked;
use super::tournament::Tournament;
use super::workers::Worker;
use crate::room;
use crate::spec::Result;
use crate::spill::{Spool, Store, Writer};

/// Longer runs would sort outside the processor's caches.
const RUN_ROWS: usize = 1 << 18;
/// A table of counts pays while it has at most this many places for each row.
const PLACES_FOR_A_ROW: u64 = 2;
const DIGIT_BITS: u32 = 11;
/// No pair packs to this, since no rank is `u32::MAX`.
const END: u64 = u64::MAX;

/// Calls `emit(key, value, rows)` once for each pair of ranks that occurs, in ascending order.
pub fn sorted_pairs(
    worker: &mut Worker<'_>,
    key: &Ranked,
    column: &Ranked,
    mut emit: impl FnMut(u32, u32, u32),
) -> Result<()> {
    if determined_pairs(worker, key, column, &mut emit)? {
        return Ok(());
    }
    let shift = bits(column.distinct + 1);
    let mut sorter = Sorter {
        run_rows: (worker.memory / 32).min(RUN_ROWS),
        shift,
        values: u64::from(column.distinct) + 2,
        scratch: worker.scratch(),
        pairs: Vec::new(),
        spare: Vec::new(),
    };
    let whole = KeyRange {
        keys: 0..=key.distinct + 1,
        rows: key.rows as usize,
    };
    let can_count = sorter.can_count(worker, &whole);
    if !can_count && dealt_pairs(worker, key, column, &mut emit)? {
        return Ok(());
    }
    let mut emit = |pair: u64, rows| {
        emit(
            (pair >> shift) as u32,
            (pair & ((1 << shift) - 1)) as u32,
            rows,
        )
    };
    let (mut keys, mut values) = (key.ranks.reader(), column.ranks.reader());
    let mut next = || Ok(u64::from(keys.u32()?) << shift | u64::from(values.u32()?));
    if can_count {
        let mut table = vec![0u32; sorter.places(&whole) as usize];
        let (mut keys, mut values) = (key.ranks.reader(), column.ranks.reader());
        while let Some((keys, values)) = keys.chunk()?.zip(values.chunk()?) {
            worker.tick(keys.len() / 2)?;
            for (&key, &value) in keys.iter().zip(values) {
                table[key as usize * sorter.values as usize + value as usize] += 1;
            }
        }
        return sorter.emit_table(worker, 0, &table, &mut emit);
    }
    if whole.rows <= sorter.run_rows {
        return sorter.sort(worker, &whole, next, &mut emit);
    }
    let KeyRanges {
        block_bits,
        of_block,
        ranges,
    } = KeyRanges::new(worker, key, sorter.run_rows)?;
    // Each range's pairs, the last of them, and whether they ascend.
    let pile = |_| {
        (
            sorter.scratch.writer(worker.memory / 4, ranges.len()),
            0,
            true,
        )
    };
    let mut piles: Vec<(Writer, u64, bool)> = ranges.iter().map(pile).collect();
    for _ in 0..key.rows {
        worker.tick(1)?;
        let pair = next()?;
        let range = of_block[(pair >> shift >> block_bits) as usize];
        let (writer, last, ascending) = &mut piles[usize::from(range)];
        *ascending &= std::mem::replace(last, pair) <= pair;
        writer.put(&pair.to_ne_bytes())?;
    }
    let piles = piles
        .into_iter()
        .map(|(writer, _, ascending)| Ok((writer.finish()?, ascending)));
    for ((spool, ascending), range) in piles.collect::<Result<Vec<_>>>()?.iter().zip(ranges) {
        let mut pairs = spool.reader();
        let next = || pairs.array().map(u64::from_ne_bytes);
        match ascending {
            true => in_order(worker, range.rows, next, &mut emit)?,
            false => sorter.sort(worker, &range, next, &mut emit)?,
        }
    }
    Ok(())
}

fn in_order(
    worker: &mut Worker<'_>,
    rows: usize,
    mut next: impl FnMut() -> Result<u64>,
    emit: &mut impl FnMut(u64, u32),
) -> Result<()> {
    let (mut current, mut repeats) = (END, 0);
    for row in 0..=rows {
        worker.tick(1)?;
        let pair = if row < rows { next()? } else { END };
        if pair != current && repeats > 0 {
            emit(current, std::mem::take(&mut repeats));
        }
        (current, repeats) = (pair, repeats + 1);
    }
    Ok(())
}

/// The bits that numbers up to `most` take.
fn bits(most: u32) -> u32 {
    u32::BITS - most.leading_zeros()
}

struct KeyRange {
    keys: RangeInclusive<u32>,
    rows: usize,
}

/// Consecutive ranges of a key's ranks, made of blocks of `1 << block_bits` ranks.
struct KeyRanges {
    block_bits: u32,
    of_block: Vec<u16>,
    ranges: Vec<KeyRange>,
}

impl KeyRanges {
    /// A range has more than `most_rows` rows only if it is one block.
    fn new(worker: &mut Worker<'_>, key: &Ranked, most_rows: usize) -> Result<KeyRanges> {
        // As many blocks as leave each range a write buffer, and at most 2^15.
        let blocks = (worker.memory / 2048).clamp(2, 1 << 15);
        let shift = bits(key.distinct + 1).saturating_sub(blocks.ilog2());
        let mut blocks = vec![0; ((key.distinct + 1) >> shift) as usize + 1];
        let mut counts = key.counts.reader();
        for rank in 0..=key.distinct + 1 {
            worker.tick(1)?;
            blocks[(rank >> shift) as usize] += match rank.checked_sub(key.distinct) {
                None => counts.count()?,
                Some(0) => key.nulls,
                Some(_) => key.oversized,
            } as usize;
        }
        let mut ranges = Vec::<KeyRange>::new();
        let of_block = (0u32..).zip(blocks).map(|(block, rows)| {
            let (first, last) = (block << shift, block << shift | ((1 << shift) - 1));
            match ranges.last_mut() {
                Some(range) if range.rows + rows <= most_rows => {
                    (range.keys, range.rows) = (*range.keys.start()..=last, range.rows + rows);
                }
                _ => ranges.push(KeyRange {
                    keys: first..=last,
                    rows,
                }),
            }
            ranges.len() as u16 - 1
        });
        Ok(KeyRanges {
            block_bits: shift,
            of_block: of_block.collect(),
            ranges,
        })
    }
}

struct Sorter {
    run_rows: usize,
    /// The bits of a pair that hold the value.
    shift: u32,
    /// The ranks that a value can have.
    values: u64,
    scratch: Arc<Store>,
    pairs: Vec<u64>,
    spare: Vec<u64>,
}

impl Sorter {
    fn places(&self, range: &KeyRange) -> u64 {
        (u64::from(range.keys.end() - range.keys.start()) + 1) * self.values
    }

    fn can_count(&self, worker: &Worker<'_>, range: &KeyRange) -> bool {
        let places = self.places(range);
        places <= (worker.memory as u64 / 8).min(PLACES_FOR_A_ROW * range.rows as u64)
            && lpbound_memory::has_room(places as usize * size_of::<u32>())
    }

    fn count(
        &mut self,
        worker: &mut Worker<'_>,
        range: &KeyRange,
        mut next: impl FnMut() -> Result<u64>,
        emit: &mut impl FnMut(u64, u32),
    ) -> Result<()> {
        // The table takes the memory of the sort.
        (self.pairs, self.spare) = Default::default();
        let mut table = vec![0u32; self.places(range) as usize];
        let first = u64::from(*range.keys.start());
        for _ in 0..range.rows {
            worker.tick(1)?;
            let pair = next()?;
            let (key, value) = (pair >> self.shift, pair & ((1 << self.shift) - 1));
            table[((key - first) * self.values + value) as usize] += 1;
        }
        self.emit_table(worker, first, &table, emit)
    }

    fn emit_table(
        &self,
        worker: &mut Worker<'_>,
        first: u64,
        table: &[u32],
        emit: &mut impl FnMut(u64, u32),
    ) -> Result<()> {
        for (key, line) in (first..).zip(table.chunks(self.values as usize)) {
            worker.tick(line.len())?;
            for (value, &rows) in (0..).zip(line).filter(|(_, rows)| **rows > 0) {
                emit(key << self.shift | value, rows);
            }
        }
        Ok(())
    }

    fn sort(
        &mut self,
        worker: &mut Worker<'_>,
        range: &KeyRange,
        mut next: impl FnMut() -> Result<u64>,
        emit: &mut impl FnMut(u64, u32),
    ) -> Result<()> {
        if self.can_count(worker, range) {
            return self.count(worker, range, next, emit);
        }
        let rows = range.rows;
        let longest = self.run_rows.min(rows);
        if longest > self.pairs.capacity() {
            // Both vectors, each of which may double.
            room::require(4 * longest * size_of::<u64>())?;
        }
        let mut runs = Vec::new();
        for start in (0..rows).step_by(self.run_rows) {
            self.pairs.resize(self.run_rows.min(rows - start), 0);
            for pair in &mut self.pairs {
                *pair = next()?;
            }
            worker.tick(self.pairs.len())?;
            self.sort_run();
            let repeats = self.pairs.chunk_by(u64::eq);
            if rows <= self.run_rows {
                repeats.for_each(|same| emit(same[0], same.len() as u32));
                return Ok(());
            }
            let mut run = self
                .scratch
                .writer(worker.memory / 4, rows.div_ceil(self.run_rows));
            for same in repeats {
                run.put(&same[0].to_ne_bytes())?;
                run.put_count(same.len() as u32)?;
            }
            run.put(&END.to_ne_bytes())?;
            runs.push(run.finish()?);
        }
        merge(worker, &runs, emit)
    }

    /// A radix sort, on only the bits that need it.
    fn sort_run(&mut self) {
        let Sorter {
            pairs,
            spare,
            shift,
            ..
        } = self;
        if pairs.len() < 1 << 9 || pairs.is_sorted() {
            return pairs.sort_unstable();
        }
        let value = |pair: u64| pair & ((1 << *shift) - 1);
        let ends = (u64::MAX, 0);
        let (least, most) = pairs
            .iter()
            .fold(ends, |(a, b), &pair| (a.min(pair), b.max(pair)));
        let base = least - value(least);
        // The sort is stable, so values that ascend already stay in order within each key.
        let low = if pairs.is_sorted_by_key(|&pair| value(pair)) {
            *shift
        } else {
            0
        };
        let high = (u64::BITS - (most - base).leading_zeros()).max(low + 1);
        let width = (high - low).div_ceil((high - low).div_ceil(DIGIT_BITS));
        spare.resize(pairs.len(), 0);
        for shift in (low..high).step_by(width as usize) {
            let mask = ((1 << width) - 1) & ((1 << DIGIT_BITS) - 1);
            let digit = |pair: u64| ((pair - base) >> shift) as usize & mask;
            let mut places = [0u32; 1 << DIGIT_BITS];
            pairs.iter().for_each(|&pair| places[digit(pair)] += 1);
            let mut place = 0;
            for count in &mut places {
                place += std::mem::replace(count, place);
            }
            for &pair in pairs.iter() {
                spare[places[digit(pair)] as usize] = pair;
                places[digit(pair)] += 1;
            }
            std::mem::swap(pairs, spare);
        }
    }
}

fn merge(worker: &mut Worker<'_>, runs: &[Spool], mut emit: impl FnMut(u64, u32)) -> Result<()> {
    let mut readers: Vec<_> = runs.iter().map(Spool::reader).collect();
    let heads = readers
        .iter_mut()
        .map(|run| run.array().map(u64::from_ne_bytes));
    let mut heads = heads.collect::<Result<Vec<u64>>>()?;
    let mut tree = Tournament::new(runs.len(), |a, b| heads[a] < heads[b]);
    let mut rows = 0;
    while let Some(&pair) = heads.get(tree.winner()).filter(|&&pair| pair != END) {
        worker.tick(1)?;
        let run = tree.winner();
        rows += readers[run].count()?;
        heads[run] = u64::from_ne_bytes(readers[run].array()?);
        tree.replay(|a, b| heads[a] < heads[b]);
        if heads[tree.winner()] != pair {
            emit(pair, std::mem::take(&mut rows));
        }
    }
    Ok(())
}
