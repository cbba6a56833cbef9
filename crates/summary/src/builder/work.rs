//! Divides a table's allowance of work among the statistics of two columns or more.
//!
//! Each takes a pass over the rows, and there are far more of them than a large table can afford:
//! columns × keys sets of norms alone. Costs are reckoned from the ranks, in units of about a
//! nanosecond, and never measured: the same rows always get the same statistics.

use super::plan::weight;
use super::ranked::Ranked;
use crate::ColumnId;
use crate::spec::TableSpec;

// For each row.
pub const BANDING: f64 = 3.0;
pub const GRID: f64 = 1.2;
pub const EXTENTS: f64 = 3.0;
pub const COMBINING: f64 = 20.0;
pub const FANNING: f64 = 3.0;
pub const MOMENTS: f64 = 110.0;
const COUNTING: f64 = 3.0;
const SORTING: f64 = 22.0;
/// For each distinct pair of a key and a value.
const TALLYING: f64 = 30.0;
/// Up to so many possible pairs are counted in a table, and need no sort.
const COUNTED_PAIRS: f64 = 1e6;

/// How much likelier queries are to need a column, or a key, that they are known to use.
const WANTED_COLUMN: f64 = 8.0;
const JOINED_KEY: f64 = 4.0;
/// A filter on a key, or on its parent, picks whole keys. Only that key's sets show how heavy they
/// are; under other filters a count of the rows comes near.
const DETERMINED: f64 = 4.0;

#[derive(Clone)]
pub struct Work {
    left: f64,
    pub is_rationed: bool,
}

impl Work {
    pub fn new(allowance: f64) -> Work {
        Work {
            left: allowance.max(0.0),
            is_rationed: false,
        }
    }

    /// Spends it if that much is left.
    pub fn affords(&mut self, cost: f64) -> bool {
        let affords = cost <= self.left;
        self.left -= if affords { cost } else { 0.0 };
        self.is_rationed |= !affords;
        affords
    }

    /// Lends a share of what is left, and takes back what is not spent.
    pub fn with_share<R>(&mut self, share: f64, spend: impl FnOnce(&mut Work) -> R) -> R {
        let rest = match self.left.is_finite() {
            true => self.left * (1.0 - share),
            false => 0.0,
        };
        self.left -= rest;
        let result = spend(self);
        self.left += rest;
        result
    }
}

/// Of one key's sets under each filter on a column with so many values.
pub fn cost_of_sets(key: &Ranked, values: f64, is_determined: bool) -> f64 {
    let (rows, keys) = (f64::from(key.rows), f64::from(key.values()));
    let pairs = if is_determined { keys } else { keys * values };
    match is_determined || pairs <= COUNTED_PAIRS.min(2.0 * rows) {
        true => COUNTING * rows + TALLYING * pairs.min(rows),
        false => SORTING * rows + TALLYING * pairs.min(rows),
    }
}

/// For each column and key, whether it gets sets. The most use for their cost come first.
pub fn choose_sets(
    spec: &TableSpec,
    columns: &[Ranked],
    keys: &[&Ranked],
    work: &mut Work,
) -> Vec<Vec<bool>> {
    let mut candidates = Vec::new();
    for (at, key) in keys
        .iter()
        .enumerate()
        .filter(|(_, key)| key.max_degree() > 1)
    {
        let hops = spec.keys[at]
            .iter()
            .map(|id| spec.columns[id.index()].hops)
            .max();
        let joined = if spec.joined.contains(&at) {
            JOINED_KEY
        } else {
            1.0
        };
        // Without sets, all of a filter's rows may have the largest degree.
        let of_key =
            joined * f64::from(key.max_degree()).ln() / (1.0 + f64::from(hops.unwrap_or(0)));
        for (place, (column, ranked)) in spec.columns.iter().zip(columns).enumerate() {
            let is_it = |id: &ColumnId| id.index() == place;
            let is_determined = spec.keys[at].iter().any(is_it)
                || (spec.determined.iter()).any(|(key, id)| *key == at && is_it(id));
            let cost = cost_of_sets(key, ranked.values().into(), is_determined);
            let factors = [(column.wanted, WANTED_COLUMN), (is_determined, DETERMINED)];
            let factors = factors
                .iter()
                .filter_map(|&(applies, factor)| applies.then_some(factor));
            let worth = of_key * weight(column) * factors.product::<f64>();
            candidates.push((worth / cost, cost, place, at));
        }
    }
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut chosen = vec![vec![false; keys.len()]; columns.len()];
    for (_, cost, place, at) in candidates {
        chosen[place][at] = work.affords(cost);
    }
    chosen
}
