//! The server's counts of changed rows.

use pgrx::pg_sys::{self, Oid};

use super::compat;

/// Reads the cumulative statistics as they are now. The session's own setting would freeze them
/// for the transaction, and with them what its queries on `pg_stat_*` see.
///
/// # Safety
///
/// `fetch` returns null, or a copy that the caller may free.
unsafe fn fresh<T: Copy>(fetch: impl FnOnce() -> *mut T) -> Option<T> {
    let _uncached = Uncached::new();
    // SAFETY: as the caller promises.
    unsafe {
        let entry = fetch();
        let copy = *entry.as_ref()?;
        pg_sys::pfree(entry.cast());
        Some(copy)
    }
}

struct Uncached(i32);

impl Uncached {
    fn new() -> Uncached {
        let none = pg_sys::PgStat_FetchConsistency::PGSTAT_FETCH_CONSISTENCY_NONE as i32;
        // SAFETY: only this thread uses the global.
        Uncached(unsafe { (&raw mut pg_sys::pgstat_fetch_consistency).replace(none) })
    }
}

impl Drop for Uncached {
    fn drop(&mut self) {
        // SAFETY: only this thread uses the global.
        unsafe { pg_sys::pgstat_fetch_consistency = self.0 }
    }
}

/// Rows inserted, updated and deleted, with this session's unreported changes.
pub fn changes(relid: Oid) -> [i64; 3] {
    // SAFETY: without caching, the entry is a copy.
    let reported = unsafe { fresh(|| pg_sys::pgstat_fetch_stat_tabentry_ext(false, relid)) };
    let mut sum = compat::pending_changes(relid);
    if let Some(reported) = reported {
        sum[0] += reported.tuples_inserted;
        sum[1] += reported.tuples_updated;
        sum[2] += reported.tuples_deleted;
    }
    sum
}

/// A number that changes when the counts are lost; `None` where changes are not counted at all.
///
/// Resetting any table's counts stamps the database, and a crash the archiver's statistics. A copy
/// of a database starts without counts.
pub fn epoch() -> Option<i64> {
    // SAFETY: without caching, the database's entry is a copy; the archiver's is static.
    unsafe {
        if !pg_sys::pgstat_track_counts || pg_sys::RecoveryInProgress() {
            return None;
        }
        let database = fresh(|| pg_sys::pgstat_fetch_stat_dbentry(pg_sys::MyDatabaseId));
        let _uncached = Uncached::new();
        let crashed = (*pg_sys::pgstat_fetch_stat_archiver()).stat_reset_timestamp;
        let stamp = crashed.max(database.map_or(0, |database| database.stat_reset_timestamp));
        Some(stamp ^ i64::from(pg_sys::MyDatabaseId.to_u32()))
    }
}

/// Whether another session could hold changes to this database that it has yet to report.
pub fn others_are_connected() -> bool {
    // SAFETY: takes only an OID.
    unsafe { pg_sys::CountDBBackends(pg_sys::MyDatabaseId) > 1 }
}

/// Has this session report its counts as soon as its transaction ends.
pub fn report_soon() {
    // SAFETY: sets a flag.
    unsafe { pg_sys::pgstat_force_next_flush() }
}
