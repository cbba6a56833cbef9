//! Counts each transaction's writes in shared memory, before its commit is visible.
//!
//! The invariant: for a table and a [`Mark`] that was taken just before a snapshot, the counts
//! since the mark include every write that this snapshot did not see and a later one does. Three
//! things uphold it.
//!
//! - A transaction adds to the `ledger` before it commits or is prepared (`own`). So a reader who
//!   can see the rows can see the counts. If it aborts after all, the counts stay too high.
//! - Its rows become visible only later, and a mark that is taken in between would take the counts
//!   for old ones although its snapshot misses the rows. So the transaction first posts them as in
//!   `flight`, and a mark leaves out whatever is posted there.
//! - Wherever a write may have gone uncounted, a table's entry changes its name, and no earlier
//!   mark fits it any more. Only a clean restart keeps the names (`saved`).

mod counts;
mod flight;
mod ledger;
mod own;
mod saved;

use std::fmt;

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

pub use counts::{Counts, slot_of};
pub use ledger::{rest, rests_until};
pub use own::{Own, truncating};

use crate::pg::lookup::{Class, Kind};
use crate::pg::{session, written};
use ledger::Entry;

/// Where a table's counts stood before its rows were read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mark {
    name: u64,
    counts: Counts,
}

/// Why a table's writes are not all counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    Foreign,
    AccessMethod,
    Standby,
    NotPreloaded,
    TrackCountsOff,
    OldPrepared,
    NoRoom,
    /// They are now, but have not been ever since the analysis.
    Past,
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Gap::Foreign => "changes to a foreign table are not counted",
            Gap::AccessMethod => "changes are counted only for the table access method \"heap\"",
            Gap::Standby => "a standby does not count changes",
            Gap::NotPreloaded => "lpbound is not in shared_preload_libraries",
            Gap::TrackCountsOff => "track_counts is off",
            Gap::OldPrepared => "a transaction that was prepared before the server started is still open",
            Gap::NoRoom => "more tables are analyzed than lpbound.max_tables allows",
            Gap::Past => {
                "changes have not been counted all the time since the analysis, as after a crash, a switchover, \
                 a copy of the database or a write with track_counts off"
            }
        })
    }
}

impl Gap {
    /// What would keep a table without a mark if it were analyzed now.
    pub fn now(class: &Class) -> Option<Gap> {
        Gap::whatever_the_ledger_has(class)
            .or_else(|| flight::misses_a_prepared().then_some(Gap::OldPrepared))
            .or_else(|| (!Entry::has_room(class.relid)).then_some(Gap::NoRoom))
    }

    fn whatever_the_ledger_has(class: &Class) -> Option<Gap> {
        let gaps = [
            (class.kind == Kind::Foreign, Gap::Foreign),
            (!class.is_heap, Gap::AccessMethod),
            (session::is_standby(), Gap::Standby),
            (!ledger::exists(), Gap::NotPreloaded),
            (!written::are_counted(), Gap::TrackCountsOff),
        ];
        (gaps.into_iter()).find_map(|(applies, gap)| applies.then_some(gap))
    }
}

/// Call it while the library is being preloaded.
pub fn install() {
    ledger::AREA.request();
    flight::AREA.request();
    own::install();
}

impl Mark {
    /// Call it just before taking the snapshot, which sees what this transaction has written so far.
    pub fn take(class: &Class) -> Option<Mark> {
        if Gap::whatever_the_ledger_has(class).is_some() || flight::misses_a_prepared() {
            return None;
        }
        // A writer posts its flight, then looks for the entry, and then adds to it. This takes the
        // same steps backward, so that a write which is in `counts`, or which found no entry, is
        // either in flight or visible.
        let entry = Entry::claim(class.relid)?;
        let (name, mut counts) = (entry.name(), entry.counts());
        counts -= &flight::of(class.relid)?;
        counts += &own::settled(class.relid)?;
        Some(Mark { name, counts })
    }

    /// The writes since, with this transaction's. `None` if some may not have been counted.
    pub fn since(&self, relid: Oid, own: &Own) -> Option<Counts> {
        let entry = Entry::find(relid)?;
        let mut counts = entry.counts();
        if entry.name() != self.name || own.is_uncounted {
            return None;
        }
        if let Some(own) = own.tables.get(&relid) {
            counts += own;
        }
        counts -= &self.counts;
        Some(counts)
    }
}
