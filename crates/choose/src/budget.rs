//! A table's budget of work, and what a design would take of it.
//!
//! The unit is about a nanosecond, as the builder's is. The figures come from profiles of TPC-H and
//! TPC-DS; only their proportions matter, and no bound rests on them.

use lpbound_summary::Allowance;

use crate::table::{Column, Table};

/// A table may take so much for each of its own fields, and so much more whatever its size. That
/// makes a small table's statistics complete, and a large one's time follow its size.
const FOR_A_FIELD: f64 = 60.0;
const FOR_A_TABLE: f64 = 5e8;
/// A narrower table counts as this wide, since reading a row at all costs several fields.
const FEWEST_COLUMNS: usize = 5;
/// Up to so many partitions share what is there for a table.
const SHARING_PARTITIONS: usize = 32;

/// Reading a row, and reading and ranking a field of it.
pub const ROW: f64 = 30.0;
const WORD: f64 = 22.0;
const IMAGE: f64 = 55.0;
/// Sorting one distinct image, and each of its bytes with their 3-grams.
const DISTINCT_IMAGE: f64 = 900.0;
const DISTINCT_BYTE: f64 = 8.0;
/// Ranking a composite key, for each row.
pub const TUPLE: f64 = 80.0;
/// Noting a row's key for a link, joining one key, and holding one row of a parent.
pub const NOTING: f64 = 12.0;
pub const JOINING: f64 = 60.0;
pub const PARENT_ROW: f64 = 100.0;
/// Holding a field of a parent's row, and copying its rank to a child.
pub const PARENT_FIELD: f64 = 15.0;
pub const COPYING: f64 = 3.0;
/// With more parents than this, most children are joined one by one.
pub const REMEMBERED_PARENTS: f64 = 2e5;

/// `factor` is the user's.
pub fn of_table(table: &Table, partitions: usize, factor: f64) -> Allowance {
    Allowance {
        once: factor * FOR_A_TABLE / partitions.min(SHARING_PARTITIONS) as f64,
        for_a_row: factor * FOR_A_FIELD * table.columns.len().max(FEWEST_COLUMNS) as f64,
    }
}

impl Column {
    /// Of reading and ranking so many of its fields.
    pub(crate) fn cost(&self, fields: f64) -> f64 {
        let Some(images) = self.images else {
            return WORD * fields;
        };
        (IMAGE + images.bytes / 4.0) * fields
            + (DISTINCT_IMAGE + DISTINCT_BYTE * images.bytes) * images.distinct.min(fields)
    }
}
