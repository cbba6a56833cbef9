//! Chooses which columns to combine, and builds the part of each combination.
//!
//! Without a combination, a conjunction is bounded by its most selective column. A pair gains
//! most when its values are rarer together than either is alone: it gains nothing when one column
//! determines the other. A sample steers the choice only; what is stored is counted on every row.

use rustc_hash::FxHashMap;

use super::cells::Cells;
use super::conditional::Conditional;
use super::input::Incoming;
use super::plan::{Detail, Planner, set_bytes, weight};
use super::ranked::Ranked;
use super::work::{self, Work};
use super::workers::Worker;
use crate::ColumnId;
use crate::format::{COMBINED_COLUMNS, CombinationPart, SetTable};
use crate::room;
use crate::spec::{ColumnSpec, Field, Order, Result};
use crate::spill::CHUNK;

const SAMPLE_ROWS: u32 = 2048;
/// The most values of a column, and the most columns, that are paired without a hint.
const LOW_CARDINALITY: u32 = 512;
const MOST_CANDIDATES: usize = 32;
/// Each pair costs as much time as a column does.
const MOST_PAIRS: usize = 24;

pub struct Combination {
    pub columns: Vec<ColumnId>,
    /// The most tuples to list.
    limit: usize,
    /// For each key, whether it gets sets.
    sets: Vec<bool>,
}

/// The hinted combinations and then the best pairs, as far as `budget` bytes are expected to go.
pub fn choose(
    worker: &mut Worker<'_>,
    table: &Planner<'_>,
    hints: &[Vec<ColumnId>],
    mut budget: usize,
    work: &mut Work,
) -> Result<Vec<Combination>> {
    let hints = hints.iter().map(|hint| {
        let mut columns: Vec<ColumnId> = hint.iter().copied().take(COMBINED_COLUMNS).collect();
        columns.retain(|column| can_combine(&table.columns[column.index()]));
        columns.sort_unstable();
        columns.dedup();
        columns
    });
    let hints: Vec<Vec<ColumnId>> = hints.filter(|columns| columns.len() > 1).collect();
    let hint_share = budget / (hints.len() + 1);
    let most = hints.len() + MOST_PAIRS.min(table.columns.len());
    let hints = hints.into_iter().map(|columns| (columns, true));
    let pairs = best_pairs(worker, table)?
        .into_iter()
        .map(|pair| (pair, false));
    let mut chosen = Vec::<Combination>::new();
    for (columns, hinted) in hints.chain(pairs) {
        let (tuples, tuple_bytes) = size(table, &columns, None);
        let share = if hinted { hint_share } else { budget / 2 };
        let limit = (share / tuple_bytes).min(table.options.mcvs);
        let worthwhile = limit > 0 && (hinted || 2 * limit >= tuples);
        let rows = f64::from(table.columns[columns[0].index()].rows);
        if worthwhile
            && chosen.len() < most
            && chosen.iter().all(|c| c.columns != columns)
            && work.affords(rows * work::COMBINING)
        {
            budget = budget.saturating_sub(64 + tuples.min(limit) * tuple_bytes);
            let sets = Vec::new();
            chosen.push(Combination {
                columns,
                limit,
                sets,
            });
        }
    }
    // The rows of a combination tell more than its sets, so those come last.
    for combination in &mut chosen {
        let values =
            (combination.columns.iter()).map(|id| f64::from(table.columns[id.index()].values()));
        let values: f64 = values.product();
        let has_sets = |key: &&Ranked| {
            key.max_degree() > 1 && work.affords(work::cost_of_sets(key, values, false))
        };
        combination.sets = table.keys.iter().map(has_sets).collect();
        // The room of the sets that it does not get goes to further tuples.
        let bytes = |sets: Option<&[bool]>| size(table, &combination.columns, sets).1;
        let limit = combination.limit * bytes(None) / bytes(Some(&combination.sets));
        combination.limit = limit.min(table.options.mcvs);
    }
    Ok(chosen)
}

fn can_combine(column: &Ranked) -> bool {
    column.oversized == 0 && column.values() > 1
}

/// The most tuples that could be listed, and the bytes of each with sets for some keys or all.
fn size(table: &Planner<'_>, columns: &[ColumnId], sets: Option<&[bool]>) -> (usize, usize) {
    let rows = table.columns[columns[0].index()].rows;
    let values = columns.iter().map(|c| table.columns[c.index()].values());
    let tuples = values.fold(1, u32::saturating_mul).min(rows);
    let keys = (0..table.keys.len()).filter(|&at| sets.is_none_or(|sets| sets[at]));
    let tuple_bytes =
        2 * columns.len() + 3 + set_bytes(keys.map(|at| table.keys[at]), rows / tuples);
    ((tuples as usize).min(table.options.mcvs), tuple_bytes)
}

