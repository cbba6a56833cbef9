//! The work that one query may spend on linear programs.
//!
//! Work is counted, never timed, so that a query always gets the same plan. A unit of budget is a
//! thousand steps, and a step is about one arithmetic operation on a matrix.

use crate::error::{Error, Stop};

/// Enough for a triangle or a small `GROUP BY`, and little beside the time that PostgreSQL takes to
/// plan either.
pub const DEFAULT_BUDGET: u64 = 40;

const STEPS_PER_UNIT: u64 = 1000;

pub struct Budget {
    steps: u64,
    cancelled: fn() -> bool,
}

impl Budget {
    pub fn new(units: u64, cancelled: fn() -> bool) -> Budget {
        let steps = units.saturating_mul(STEPS_PER_UNIT);
        Budget { steps, cancelled }
    }

    /// No limit on work, but the same way to cancel.
    pub fn unlimited(&self) -> Budget {
        Budget::new(u64::MAX, self.cancelled)
    }

    /// Whether there is work to spare for joins that the tree solver already bounds well.
    pub fn is_ample(&self) -> bool {
        self.steps >= 25 * DEFAULT_BUDGET * STEPS_PER_UNIT
    }

    pub fn affords(&self, steps: usize) -> bool {
        steps as u64 <= self.steps
    }

    /// Pays for work before it is done.
    pub fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        if (self.cancelled)() {
            return Err(Stop::Error(Error::Cancelled));
        }
        let left = self.steps.checked_sub(steps as u64);
        self.steps = left.ok_or(Stop::OverBudget)?;
        Ok(())
    }
}
