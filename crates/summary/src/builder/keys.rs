//! Ranks composite keys, and describes each key's whole degree sequence.

use std::sync::Arc;

use super::input::Incoming;
use super::ranked::Ranked;
use super::tally::Tally;
use super::workers::Worker;
use crate::ColumnId;
use crate::format::{KeyHead, SetWriter};
use crate::spec::{ColumnSpec, Field, Order, Result};
use crate::spill::Store;

/// Ranks the tuples of two or more columns. A tuple with a NULL is NULL, as it is to a join.
pub fn rank_tuples(worker: &mut Worker<'_>, kept: &Arc<Store>, of: &[&Ranked]) -> Result<Ranked> {
    // Two ranks always fit in a word. Columns that do not fit wait for another round.
    let sizes = of.iter().scan(1u64, |size, column| {
        *size = size.checked_mul(column.distinct.into())?;
        Some(())
    });
    let (now, later) = of.split_at(sizes.count());
    let mut readers: Vec<_> = now.iter().map(|column| column.ranks.reader()).collect();
    let spec = ColumnSpec::words(Order::Unsigned);
    let mut tuples = Incoming::new(spec, &worker.scratch(), worker.memory / 4);
    for _ in 0..of[0].rows {
        worker.tick(1)?;
        let (mut word, mut absent) = (0, None);
        for (column, reader) in now.iter().zip(&mut readers) {
            match reader.u32()? {
                rank if rank < column.distinct => {
                    word = word * u64::from(column.distinct) + u64::from(rank)
                }
                rank if rank == column.distinct => absent = Some(Field::Null),
                _ => absent = absent.or(Some(Field::Oversized)),
            }
        }
        (tuples.push(absent.unwrap_or(Field::Word(word)))).expect("it takes words")?;
    }
    let ranked = tuples.finish(ColumnId(0), None)?.rank(worker, kept)?;
    if later.is_empty() {
        return Ok(ranked);
    }
    rank_tuples(worker, kept, &[&[&ranked], later].concat())
}

/// The `limit` largest degrees.
pub fn largest_degrees(ranked: &Ranked, mut limit: u32) -> Tally {
    let mut tally = Tally::default();
    for (&degree, &keys) in ranked.degrees.iter().rev() {
        let keys = keys.min(limit);
        tally.add_keys(degree, keys);
        limit -= keys;
    }
    tally
}

pub fn head(columns: &[ColumnId], key: &Ranked) -> KeyHead {
    let mut prefixes = SetWriter::default();
    // Where all degrees are the same, ℓ∞ says all that a prefix would.
    if key.degrees.len() > 1 {
        let lengths = (0..32).map(|level| 1 << level);
        for length in lengths.take_while(|&length| length < key.distinct) {
            largest_degrees(key, length).write(&mut prefixes);
        }
    }
    KeyHead {
        columns: columns.to_vec(),
        unread: key.oversized,
        distinct: key.distinct,
        sums: largest_degrees(key, key.distinct).norms().sums,
        max: key.max_degree(),
        prefixes: prefixes.finish(),
    }
}
