//! Checks the tables that the functions are given.

use pgrx::pg_sys::Oid;

use crate::analyze::objection;
use crate::catalog::store::Store;
use crate::pg::lock::Lock;
use crate::pg::lookup::{Class, Kind};
use crate::pg::privilege;
use crate::pg::report::{Code, Report};
use crate::pg::table::Table;

/// Locks a table whose statistics or settings are to change. `verb` says how, for errors.
pub fn table_to_maintain(store: &Store, relid: Oid, verb: &str) -> Table {
    // Before the lock too, or anybody could keep a table's owner waiting.
    let check = |class: &Class| {
        require_table(store, class, verb);
        if !privilege::may_analyze(relid) {
            Report::new(
                Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
                format!("permission denied to {verb} \"{}\"", class.name()),
            )
            .detail("Only a role that may run ANALYZE on a table may do that.")
            .raise();
        }
    };
    check(&existing(relid));
    let table = open(relid, Lock::Analyze);
    check(&table.class);
    table
}

pub fn existing(relid: Oid) -> Class {
    Class::of(relid).unwrap_or_else(|| missing(relid))
}

pub fn open(relid: Oid, lock: Lock) -> Table {
    Table::open(relid, lock).unwrap_or_else(|| missing(relid))
}

fn missing(relid: Oid) -> ! {
    let message = format!("relation with OID {} does not exist", relid.to_u32());
    Report::new(Code::ERRCODE_UNDEFINED_TABLE, message).raise()
}

pub fn require_table(store: &Store, class: &Class, verb: &str) {
    let Some((code, detail)) = objection(store, class) else {
        return;
    };
    let report = Report::new(
        code,
        format!("cannot {verb} \"{}\" because {detail}", class.name()),
    );
    match class.kind {
        Kind::View => report.hint("Use the tables that the view reads.").raise(),
        _ => report.raise(),
    }
}
