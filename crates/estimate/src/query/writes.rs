//! What has been written to a table since its rows were read.

use super::ids::AttNumber;

/// No count is too low, but any may be too high. So `deleted` is never subtracted from a bound.
#[derive(Clone, Debug, Default)]
pub struct Writes {
    pub inserted: f64,
    pub deleted: f64,
    pub updated: f64,
    /// The updates that may have changed any column.
    pub updated_whole: f64,
    /// The other updates, for each column that they may have changed.
    pub updated_by_column: Vec<(AttNumber, f64)>,
}

impl Writes {
    /// The rows that were inserted or updated.
    pub fn written(&self) -> f64 {
        self.inserted + self.updated
    }

    /// The rows that may have been updated in any of these columns.
    pub fn updated_in(&self, columns: &[AttNumber]) -> f64 {
        if columns.is_empty() {
            return 0.0;
        }
        let counts = self.updated_by_column.iter();
        let counts = counts.filter_map(|(number, rows)| columns.contains(number).then_some(rows));
        self.updated.min(self.updated_whole + counts.sum::<f64>())
    }

    /// Of a parent, the values of its unique `key` whose row may be another now in these `columns`,
    /// other than those that no row had.
    ///
    /// An update gives one such value. An insert gives one only if a delete, or an update of the
    /// key, has made the value free.
    pub fn changed_keys(&self, key: &[AttNumber], columns: &[AttNumber]) -> f64 {
        let freed = self.deleted + self.updated_in(key);
        self.updated_in(&[key, columns].concat()) + self.inserted.min(freed)
    }
}
