//! A table's budget of work, and what a design would take of it.
//!
//! The unit is about a nanosecond, as the builder's is. The figures come from profiles of TPC-H and
//! TPC-DS; only their proportions matter, and no bound rests on them.

use lpbound_summary::Allowance;

use crate::table::{Column, Table};

/// A table may take so much for each of its own fields, but at least so much in all. That makes a
/// small table's statistics complete, and a large one's time follow its size.
const FOR_A_FIELD: f64 = 95.0;
const FOR_A_TABLE: f64 = 1.9e9;
/// A narrower table counts as this wide, since it is mostly keys, whose links and sets cost the most.
const FEWEST_COLUMNS: usize = 14;
/// Up to so many partitions share what is there for a table.
const SHARING_PARTITIONS: usize = 32;

/// Reading a row, and reading and ranking a field of it.
pub const ROW: f64 = 60.0;
pub const WORD: f64 = 32.0;
const IMAGE: f64 = 70.0;
/// Sorting one distinct image, and each of its bytes with their 3-grams.
const DISTINCT_IMAGE: f64 = 900.0;
const DISTINCT_BYTE: f64 = 8.0;
/// Ranking a composite key, for each row.
pub const TUPLE: f64 = 200.0;
/// Noting a row's key for a link, joining one field of a key, and holding one row of a parent.
pub const NOTING: f64 = 20.0;
pub const JOINING: f64 = 100.0;
pub const PARENT_ROW: f64 = 100.0;
/// Holding a field of a parent's row, and copying its rank to a child.
pub const PARENT_FIELD: f64 = 15.0;
pub const COPYING: f64 = 3.0;
/// With more fields than this in the parents' keys, most children are joined one by one.
pub const REMEMBERED_FIELDS: f64 = 2e5;

/// `factor` is the user's.
pub fn of_table(table: &Table, partitions: usize, factor: f64) -> Allowance {
    Allowance {
        least: factor * FOR_A_TABLE / partitions.min(SHARING_PARTITIONS) as f64,
        for_a_row: factor * FOR_A_FIELD * table.columns.len().max(FEWEST_COLUMNS) as f64,
    }
}

impl Column {
    /// Of reading and ranking so many of its fields.
    pub(crate) fn cost(&self, fields: f64) -> f64 {
        let each = self
            .images
            .map_or(WORD, |images| IMAGE + images.bytes / 4.0);
        each * fields + self.cost_of_variety(fields)
    }

    /// The part of that which goes to sorting distinct images.
    pub(crate) fn cost_of_variety(&self, fields: f64) -> f64 {
        self.images.map_or(0.0, |images| {
            (DISTINCT_IMAGE + DISTINCT_BYTE * images.bytes) * images.distinct.min(fields)
        })
    }
}
