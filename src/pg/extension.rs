//! What extensions have to do with a table. Nothing here waits for a lock on their tables.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Oid, SysCacheIdentifier as Cache};

use super::cell::Cell;
use super::heap::{self, Heap, Key};
use super::lock::Lock;
use super::lookup::{Attribute, Class};
use super::syscache::with_row;
use super::table::Table;
use super::{list, text};

/// `pg_depend`, its index by the dependent object, and its columns.
mod depend {
    use pgrx::pg_sys::Oid;

    pub const CATALOG: Oid = Oid::from_u32(2608);
    pub const INDEX: Oid = Oid::from_u32(2673);
    pub const CLASS: i16 = 1;
    pub const OBJECT: i16 = 2;
    pub const ON_CLASS: i16 = 4;
    pub const ON_OBJECT: i16 = 5;
    pub const TYPE: i16 = 7;
}

pub const NAME: &CStr = c"lpbound";

/// Takes a table out of our extension, until [`join`] or an abort.
pub(super) fn leave(relid: Oid) {
    let (table, extension) = (pg_sys::RelationRelationId, pg_sys::ExtensionRelationId);
    let kind = pg_sys::DependencyType::DEPENDENCY_EXTENSION as _;
    // SAFETY: takes only numbers.
    unsafe {
        pg_sys::deleteDependencyRecordsForClass(table, relid, extension, kind);
        pg_sys::CommandCounterIncrement();
    }
}

pub(super) fn join(relid: Oid) {
    let address = |catalog, object| pg_sys::ObjectAddress {
        classId: catalog,
        objectId: object,
        objectSubId: 0,
    };
    // SAFETY: both objects exist.
    unsafe {
        pg_sys::recordDependencyOn(
            &address(pg_sys::RelationRelationId, relid),
            &address(
                pg_sys::ExtensionRelationId,
                pg_sys::get_extension_oid(NAME.as_ptr(), false),
            ),
            pg_sys::DependencyType::DEPENDENCY_EXTENSION,
        );
    }
}

/// Whether a table, or its schema, is part of an extension.
pub fn owns(class: &Class) -> bool {
    let objects = [
        (pg_sys::RelationRelationId, class.relid),
        (pg_sys::NamespaceRelationId, class.namespace),
    ];
    // SAFETY: takes only OIDs, which need not exist.
    let owner = |(catalog, object)| unsafe { pg_sys::getExtensionOfObject(catalog, object) };
    objects.map(owner) != [Oid::INVALID; 2]
}

/// The extension, if any, that a table depends on as a whole. No SQL command records such a
/// dependency: being part of an extension, or having a column of its type, is another kind.
pub fn needed_by(relid: Oid) -> Option<String> {
    let key = [
        (depend::CLASS, Key::Oid(pg_sys::RelationRelationId)),
        (depend::OBJECT, Key::Oid(relid)),
    ];
    let mut extension = None;
    Heap::catalog(depend::CATALOG, depend::INDEX).scan_by(&key, |row| {
        if row.get(depend::ON_CLASS) == Some(pg_sys::ExtensionRelationId)
            && row.get(depend::TYPE) == Some(pg_sys::DependencyType::DEPENDENCY_NORMAL as i8)
        {
            extension = row.get(depend::ON_OBJECT);
        }
    });
    // SAFETY: the result is null or a terminated string.
    unsafe {
        Some(text::from_server(
            pg_sys::get_extension_name(extension?).as_ref()?,
        ))
    }
}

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

/// Whether a table inherits from another, or is a partition.
pub fn has_parent(relid: Oid) -> bool {
    unsafe extern "C-unwind" {
        fn has_superclass(relid: Oid) -> bool;
    }
    // SAFETY: takes only an OID, and the closure owns nothing.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| has_superclass(relid)) }
}
