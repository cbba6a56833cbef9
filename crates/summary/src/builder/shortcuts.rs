//! Ranks two common kinds of column with no hash table and no sort: those whose values arrive in
//! order, and integers that lie close together. The result is the same as that of `rank`.

use std::cmp::Ordering;

use super::dictionary::{Census, Dictionary};
use super::input::{Input, Next};
use super::item::{Item, Presence};
use super::ranked::{Ranked, Ranking, Stores};
use super::words::{WORD_CHUNK, Words};
use super::workers::Worker;
use crate::spec::Result;
use crate::spill::NumberWriter;

/// A bitmap with more bits than this for each field takes longer to go through than hashing would.
const BITS_FOR_A_FIELD: u64 = 512;

/// `None` unless each value repeats the last one byte for byte, or is greater.
pub fn rank_ascending<T: Item, N: Next<T>>(
    worker: &mut Worker<'_>,
    [kept, for_ranks]: Stores<'_>,
    count: u32,
    ranking: &impl Ranking<T>,
    fields: impl Fn() -> N,
) -> Result<Option<Ranked>> {
    let (mut census, mut distinct, mut latest) = (Census::default(), 0, T::default());
    let (mut next, mut item) = (fields(), T::default());
    for _ in 0..count {
        let (presence, rows) = next(&mut item)?;
        worker.tick(1 + item.heap_bytes() / 64)?;
        census.add(presence, rows);
        if presence == Presence::Value && (distinct == 0 || item != latest) {
            if distinct > 0 && ranking.compare(worker, &latest, &item) != Ordering::Less {
                return Ok(None);
            }
            distinct += 1;
            std::mem::swap(&mut latest, &mut item);
        }
    }
    let mut dictionary = Dictionary::new(kept, worker.memory / 4);
    let mut ranks = NumberWriter::new(for_ranks.writer(worker.memory / 4, 4));
    let (mut next, mut seen, mut repeats) = (fields(), 0, 0);
    for _ in 0..count {
        worker.tick(1 + item.heap_bytes() / 64)?;
        ranks.push(match next(&mut item)? {
            (Presence::Value, rows) => {
                if seen == 0 || item != latest {
                    if seen > 0 {
                        dictionary.append(&latest, std::mem::take(&mut repeats))?;
                    }
                    seen += 1;
                    std::mem::swap(&mut latest, &mut item);
                }
                repeats += rows;
                seen - 1
            }
            (Presence::Null, _) => distinct,
            (Presence::Oversized, _) => distinct + 1,
        })?;
    }
    if seen > 0 {
        dictionary.append(&latest, repeats)?;
    }
    dictionary.finish(census, ranks).map(Some)
}

/// `None` unless memory has room for a bit for every integer from the least to the greatest, and
/// for a count of each one that occurs. An integer's rank is the number of bits below its own.
pub fn rank_dense(
    worker: &mut Worker<'_>,
    [kept, for_ranks]: Stores<'_>,
    input: &Input,
    words: &Words,
) -> Result<Option<Ranked>> {
    let (count, (least, most)) = (words.count(), words.range.unwrap_or_default());
    let (blocks, room) = ((most - least) / 64 + 1, worker.memory as u64 / 2);
    let fits = |bytes: u64| bytes <= room && lpbound_memory::has_room(bytes as usize);
    if blocks > count * BITS_FOR_A_FIELD / 64 || !fits(12 * blocks) {
        return Ok(None);
    }
    let flip = words.flip;
    let locate = move |word: u64| {
        let place = (word ^ flip) - least;
        ((place / 64) as usize, 1u64 << (place % 64))
    };
    let (mut bits, mut census) = (vec![0u64; blocks as usize], Census::default());
    input.word_chunks(words, |words, presences, rows| {
        // A copy stays in registers.
        let (bits, mut counted) = (&mut bits[..], census);
        for ((&word, &presence), &rows) in words.iter().zip(presences).zip(rows) {
            counted.add(presence, rows);
            if presence == Presence::Value {
                let (block, bit) = locate(word);
                // Most bits are set already, and a store would make the next load wait.
                if bits[block] & bit == 0 {
                    bits[block] |= bit;
                }
            }
        }
        census = counted;
        worker.tick(words.len())
    })?;
    let mut distinct = 0;
    let below = bits.iter().map(|block| {
        distinct += block.count_ones();
        distinct - block.count_ones()
    });
    let below: Vec<u32> = below.collect();
    // If no value has two rows, there is nothing to count.
    let counted = if census.values() == distinct {
        0
    } else {
        distinct
    };
    if !fits(12 * blocks + 4 * u64::from(counted)) {
        return Ok(None);
    }
    let mut counts = vec![0u32; counted as usize];
    let mut ranks = NumberWriter::new(for_ranks.writer(worker.memory / 4, 4));
    let mut chunk = [0; WORD_CHUNK];
    input.word_chunks(words, |words, presences, rows| {
        let (bits, below, counts) = (&bits[..], &below[..], &mut counts[..]);
        let chunk = &mut chunk[..words.len()];
        for ((rank, &word), presence) in chunk.iter_mut().zip(words).zip(presences) {
            *rank = match presence {
                Presence::Value => {
                    let (block, bit) = locate(word);
                    below[block] + (bits[block] & (bit - 1)).count_ones()
                }
                Presence::Null => distinct,
                Presence::Oversized => distinct + 1,
            };
        }
        // In a loop of its own, so that its cache misses overlap.
        for (&rank, rows) in chunk.iter().zip(rows) {
            if let Some(count) = counts.get_mut(rank as usize) {
                *count += rows;
            }
        }
        ranks.extend(chunk.iter().copied())?;
        worker.tick(words.len())
    })?;
    let (mut dictionary, mut counts) =
        (Dictionary::new(kept, worker.memory / 4), counts.into_iter());
    for (first, mut block) in (least..=most).step_by(64).zip(bits) {
        worker.tick(1 + block.count_ones() as usize)?;
        while block != 0 {
            let word = (first + u64::from(block.trailing_zeros())) ^ words.flip;
            dictionary.append(&word, counts.next().unwrap_or(1))?;
            block &= block - 1;
        }
    }
    dictionary.finish(census, ranks).map(Some)
}
