//! Which extension a table belongs to or depends on.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Oid};

use super::heap::{Heap, Key};
use super::lookup::Class;
use super::text;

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
