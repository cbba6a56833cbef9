//! Rows of the catalog caches.

use pgrx::pg_sys::{self, Datum, SysCacheIdentifier as Cache};

/// Reads the fixed part of a catalog's row.
///
/// # Safety
///
/// `Form` is the row type of that cache, and `keys` are its keys, with zeros after them.
pub(super) unsafe fn with_row<Form, R>(
    cache: Cache::Type,
    keys: [Datum; 2],
    read: impl FnOnce(&Form) -> R,
) -> Option<R> {
    // SAFETY: the row is pinned until it is released.
    unsafe {
        let row = pg_sys::SearchSysCache(cache as i32, keys[0], keys[1], 0.into(), 0.into());
        if row.is_null() {
            return None;
        }
        let result = read(&*pg_sys::heap_tuple_get_struct::<Form>(row));
        pg_sys::ReleaseSysCache(row);
        Some(result)
    }
}
