//! Replaces a column's values by their dense ranks, in bounded memory.
//!
//! Rows are read in runs, each ending when its distinct values fill a hash table. Only those are
//! sorted. Merging the runs gives each its rank, and a last pass rewrites the rows in their order.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::dictionary::{Census, Dictionary};
use super::input::Next;
use super::item::{Item, Presence};
use super::ranked::{Ranked, Ranking, Stores};
use super::tournament::Tournament;
use super::workers::Worker;
use crate::room;
use crate::spec::Result;
use crate::spill::{NumberWriter, Numbers, Reader, Spool, Writer};

/// Keeps a run's table near the processor, and its sort short enough to wait for.
const RUN_BYTES: usize = 8 << 20;
/// The ids of values follow those of NULL and of oversized ones.
const FIRST_ID: u32 = 2;

struct Run {
    distinct: u32,
    /// Each field's id within the run.
    ids: Numbers,
    /// The run's values in order, each with its id and rows.
    sorted: Spool,
}

/// Ranks the `rows` fields that `next` yields, which hold about `bytes` beside their items.
pub fn rank<T: Item>(
    worker: &mut Worker<'_>,
    [kept, for_ranks]: Stores<'_>,
    (rows, bytes): (u32, u64),
    ranking: &impl Ranking<T>,
    mut next: impl Next<T>,
) -> Result<Ranked> {
    let scratch = worker.scratch();
    let run_bytes = (worker.memory / 2).min(RUN_BYTES);
    // A hash table that has just doubled, and the vector that it is drained into.
    let entry_bytes = 4 * size_of::<(T, u32)>() + T::default().heap_bytes();
    let most_runs = (u64::from(rows) * entry_bytes as u64 + bytes) as usize / run_bytes + 1;
    let buffers = worker.memory / 4;
    let writer = || scratch.writer(buffers, 2 * most_runs);

    let (mut runs, mut left, mut item) = (Vec::new(), rows, T::default());
    let mut census = Census::default();
    let mut table = FxHashMap::<T, u32>::default();
    while left > 0 {
        let (mut ids, mut counts, mut used) = (NumberWriter::new(writer()), Vec::<u32>::new(), 0);
        while left > 0 && used < run_bytes {
            left -= 1;
            let (presence, weight) = next(&mut item)?;
            worker.tick(1 + item.heap_bytes() / 64)?;
            census.add(presence, weight);
            ids.push(match presence {
                Presence::Null => 0,
                Presence::Oversized => 1,
                Presence::Value => {
                    let id = match table.get(&item) {
                        Some(&id) => id,
                        None => {
                            if table.len() == table.capacity() {
                                room::require(table.len() * 4 * size_of::<(T, u32)>())?;
                            }
                            used += 4 * size_of::<(T, u32)>() + item.heap_bytes();
                            table.insert(item.clone(), counts.len() as u32);
                            counts.push(0);
                            counts.len() as u32 - 1
                        }
                    };
                    counts[id as usize] += weight;
                    FIRST_ID + id
                }
            })?;
        }
        room::require(2 * table.len() * size_of::<(T, u32)>())?;
        // In order of arrival, a serial column is sorted already.
        let mut entries = vec![(T::default(), 0); table.len()];
        for (item, id) in table.drain() {
            entries[id as usize] = (item, id);
        }
        sort(worker, ranking, &mut entries);
        let mut sorted = writer();
        for (item, id) in &entries {
            item.write(&mut sorted)?;
            sorted.put_u32(*id)?;
            sorted.put_count(counts[*id as usize])?;
        }
        runs.push(Run {
            distinct: entries.len() as u32,
            ids: ids.finish()?,
            sorted: sorted.finish()?,
        });
    }
    drop(table);

    let mut dictionary = Dictionary::new(kept, buffers);
    let mut maps: Vec<Writer> = runs.iter().map(|_| writer()).collect();
    merge(worker, ranking, &runs, &mut dictionary, &mut maps)?;
    let mut ranks = NumberWriter::new(for_ranks.writer(buffers, 4));
    rewrite(worker, runs, maps, dictionary.close()?, &mut ranks)?;
    dictionary.finish(census, ranks)
}

