//! Records what lpbound does to each statement, for `lpbound_statements`.

mod table;

use std::cell::Cell;
use std::time::Duration;

use pgrx::pg_sys::Oid;

pub use table::{Count, Counts, Key, all, reset};

use crate::pg::exec::timing::{self, Timed};
use crate::pg::{privilege, query_id, session, shared};
use crate::{catalog, scoped, settings};
use table::Slot;

/// `observe` mode makes the second plan for so many of a statement's plannings. If none has differed,
/// it then does for one in [`OBSERVED_SHARE`], so that the frequent statements pay little.
const ALWAYS_OBSERVED: u64 = 100;
const OBSERVED_SHARE: u64 = 16;

thread_local! {
    /// Whether the database had statistics at the last planning. The executor is not to look them up.
    static IS_WANTED: Cell<bool> = const { Cell::new(false) };
    static IS_PAUSED: Cell<bool> = const { Cell::new(false) };
}

pub fn install() {
    if shared::is_preloading() && settings::max_statements() > 0 {
        table::AREA.request();
        // Switched off, we read no table. But what is prepared meanwhile may have a pin later.
        query_id::compute_once(|| !settings::is_enabled() || !catalog::is_empty());
        timing::listen(timed);
    }
}

pub fn set_wanted(is_wanted: bool) {
    IS_WANTED.set(is_wanted);
}

pub fn unrecorded<R>(work: impl FnOnce() -> R) -> R {
    scoped::with(&IS_PAUSED, true, work)
}

fn slot(query_id: i64, user: Oid) -> Option<Slot> {
    if query_id == 0 || !IS_WANTED.get() || IS_PAUSED.get() || !settings::is_enabled() {
        return None;
    }
    Slot::of(Key {
        database: session::database().to_u32(),
        query_id,
        user: user.to_u32(),
        is_top_level: timing::is_top_level(),
    })
}

/// Counts a planning, and says whether `observe` mode is to make the second plan.
pub fn planned(query_id: i64) -> bool {
    slot(query_id, privilege::current_user()).is_some_and(|slot| {
        let earlier = slot.get(Count::Plans);
        slot.add(Count::Plans, 1);
        earlier < ALWAYS_OBSERVED
            || earlier.is_multiple_of(OBSERVED_SHARE)
            || slot.get(Count::ChangedPlans) > 0
    })
}

/// That planning has found another plan than stock's, which may run.
pub fn changed(query_id: i64) {
    if let Some(slot) = slot(query_id, privilege::current_user()) {
        slot.add(Count::ChangedPlans, 1);
    }
}

fn timed(call: &Timed) {
    let Some(slot) = slot(call.query_id, call.user) else {
        return;
    };
    let nanoseconds = |time: Duration| time.as_nanos() as u64;
    let (calls, time) = match call.is_bounded {
        true => (Count::BoundedCalls, Count::BoundedTime),
        false => (Count::StockCalls, Count::StockTime),
    };
    slot.add(calls, call.is_first.into());
    slot.add(time, nanoseconds(call.time));
    slot.add(Count::Cancelled, call.is_cancelled.into());
    if let Some(time) = call.abandoned {
        slot.add(Count::Abandoned, 1);
        slot.add(Count::AbandonedTime, nanoseconds(time));
    }
    // One cached plan can overrun many times.
    if call.has_changed_plan && slot.get(Count::ChangedPlans) < slot.get(Count::Plans).max(1) {
        slot.add(Count::ChangedPlans, 1);
    }
}
