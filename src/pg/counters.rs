//! The server's cumulative counts of changed rows.

use pgrx::pg_sys::{self, Oid, PgStat_FetchConsistency as Consistency};

use super::compat;

/// Reads the cumulative statistics, and leaves alone what the session's own queries on `pg_stat_*`
/// see. The server would cache each entry for the transaction, so that is turned off. But a
/// snapshot of them all, which a fresh read would discard, is read as it is.
///
/// # Safety
///
/// `fetch` returns null, or an entry of the statistics.
unsafe fn read<T: Copy>(fetch: impl FnOnce() -> *mut T) -> Option<T> {
    let uncached = Uncached::new();
    // SAFETY: without caching, the entry is a copy for the caller.
    unsafe {
        let entry = fetch();
        let copy = *entry.as_ref()?;
        if uncached.is_some() {
            pg_sys::pfree(entry.cast());
        }
        Some(copy)
    }
}

struct Uncached(i32);

impl Uncached {
    fn new() -> Option<Uncached> {
        let setting = &raw mut pg_sys::pgstat_fetch_consistency;
        // SAFETY: only this thread uses the global.
        unsafe {
            (*setting != Consistency::PGSTAT_FETCH_CONSISTENCY_SNAPSHOT as i32).then(|| {
                Uncached(setting.replace(Consistency::PGSTAT_FETCH_CONSISTENCY_NONE as i32))
            })
        }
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
    // SAFETY: that is an entry.
    let reported = unsafe { read(|| pg_sys::pgstat_fetch_stat_tabentry_ext(false, relid)) };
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
    // SAFETY: that is an entry, and the archiver's is static.
    unsafe {
        if !pg_sys::pgstat_track_counts || pg_sys::RecoveryInProgress() {
            return None;
        }
        let database = read(|| pg_sys::pgstat_fetch_stat_dbentry(pg_sys::MyDatabaseId));
        let _uncached = Uncached::new();
        let crashed = (*pg_sys::pgstat_fetch_stat_archiver()).stat_reset_timestamp;
        let stamp = crashed.max(database.map_or(0, |database| database.stat_reset_timestamp));
        Some(stamp ^ i64::from(pg_sys::MyDatabaseId.to_u32()))
    }
}

/// Has this session report its counts as soon as its transaction ends.
pub fn report_soon() {
    // SAFETY: sets a flag.
    unsafe { pg_sys::pgstat_force_next_flush() }
}
