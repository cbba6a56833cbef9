//! What the planner knows of a table's size and values, by which an analysis reckons its own work.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier as Cache};

use super::table::Table;

/// Its own rows.
pub fn rows(table: &Table) -> f64 {
    let (mut pages, mut rows, mut visible) = (0, 0.0, 0.0);
    // SAFETY: the relation is open, and the call writes to the three variables.
    unsafe {
        pg_sys::estimate_rel_size(
            table.relation,
            null_mut(),
            &mut pages,
            &mut rows,
            &mut visible,
        );
    }
    // The planner takes a table that was never vacuumed to have ten pages at least.
    match table.class.is_heap && table.pages() == 0 {
        true => 0.0,
        false => rows.max(0.0),
    }
}

/// The mean bytes of a column's values, and the distinct ones among so many rows, if `ANALYZE` has
/// seen them. Those of the table with its descendants are preferred.
pub fn values(relid: Oid, number: i16, rows: f64) -> Option<(f64, f64)> {
    // SAFETY: that cache holds `pg_statistic` by these keys, and the row is pinned until it is released.
    [true, false]
        .into_iter()
        .find_map(|inherited: bool| unsafe {
            let cache = Cache::STATRELATTINH as i32;
            let row = pg_sys::SearchSysCache3(cache, relid.into(), number.into(), inherited.into());
            let found =
                *pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(row.as_mut()?);
            pg_sys::ReleaseSysCache(row);
            let distinct = f64::from(found.stadistinct);
            Some((
                found.stawidth.into(),
                if distinct < 0.0 {
                    -distinct * rows
                } else {
                    distinct
                },
            ))
        })
}

/// The buckets that `ANALYZE` gives a column's histogram.
pub fn statistics_target(relid: Oid, number: i16) -> usize {
    // SAFETY: that cache holds `pg_attribute`, and the row is pinned until it is released. The column is
    // an integer of at most 10,000 in every major, and NULL or −1 unless it has been set.
    unsafe {
        let (cache, mut is_null) = (Cache::ATTNUM as i32, false);
        let row = pg_sys::SearchSysCache2(cache, relid.into(), number.into());
        if row.is_null() {
            return 0;
        }
        let column = pg_sys::Anum_pg_attribute_attstattarget as i16;
        let own = pg_sys::SysCacheGetAttr(cache, row, column, &mut is_null).value() as i16;
        pg_sys::ReleaseSysCache(row);
        match usize::try_from(own) {
            Ok(own) if !is_null => own,
            _ => pg_sys::default_statistics_target as usize,
        }
    }
}
