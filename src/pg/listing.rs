//! Finds a table's row in another extension's catalog, without waiting for a lock.

use std::ptr::null_mut;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Oid, SysCacheIdentifier as Cache};

use super::cell::Cell;
use super::lock::Lock;
use super::lookup::{Attribute, Class};
use super::syscache::with_row;
use super::table::Table;
use super::{heap, list};

/// A listing is locked, or is not laid out as expected.
pub struct Unreadable;

/// The integer in `column` of the row that an extension's own catalog has for a table, if it has one.
///
/// The catalog must have an index on `relid`, or on `schema_name` and `table_name`.
pub fn listed(catalog: Oid, class: &Class, column: &str) -> Result<Option<i32>, Unreadable> {
    let read = || {
        let listing = read_listing(&Table::open(catalog, Lock::Read)?, class, column);
        Lock::Read.release(catalog);
        Some(listing)
    };
    let listing = heap::without_waiting(&[catalog], read).flatten();
    listing.unwrap_or(Err(Unreadable))
}

fn read_listing(catalog: &Table, class: &Class, column: &str) -> Result<Option<i32>, Unreadable> {
    let column = Attribute::named(catalog.relid(), column)
        .filter(|column| column.type_oid == pg_sys::INT4OID)
        .ok_or(Unreadable)?;
    // SAFETY: the relation is open, and the result is a list of OIDs.
    let indexes = unsafe { list::oids(pg_sys::RelationGetIndexList(catalog.relation)) };
    let keys_of = |index| Some((index, keys(catalog, index, class)?));
    let (index, mut keys) = indexes.into_iter().find_map(keys_of).ok_or(Unreadable)?;
    // SAFETY: the keys suit the index, and the row is read before the scan ends.
    unsafe {
        let (relation, count) = (catalog.relation, keys.len() as i32);
        let scan =
            pg_sys::systable_beginscan(relation, index, true, null_mut(), count, keys.as_mut_ptr());
        let (row, mut null) = (pg_sys::systable_getnext(scan), false);
        let value = row.as_mut().and_then(|row| {
            let value =
                pg_sys::heap_getattr(row, column.number.into(), (*relation).rd_att, &mut null);
            i32::from_datum(value, null)
        });
        pg_sys::systable_endscan(scan);
        Ok(value)
    }
}

/// What the columns of a unique index must equal, if they are all among those that name a table.
fn keys(catalog: &Table, index: Oid, class: &Class) -> Option<Vec<pg_sys::ScanKeyData>> {
    // SAFETY: that cache holds `pg_index` by OID, and the row has that many columns.
    let numbers = unsafe {
        let columns = |row: &pg_sys::FormData_pg_index| {
            let numbers = row.indkey.values.as_slice(row.indnkeyatts as usize);
            (row.indisunique && row.indisvalid).then(|| numbers.to_vec())
        };
        with_row(Cache::INDEXRELID, [index.into(), 0.into()], columns)??
    };
    let keys = numbers.into_iter().map(|number| {
        let column = Attribute::of(catalog.relid(), number)?;
        let (schema, table) = (class.schema(), class.name());
        let (equal, cell) = match (column.name().as_str(), column.type_oid) {
            ("relid", pg_sys::REGCLASSOID) => (pg_sys::F_OIDEQ, class.relid.into()),
            ("schema_name", pg_sys::NAMEOID) => (pg_sys::F_NAMEEQ, Cell::Name(&schema)),
            ("table_name", pg_sys::NAMEOID) => (pg_sys::F_NAMEEQ, Cell::Name(&table)),
            _ => return None,
        };
        let value = cell.datum(column.type_oid)?;
        let mut key = pg_sys::ScanKeyData::default();
        let strategy = pg_sys::BTEqualStrategyNumber as u16;
        // SAFETY: the function suits the value.
        unsafe { pg_sys::ScanKeyInit(&mut key, number, strategy, equal.into(), value) };
        Some(key)
    });
    keys.collect()
}
