//! Divides a table's size budget among its columns.
//!
//! One number, the level, sets every column's detail in proportion to its weight. The highest level
//! that fits is taken, so what a narrow or flat column cannot use goes to the others.

use super::ranked::Ranked;
use crate::format::SMALL_TABLE;
use crate::spec::{ColumnSpec, Options, Order};

/// Up to this many values, a column may keep them all.
const SMALL_DOMAIN: u32 = 2048;
/// A column with no order is searched from end to end.
const UNORDERED_MCVS: usize = 256;
/// With the MCVs, these keep the cells within 16 bits.
const MOST_STEPS: usize = 8192;
const MOST_GRAMS: usize = 4096;

/// How much is kept about one column.
#[derive(Clone, Default, PartialEq)]
pub struct Detail {
    pub mcvs: usize,
    pub buckets: usize,
    /// Pivots that are spread evenly over the rows, to count those of a range.
    pub steps: usize,
    pub fine_ends: bool,
    pub all_values: bool,
    pub grams: usize,
    pub row_cells: bool,
}

/// 64 bytes a row up to 1 MB, and then a byte for every two rows up to 8 MB; at least 256 kB.
pub fn default_budget(rows: u32) -> usize {
    let rows = rows as usize;
    ((64 * rows).clamp(256 << 10, 1 << 20) + rows / 2).min(8 << 20)
}

/// How likely queries are to filter on a column, relative to a table's own.
pub fn weight(spec: &ColumnSpec) -> f64 {
    let wanted = if spec.wanted { 2.0 } else { 1.0 };
    wanted / (1.0 + f64::from(spec.hops))
}

/// The number of MCVs when at most `limit` are allowed, and the rows of the rarest.
///
/// Values with equal counts are all kept or all left out: keeping some would not lower the rows of
/// "any other value".
pub fn most_common(column: &Ranked, limit: usize) -> (usize, u32) {
    let mut chosen = (0, u32::MAX);
    for (&rows, &values) in column.degrees.iter().rev() {
        if chosen.0 + values as usize > limit {
            break;
        }
        chosen = (chosen.0 + values as usize, rows);
    }
    chosen
}

/// About what a set of this many rows takes, for each key together.
pub fn set_bytes<'a>(keys: impl Iterator<Item = &'a Ranked>, rows: u32) -> usize {
    let bytes = keys.map(|key| match key.max_degree().min(rows) {
        _ if key.max_degree() <= 1 => 0,
        ..=1 => 2,
        2..=8 => 5,
        9..=40 => 12,
        _ => 22,
    });
    bytes.sum()
}

pub struct Planner<'a> {
    pub specs: &'a [ColumnSpec],
    pub columns: &'a [Ranked],
    pub keys: &'a [&'a Ranked],
    /// For each column and key, whether it gets sets.
    pub sets: &'a [Vec<bool>],
    pub options: &'a Options,
}

impl Planner<'_> {
    /// The most detail that is expected to fit in `budget` bytes, or the least there is.
    pub fn within(&self, budget: usize) -> Vec<Detail> {
        let columns = || self.specs.iter().zip(self.columns);
        let details = |level: f64| columns().map(move |(s, c)| self.detail(s, c, level.exp2()));
        let (mut low, mut high) = (-2.0, 16.0);
        for _ in 0..10 {
            let level = f64::midpoint(low, high);
            let planned = details(level).enumerate();
            let bytes = planned.map(|(at, detail)| self.bytes(at, &detail));
            if bytes.sum::<usize>() <= budget {
                low = level;
            } else {
                high = level;
            }
        }
        details(low).collect()
    }

    fn detail(&self, spec: &ColumnSpec, column: &Ranked, level: f64) -> Detail {
        let share = |times: f64| (level * weight(spec) * times) as usize;
        let (mut most_mcvs, mut buckets) = (self.options.mcvs, self.options.buckets);
        if spec.order == Order::HostHashed {
            (most_mcvs, buckets) = (most_mcvs.min(UNORDERED_MCVS), 1);
        }
        let buckets = share(1.0).min(buckets).max(1);
        let most_steps = (column.rows as usize / 256)
            .clamp(4 * buckets, 16 * buckets)
            .min(MOST_STEPS);
        let distinct = column.distinct as usize;
        let least_steps = spec.least_steps.min(MOST_STEPS);
        let all_values = column.distinct <= SMALL_DOMAIN
            && distinct <= share(16.0).max(least_steps).min(most_mcvs);
        let limit = share(2.0).min(most_mcvs);
        Detail {
            mcvs: match all_values && column.max_degree() > 1 {
                true => most_common(column, limit).0,
                false => worth_keeping(column, limit),
            },
            buckets,
            steps: share(2.0).clamp(buckets, most_steps).max(least_steps),
            fine_ends: buckets >= 16,
            all_values,
            grams: match spec.text && !spec.by_value && column.identical {
                true => share(8.0).min(MOST_GRAMS),
                false => 0,
            },
            row_cells: column.rows <= SMALL_TABLE && level >= 8.0,
        }
    }

    fn bytes(&self, at: usize, detail: &Detail) -> usize {
        let keys = self.keys.iter().zip(&self.sets[at]);
        let (column, keys) = (
            &self.columns[at],
            keys.filter_map(|(&key, &has)| has.then_some(key)),
        );
        let distinct = column.distinct as usize;
        let pivots = match detail.all_values {
            true => distinct,
            false => {
                (detail.mcvs + detail.steps + if detail.fine_ends { 20 } else { 2 }).min(distinct)
            }
        };
        let pivot_bytes = column.value_bytes as usize / distinct.max(1) + 4;
        let buckets = detail.buckets.min(distinct).max(1);
        let bucket_bytes = set_bytes(keys.clone(), column.rows / buckets as u32);
        let range_bytes = set_bytes(keys.clone(), column.rows);
        let mut mcvs = detail.mcvs;
        let mcv_bytes = column.degrees.iter().rev().map_while(|(&rows, &values)| {
            mcvs = mcvs.checked_sub(values as usize)?;
            Some(values as usize * (3 + set_bytes(keys.clone(), rows)))
        });
        64 + pivots * pivot_bytes
            + mcv_bytes.sum::<usize>()
            + 2 * buckets * (bucket_bytes + range_bytes + 1)
            + 4 * range_bytes
            + 8 * detail.grams.min(column.value_bytes as usize)
            + usize::from(detail.row_cells) * 2 * column.rows as usize
    }
}

/// The number of MCVs, at most `limit`, that are clearly more common than any other value then is.
fn worth_keeping(column: &Ranked, limit: usize) -> usize {
    let (_, least_rows) = most_common(column, limit);
    let unlisted = column.degrees.range(..least_rows).next_back();
    let floor = unlisted.or(column.degrees.first_key_value());
    let floor = floor.map_or(0, |(&rows, _)| rows);
    let kept = column.degrees.range(floor.saturating_add(floor / 8 + 1)..);
    kept.map(|(_, &values)| values as usize).sum()
}
