//! Two ways to the sorted pairs of two columns that need no sort. Each says whether it applied.

use super::ranked::Ranked;
use super::workers::Worker;
use crate::spec::Result;

/// With more rows, each write to a place among them would miss the processor's caches.
const MOST_DEALT_ROWS: u32 = 1 << 21;

/// Does it all if each key has one value, as it has of its parent's columns. It gives up, having
/// emitted nothing, at the first key that has two. NULL and oversized keys may have any.
pub fn determined_pairs(
    worker: &mut Worker<'_>,
    key: &Ranked,
    column: &Ranked,
    emit: &mut impl FnMut(u32, u32, u32),
) -> Result<bool> {
    const UNSEEN: u32 = u32::MAX;
    let bytes = 4 * (key.distinct as usize + column.distinct as usize * 2 + 4);
    if column.distinct > key.distinct
        || bytes > worker.memory / 2
        || !lpbound_memory::has_room(bytes)
    {
        return Ok(false);
    }
    let mut value_of = vec![UNSEEN; key.distinct as usize];
    let values = column.distinct as usize + 2;
    let mut of_absent = vec![
        0u32;
        if key.nulls + key.oversized > 0 {
            2 * values
        } else {
            0
        }
    ];
    let (mut keys, mut ranks) = (key.ranks.reader(), column.ranks.reader());
    while let Some((keys, ranks)) = keys.chunk()?.zip(ranks.chunk()?) {
        worker.tick(keys.len() / 2)?;
        for (&at, &rank) in keys.iter().zip(ranks) {
            match value_of.get_mut(at as usize) {
                Some(value) if *value == rank => {}
                Some(value @ &mut UNSEEN) => *value = rank,
                Some(_) => return Ok(false),
                None => of_absent[(at - key.distinct) as usize * values + rank as usize] += 1,
            }
        }
    }
    let mut counts = key.counts.reader();
    for (at, value) in (0..).zip(value_of) {
        worker.tick(1)?;
        emit(at, value, counts.count()?);
    }
    for (at, line) in (key.distinct..).zip(of_absent.chunks(values)) {
        let found = (0..).zip(line).filter(|(_, rows)| **rows > 0);
        found.for_each(|(value, &rows)| emit(at, value, rows));
    }
    Ok(true)
}

/// The rows of each rank are known, so every row can be put straight in its place: first by value,
/// and then, keeping that order, by key.
pub fn dealt_pairs(
    worker: &mut Worker<'_>,
    key: &Ranked,
    column: &Ranked,
    emit: &mut impl FnMut(u32, u32, u32),
) -> Result<bool> {
    let rows = key.rows as usize;
    let bytes = 4 * (2 * rows + key.distinct as usize + column.distinct as usize + 4);
    if key.rows > MOST_DEALT_ROWS || bytes > worker.memory || !lpbound_memory::has_room(bytes) {
        return Ok(false);
    }
    let put = |places: &mut [u32], rank: u32, rows: &mut [u32], other: u32| {
        rows[places[rank as usize] as usize] = other;
        places[rank as usize] += 1;
    };
    let (mut value_ends, mut keys_by_value) = (column.starts()?, vec![0; rows]);
    let (mut keys, mut values) = (key.ranks.reader(), column.ranks.reader());
    while let Some((keys, values)) = keys.chunk()?.zip(values.chunk()?) {
        worker.tick(keys.len() / 2)?;
        for (&key, &value) in keys.iter().zip(values) {
            put(&mut value_ends, value, &mut keys_by_value, key);
        }
    }
    let (mut key_ends, mut values_by_key) = (key.starts()?, vec![0; rows]);
    for (value, keys) in groups(&keys_by_value, &value_ends) {
        worker.tick(1 + keys.len() / 2)?;
        for &key in keys {
            put(&mut key_ends, key, &mut values_by_key, value);
        }
    }
    for (key, values) in groups(&values_by_key, &key_ends) {
        worker.tick(1 + values.len())?;
        for same in values.chunk_by(u32::eq) {
            emit(key, same[0], same.len() as u32);
        }
    }
    Ok(true)
}

/// Each rank with its rows, given where they end.
fn groups<'a>(rows: &'a [u32], ends: &'a [u32]) -> impl Iterator<Item = (u32, &'a [u32])> {
    let mut start = 0;
    let group = move |&end: &u32| &rows[std::mem::replace(&mut start, end as usize)..end as usize];
    (0..).zip(ends.iter().map(group))
}
