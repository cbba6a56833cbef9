//! The work that one query may spend on linear programs and proofs, and the memory of each.
//!
//! Work is counted, never timed, so that a query always gets the same plan. A unit of budget is a
//! thousand steps, and a step is about one arithmetic operation on a matrix.

use crate::error::{Error, Stop};

/// Enough for a triangle or a small `GROUP BY`, and little beside the time that PostgreSQL takes to
/// plan either.
pub const DEFAULT_BUDGET: u64 = 40;

/// For a bound that is asked for by itself. `benches/limits.rs` measures what spending it all takes.
pub const ESTIMATE_BUDGET: u64 = 500_000;

const STEPS_PER_UNIT: u64 = 1000;

/// The most that one part of a program may hold: its constraints, its network, or its matrix.
const MOST_BYTES: usize = 64 << 20;

pub struct Budget {
    steps: u64,
    cancelled: fn() -> bool,
}

impl Budget {
    pub fn new(units: u64, cancelled: fn() -> bool) -> Budget {
        let steps = units.saturating_mul(STEPS_PER_UNIT);
        Budget { steps, cancelled }
    }

    /// Whether there is work to spare for joins that the tree solver already bounds well.
    pub fn is_ample(&self) -> bool {
        self.steps >= 25 * DEFAULT_BUDGET * STEPS_PER_UNIT
    }

    pub fn affords(&self, steps: usize) -> bool {
        steps as u64 <= self.steps
    }

    /// Asks for memory before it is taken. What the process cannot get is the host's error and not
    /// a looser bound, for a bound must not depend on the moment.
    pub fn hold(&self, bytes: usize) -> Result<(), Stop> {
        if bytes > MOST_BYTES {
            return Err(Stop::OverBudget);
        }
        lpbound_memory::require(bytes);
        Ok(())
    }

    /// Makes room for `more` items, as far as [`Budget::hold`] allows.
    pub fn reserve<T>(&self, items: &mut Vec<T>, more: usize) -> Result<(), Stop> {
        if items.len() + more > items.capacity() {
            let capacity = (items.len() + more).max(2 * items.capacity());
            self.hold(capacity * size_of::<T>())?;
            items.reserve_exact(capacity - items.len());
        }
        Ok(())
    }

    /// Pays for work before it is done.
    pub fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        if (self.cancelled)() {
            return Err(Stop::Error(Error::Cancelled));
        }
        lpbound_memory::require(0);
        let left = self.steps.checked_sub(steps as u64);
        self.steps = left.ok_or(Stop::OverBudget)?;
        Ok(())
    }
}
