//! A column as dense ranks, and the order that gives them.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::workers::Worker;
use crate::spec::Result;
use crate::spill::{Numbers, Spool, Store};

/// A column as ranks. NULL has rank `distinct`, and oversized values `distinct + 1`.
pub struct Ranked {
    pub rows: u32,
    pub distinct: u32,
    pub nulls: u32,
    pub oversized: u32,
    /// No two values were equal without being the same bytes.
    pub identical: bool,
    /// For each number of rows, how many values have it. At most √(2 · rows) entries.
    pub degrees: BTreeMap<u32, u32>,
    /// What all the distinct values would take as pivots.
    pub value_bytes: u64,
    /// Each row's rank.
    pub ranks: Numbers,
    /// Each rank's rows.
    pub counts: Spool,
    /// Each rank's value: of equal ones, the least by bytes.
    pub values: Spool,
    /// If those are images that were packed into words, their form.
    pub form: Option<u8>,
}

/// Where a ranking puts its dictionary, and where its ranks.
pub type Stores<'a> = [&'a Arc<Store>; 2];

impl Ranked {
    /// Counts NULL as a value.
    pub fn values(&self) -> u32 {
        self.distinct + self.nulls.min(1)
    }

    /// Where the rows of each rank would start, were they sorted.
    pub fn starts(&self) -> Result<Vec<u32>> {
        let (mut starts, mut counts) = (vec![0; self.distinct as usize + 2], self.counts.reader());
        for rank in 0..self.distinct as usize {
            starts[rank + 1] = starts[rank] + counts.count()?;
        }
        starts[self.distinct as usize + 1] = self.rows - self.oversized;
        Ok(starts)
    }

    pub fn max_degree(&self) -> u32 {
        self.degrees.last_key_value().map_or(0, |(&max, _)| max)
    }
}

/// The order of a column's values.
pub trait Ranking<T> {
    fn compare(&self, worker: &mut Worker<'_>, a: &T, b: &T) -> Ordering;

    /// Bytes whose order is likely to be that of the values, and is far cheaper to find.
    fn likely_order<'a>(&self, _value: &'a T) -> Option<&'a [u8]> {
        None
    }

    /// Whether two values that compare equal are one value.
    fn same(&self, _worker: &mut Worker<'_>, _a: &T, _b: &T) -> bool {
        true
    }
}

/// An order that needs no host.
pub struct By<F>(pub F);

impl<T, F: Fn(&T, &T) -> Ordering> Ranking<T> for By<F> {
    #[inline]
    fn compare(&self, _: &mut Worker<'_>, a: &T, b: &T) -> Ordering {
        self.0(a, b)
    }
}
