//! Which relations can have statistics.

use crate::catalog::store::Store;
use crate::pg::extension;
use crate::pg::hidden::Hidden;
use crate::pg::lookup::{Class, Kind};
use crate::pg::report::Code;

/// Why a relation can have no statistics.
pub fn objection(store: &Store, class: &Class) -> Option<(Code, &'static str)> {
    Some(match class.kind {
        Kind::View => (Code::ERRCODE_WRONG_OBJECT_TYPE, "it is a view, not a table"),
        Kind::Other => (Code::ERRCODE_WRONG_OBJECT_TYPE, "it is not a table"),
        _ if class.is_system() => (
            Code::ERRCODE_FEATURE_NOT_SUPPORTED,
            "it is a system catalog",
        ),
        _ if store.owns(class.relid) => {
            (Code::ERRCODE_FEATURE_NOT_SUPPORTED, "it belongs to lpbound")
        }
        _ if class.is_others_temporary() => (
            Code::ERRCODE_FEATURE_NOT_SUPPORTED,
            "it is a temporary table of another session",
        ),
        _ => return None,
    })
}

/// Whether a table is analyzed as part of its database. Like `ANALYZE`, that reads a foreign table
/// only as part of another table. The same goes for a table that belongs to an extension, which is
/// most often that extension's own catalog.
pub fn is_taken_unnamed(store: &Store, class: &Class) -> bool {
    objection(store, class).is_none()
        && class.kind != Kind::Foreign
        && class.populated
        && !extension::owns(class)
        && Hidden::of(class, class.is_tree()).is_none()
}
