//! The counts of one table.

use std::ops::{AddAssign, SubAssign};

use serde::{Deserialize, Serialize};

/// Further columns share these. It makes an entry of the ledger 512 bytes.
pub const COLUMN_SLOTS: usize = 58;
const TOTALS: usize = 4;
pub const WORDS: usize = TOTALS + COLUMN_SLOTS;

/// Inserts, updates, deletes, the updates that may have changed any column, and the other updates
/// for each slot. It is stored without the zeros at its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Vec<i64>", into = "Vec<i64>")]
pub struct Counts(pub(super) [i64; WORDS]);

pub fn slot_of(attnum: i16) -> usize {
    (attnum as usize - 1) % COLUMN_SLOTS
}

impl Counts {
    /// Of updates that may have changed any column.
    pub fn new([inserted, updated, deleted]: [i64; 3]) -> Counts {
        let mut counts = [0; WORDS];
        counts[..TOTALS].copy_from_slice(&[inserted, updated, deleted, updated]);
        Counts(counts)
    }

    /// Inserts, updates and deletes.
    pub fn totals(&self) -> [i64; 3] {
        [self.0[0], self.0[1], self.0[2]]
    }

    pub fn updated_whole(&self) -> i64 {
        self.0[3]
    }

    pub fn by_slot(&self) -> &[i64] {
        &self.0[TOTALS..]
    }

    /// The count of `updated_whole`, and those of the slots.
    pub(super) fn updates_mut(&mut self) -> (&mut i64, &mut [i64]) {
        let (totals, slots) = self.0.split_at_mut(TOTALS);
        (&mut totals[3], slots)
    }
}

impl From<&[i64]> for Counts {
    fn from(first: &[i64]) -> Counts {
        Counts(std::array::from_fn(|at| first.get(at).map_or(0, |&it| it)))
    }
}

impl From<Vec<i64>> for Counts {
    fn from(first: Vec<i64>) -> Counts {
        Counts::from(&first[..])
    }
}

impl From<Counts> for Vec<i64> {
    fn from(Counts(all): Counts) -> Vec<i64> {
        let length = all.iter().rposition(|&it| it != 0).map_or(0, |at| at + 1);
        all[..length].to_vec()
    }
}

impl AddAssign<&Counts> for Counts {
    fn add_assign(&mut self, other: &Counts) {
        for (count, more) in self.0.iter_mut().zip(other.0) {
            *count = count.wrapping_add(more);
        }
    }
}

impl SubAssign<&Counts> for Counts {
    fn sub_assign(&mut self, other: &Counts) {
        for (count, less) in self.0.iter_mut().zip(other.0) {
            *count = count.wrapping_sub(less);
        }
    }
}
