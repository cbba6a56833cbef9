//! What this transaction has written so far.
//!
//! The heap counts each row that it inserts, updates or deletes, whoever has asked for that, and
//! keeps those counts by subtransaction for the cumulative statistics. They are read here long
//! before the server reports them.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Oid, PgStat_TableStatus, PgStat_TableXactStatus};

use super::{compat, transaction};

/// `PgStat_SubXactStatus`, which pgrx's bindings lack.
#[repr(C)]
struct Level {
    nest_level: c_int,
    outer: *const Level,
    pending_drops: pg_sys::dlist_head,
    pending_drops_count: u32,
    first: *const PgStat_TableXactStatus,
}

super::ffi::server_functions! {
    fn pgstat_get_xact_stack_level(nest_level: c_int) -> *const std::ffi::c_void;
}

#[derive(Clone, Copy, Default)]
pub struct Written {
    pub relid: Oid,
    /// These three stay if the transaction commits as it is.
    pub inserted: i64,
    pub updated: i64,
    pub deleted: i64,
    /// The updates that no longer belong to the transaction: rolled back, or of an earlier one.
    /// During a transaction it rises by just those that are rolled back.
    pub past_updates: i64,
}

impl Written {
    /// # Safety
    ///
    /// `table` is one of this backend's entries.
    pub(super) unsafe fn of(table: &PgStat_TableStatus) -> Written {
        let (relid, past_updates) = compat::counted_table(table);
        let mut sum = Written {
            relid,
            past_updates,
            ..Written::default()
        };
        let mut next = table.trans;
        // SAFETY: the chain leads from the innermost subtransaction outward.
        while let Some(level) = unsafe { next.as_ref() } {
            sum.inserted += level.tuples_inserted;
            sum.updated += level.tuples_updated;
            sum.deleted += level.tuples_deleted;
            // At its commit, a subtransaction that has truncated replaces the counts of those around it.
            if level.truncdropped {
                break;
            }
            next = level.upper;
        }
        sum
    }
}

/// Calls `each` once for every table that the transaction has written to, the catalogs aside.
pub fn each_table(mut each: impl FnMut(Written)) {
    if transaction::top_id().is_none() {
        return;
    }
    // SAFETY: the lists are this backend's, and `each` writes to no table.
    unsafe {
        let innermost = pgstat_get_xact_stack_level(pg_sys::GetCurrentTransactionNestLevel());
        let levels = std::iter::successors(innermost.cast::<Level>().as_ref(), |level| {
            level.outer.as_ref()
        });
        for level in levels {
            for counts in std::iter::successors(level.first.as_ref(), |it| it.next.as_ref()) {
                let table = &*counts.parent;
                let is_innermost = std::ptr::eq(table.trans, counts);
                let written = is_innermost.then(|| Written::of(table));
                if let Some(written) = written
                    && written.relid.to_u32() >= pg_sys::FirstNormalObjectId
                {
                    each(written);
                }
            }
        }
    }
}

/// Whether the heap counts the writes to a table that is opened now: `track_counts`.
pub fn are_counted() -> bool {
    // SAFETY: reads a global.
    unsafe { pg_sys::pgstat_track_counts }
}
