//! Sorts the rows of two ranked columns, in bounded memory.

use super::crew::Worker;
use super::rank::Ranked;
use super::spec::Result;
use super::spool::Spool;
use super::tournament::Tournament;

/// Longer runs would sort outside the processor's caches.
const RUN_ROWS: usize = 1 << 18;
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
    let bits = |ranked: &Ranked| (ranked.distinct + 1).ilog2() + 1;
    let shift = bits(column);
    let mut emit = |pair: u64, rows| {
        emit(
            (pair >> shift) as u32,
            (pair & ((1 << shift) - 1)) as u32,
            rows,
        );
    };
    let rows = key.rows as usize;
    let run_rows = (worker.memory / 32).min(RUN_ROWS);
    let scratch = worker.scratch();
    let (mut keys, mut values) = (key.ranks.reader(), column.ranks.reader());
    let mut pairs = Vec::with_capacity(run_rows.min(rows));
    let (mut spare, mut runs) = (Vec::new(), Vec::new());
    for start in (0..rows).step_by(run_rows) {
        pairs.clear();
        for _ in 0..run_rows.min(rows - start) {
            pairs.push(u64::from(keys.u32()?) << shift | u64::from(values.u32()?));
        }
        worker.tick(pairs.len())?;
        radix_sort(&mut pairs, &mut spare, bits(key) + shift);
        let repeats = pairs.chunk_by(u64::eq);
        if rows <= run_rows {
            repeats.for_each(|same| emit(same[0], same.len() as u32));
            return Ok(());
        }
        let mut run = scratch.writer(worker.memory / 4, rows.div_ceil(run_rows));
        for same in repeats {
            run.put(&same[0].to_ne_bytes())?;
            run.put_u32(same.len() as u32)?;
        }
        run.put(&END.to_ne_bytes())?;
        runs.push(run.finish()?);
    }
    merge(worker, &runs, emit)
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
        rows += readers[run].u32()?;
        heads[run] = u64::from_ne_bytes(readers[run].array()?);
        tree.replay(|a, b| heads[a] < heads[b]);
        if heads[tree.winner()] != pair {
            emit(pair, std::mem::take(&mut rows));
        }
    }
    Ok(())
}

fn radix_sort(words: &mut Vec<u64>, spare: &mut Vec<u64>, bits: u32) {
    if words.len() < 1 << 9 || words.is_sorted() {
        return words.sort_unstable();
    }
    spare.resize(words.len(), 0);
    let width = bits.div_ceil(bits.div_ceil(DIGIT_BITS));
    for shift in (0..bits).step_by(width as usize) {
        let digit =
            |word: u64| (word >> shift) as usize & ((1 << width) - 1) & ((1 << DIGIT_BITS) - 1);
        let mut places = [0u32; 1 << DIGIT_BITS];
        words.iter().for_each(|&word| places[digit(word)] += 1);
        let mut place = 0;
        for count in &mut places {
            place += std::mem::replace(count, place);
        }
        for &word in words.iter() {
            spare[places[digit(word)] as usize] = word;
            places[digit(word)] += 1;
        }
        std::mem::swap(words, spare);
    }
}