/// Many collations order most texts as their bytes do. The stable sort then finds long runs, and
/// calls the host about once for a value.
fn sort<T: Item>(worker: &mut Worker<'_>, by: &impl Ranking<T>, entries: &mut [(T, u32)]) {
    if entries
        .first()
        .and_then(|it| by.likely_order(&it.0))
        .is_none()
    {
        return entries.sort_unstable_by(|a, b| total_order(by, worker, &a.0, &b.0));
    }
    entries.sort_unstable_by(|a, b| by.likely_order(&a.0).cmp(&by.likely_order(&b.0)));
    entries.sort_by(|a, b| total_order(by, worker, &a.0, &b.0));
}

/// Ties go by bytes, so that no result depends on where runs end.
#[inline]
fn total_order<T: Item>(by: &impl Ranking<T>, worker: &mut Worker<'_>, a: &T, b: &T) -> Ordering {
    by.compare(worker, a, b).then_with(|| a.cmp(b))
}

struct Cursor<'a, T> {
    reader: Reader<'a>,
    /// The items that are left, counting the current one.
    left: u32,
    item: T,
}

/// Fills the dictionary, and writes each run's ids with their ranks to its map.
fn merge<T: Item>(
    worker: &mut Worker<'_>,
    ranking: &impl Ranking<T>,
    runs: &[Run],
    dictionary: &mut Dictionary<T>,
    maps: &mut [Writer],
) -> Result<()> {
    let mut cursors = Vec::new();
    for run in runs {
        let (mut reader, mut item, left) = (run.sorted.reader(), T::default(), run.distinct);
        if left > 0 {
            item.read(&mut reader)?;
        }
        cursors.push(Cursor { reader, left, item });
    }
    let before = |worker: &mut Worker<'_>, a: &Cursor<'_, T>, b: &Cursor<'_, T>| {
        a.left > 0 && (b.left == 0 || total_order(ranking, worker, &a.item, &b.item).is_lt())
    };
    let mut tree = Tournament::new(runs.len(), |a, b| before(worker, &cursors[a], &cursors[b]));
    while let Some(cursor) = cursors.get_mut(tree.winner()).filter(|run| run.left > 0) {
        worker.tick(4 + cursor.item.heap_bytes() / 16)?;
        let (id, count) = (cursor.reader.u32()?, cursor.reader.count()?);
        let rank = dictionary.add(worker, ranking, &cursor.item, count)?;
        maps[tree.winner()].put_u32(id)?;
        maps[tree.winner()].put_u32(rank)?;
        cursor.left -= 1;
        if cursor.left > 0 {
            cursor.item.read(&mut cursor.reader)?;
        }
        tree.replay(|a, b| before(worker, &cursors[a], &cursors[b]));
    }
    Ok(())
}

fn rewrite(
    worker: &mut Worker<'_>,
    runs: Vec<Run>,
    maps: Vec<Writer>,
    distinct: u32,
    ranks: &mut NumberWriter,
) -> Result<()> {
    for (run, map) in runs.into_iter().zip(maps) {
        let map = map.finish()?;
        let (mut map, mut ids) = (map.reader(), run.ids.reader());
        let mut rank_of = vec![distinct, distinct + 1];
        rank_of.resize((FIRST_ID + run.distinct) as usize, 0);
        for _ in 0..run.distinct {
            let id = map.u32()?;
            rank_of[(FIRST_ID + id) as usize] = map.u32()?;
        }
        while let Some(ids) = ids.chunk()? {
            worker.tick(ids.len())?;
            ranks.extend(ids.iter().map(|&id| rank_of[id as usize]))?;
        }
    }
    Ok(())
}