/// Pairs of low-cardinality columns, the most gain for their size first.
fn best_pairs(worker: &mut Worker<'_>, table: &Planner<'_>) -> Result<Vec<Vec<ColumnId>>> {
    let weight = |at: usize| weight(&table.specs[at]);
    let low = |column: &Ranked| can_combine(column) && column.distinct <= LOW_CARDINALITY;
    let mut candidates: Vec<usize> = (0..table.columns.len()).collect();
    candidates.retain(|&at| low(&table.columns[at]));
    candidates.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
    candidates.truncate(MOST_CANDIDATES);
    candidates.sort_unstable();
    let samples = candidates
        .iter()
        .map(|&at| sample(worker, &table.columns[at]));
    let samples = samples.collect::<Result<Vec<_>>>()?;
    let mut pairs = Vec::new();
    for (second, &b) in candidates.iter().enumerate() {
        for (first, &a) in candidates[..second].iter().enumerate() {
            worker.tick(SAMPLE_ROWS as usize)?;
            let columns = vec![ColumnId(a as u16), ColumnId(b as u16)];
            let (tuples, tuple_bytes) = size(table, &columns, None);
            // The constant stands for rare pairs of common values, which a sample misses.
            let gain = (0.1 + gain(&samples[first], &samples[second])) * weight(a) * weight(b);
            pairs.push((gain / ((tuples * tuple_bytes + 256) as f64).sqrt(), columns));
        }
    }
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(pairs.into_iter().map(|(_, columns)| columns).collect())
}

/// The ranks of the same rows for every column, at uneven steps that no period of the data shares.
fn sample(worker: &mut Worker<'_>, column: &Ranked) -> Result<Vec<u32>> {
    let threshold = (u64::from(SAMPLE_ROWS) << 32) / u64::from(column.rows);
    let (mut ranks, mut sample) = (column.ranks.reader(), Vec::new());
    let mut rows = 0u32..;
    while let Some(ranks) = ranks.chunk()? {
        worker.tick(ranks.len() / 4)?;
        let is_sampled = |row: u32| u64::from(row.wrapping_mul(0x9e37_79b9)) < threshold;
        let ranks = ranks.iter().zip(&mut rows);
        sample.extend(ranks.filter_map(|(&rank, row)| is_sampled(row).then_some(rank)));
    }
    Ok(sample)
}

/// The bits by which a pair tightens the rows of `a = x AND b = y`, for a random row's x and y.
fn gain(a: &[u32], b: &[u32]) -> f64 {
    let mut alone = [[0u32; LOW_CARDINALITY as usize + 1]; 2];
    let mut together = FxHashMap::<(u32, u32), u32>::default();
    for (&a, &b) in a.iter().zip(b) {
        alone[0][a as usize] += 1;
        alone[1][b as usize] += 1;
        *together.entry((a, b)).or_default() += 1;
    }
    let bits = together.iter().map(|(&(a, b), &rows)| {
        let rarer = alone[0][a as usize].min(alone[1][b as usize]);
        f64::from(rows) * (f64::from(rarer) / f64::from(rows)).log2()
    });
    bits.sum::<f64>() / a.len().max(1) as f64
}

impl Combination {
    /// Returns the sealed part.
    pub fn build(
        &self,
        worker: &mut Worker<'_>,
        table: &Planner<'_>,
        cells: &[Cells],
    ) -> Result<Vec<u8>> {
        let source = |column: &ColumnId| {
            let (ranks, cells) = (&table.columns[column.index()].ranks, &cells[column.index()]);
            (ranks.reader(), cells.map(), cells.rows.len() as u64 + 2)
        };
        let mut sources: Vec<_> = self.columns.iter().map(source).collect();
        // A tuple is a number with a digit for each cell, so few tuples lie close together.
        let (spec, kept) = (ColumnSpec::words(Order::Unsigned), worker.scratch());
        let mut tuples = Incoming::new(spec, &kept, worker.memory / 4);
        let mut words = Vec::new();
        for start in (0..table.columns[0].rows as usize).step_by(CHUNK) {
            words.clear();
            words.resize(CHUNK.min(table.columns[0].rows as usize - start), 0);
            worker.tick(words.len())?;
            for (ranks, map, base) in &mut sources {
                for (word, &rank) in words.iter_mut().zip(ranks.up_to(CHUNK)?) {
                    *word = *word * *base + map.cell(rank) as u64;
                }
            }
            for &word in &words {
                tuples.push(Field::Word(word)).expect("it takes words")?;
            }
        }
        let tuples = tuples.finish(ColumnId(0), None)?.rank(worker, &kept)?;
        let stored = |mut word: u64| {
            let digits = sources.iter().rev().zip(0..).map(|((.., base), place)| {
                let cell = word % base;
                word /= base;
                cell << (16 * place)
            });
            digits.sum()
        };
        let detail = Detail {
            mcvs: self.limit,
            ..Detail::default()
        };
        let listed = Cells::choose(worker, &tuples, false, &detail)?;
        let map = listed.map();
        let sets = (table.keys.iter().zip(&self.sets)).map(|(key, has_sets)| match has_sets {
            false => Ok(SetTable::default()),
            true => Ok(Conditional::count(worker, key, &tuples, &listed, &map)?.mcv_sets()),
        });
        room::seal(&CombinationPart {
            sets: sets.collect::<Result<_>>()?,
            tuples: (listed.values(worker, &tuples)?.into_iter().map(stored)).collect(),
            rows: listed.rows.iter().copied().skip(1).step_by(2).collect(),
            other_rows: listed.other_rows,
            distinct: tuples.distinct,
        })
    }
}
