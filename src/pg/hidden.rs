//! Tables for which another extension answers queries, with rows that a scan does not show.
//!
//! Statistics of such a table would bound it by what is left in its file, which is often nothing.
//! So they are neither built nor used. It can become one at any time after its analysis.

use std::fmt;

use pgrx::pg_sys::Oid;

use super::extension::{self, Unreadable};
use super::lookup::{Class, Kind};
use super::report::{Code, Report};
use super::{privilege, session, transaction};

const TIMESCALE_CATALOGS: &str = "_timescaledb_catalog";
/// The bit of a chunk's `status`.
const COMPRESSED: i32 = 1;

/// Why a scan does not show the rows of the table that it names.
#[derive(Clone, Debug)]
pub struct Hidden {
    table: String,
    why: Why,
}

#[derive(Clone, Debug)]
enum Why {
    /// Citus makes each table that it has moved into shards depend on it. Rows that the table had
    /// stay in its file, where no query reads them and no write reaches them.
    Managed(String),
    /// Its own file is empty, but the planner sees it as if the query said `ONLY` until TimescaleDB
    /// adds the chunks. It has statistics with its chunks, and none alone.
    Hypertable,
    Compressed,
    Unknown,
    Contradicted,
}

impl fmt::Display for Hidden {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a scan does not show the rows of \"{}\", ", self.table)?;
        match &self.why {
            Why::Managed(extension) => write!(f, "which extension \"{extension}\" manages"),
            Why::Hypertable => f.write_str("which are in its chunks"),
            Why::Compressed => f.write_str("which are compressed"),
            Why::Unknown => f.write_str("or might not: TimescaleDB's catalog cannot be read"),
            Why::Contradicted => f.write_str("though a query finds some"),
        }
    }
}

impl Hidden {
    /// Looks at a table alone, or with its descendants. It reads only catalogs, takes no lock that
    /// it would have to wait for, and raises no error, so it may be called while planning.
    pub fn of(class: &Class, whole_tree: bool) -> Option<Hidden> {
        let chunks = Class::named(TIMESCALE_CATALOGS, "chunk").map(|catalog| catalog.relid);
        let hidden = |class: &Class, alone: bool| {
            let why = match extension::needed_by(class.relid) {
                Some(extension) => Why::Managed(extension),
                None => in_timescale(chunks?, class, alone).unwrap_or(Some(Why::Unknown))?,
            };
            let table = class.name();
            Some(Hidden { table, why })
        };
        match whole_tree {
            true => class.tree().iter().find_map(|member| hidden(member, false)),
            false => hidden(class, true),
        }
    }

    /// `verb` says what cannot be done to `class`, which is that table or one above it.
    pub fn refuse(&self, verb: &str, class: &Class) -> ! {
        let message = format!("cannot {verb} \"{}\" because {self}", class.name());
        Report::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message)
            .detail("Bounds from its statistics would be too low.")
            .raise()
    }
}

/// Only parents and children are looked up, so that no other table depends on those catalogs being
/// readable. A hypertable that has no chunk yet is indeed empty.
fn in_timescale(chunks: Oid, class: &Class, alone: bool) -> Result<Option<Why>, Unreadable> {
    if extension::has_parent(class.relid) {
        let status = extension::listed(chunks, class, "status")?;
        let is_compressed = status.is_some_and(|status| status & COMPRESSED != 0);
        return Ok(is_compressed.then_some(Why::Compressed));
    }
    if alone && class.kind == Kind::Table && class.is_tree() {
        let hypertables = Class::named(TIMESCALE_CATALOGS, "hypertable").ok_or(Unreadable)?;
        return Ok(extension::listed(hypertables.relid, class, "id")?.map(|_| Why::Hypertable));
    }
    Ok(None)
}

/// Raises an error if a query finds a row where a scan, under the same snapshot, has found none.
/// That catches an extension which leaves no sign in the catalogs, but only during an analysis.
pub fn require_empty(class: &Class) {
    if !privilege::may_read(privilege::current_user(), class.relid, &[]) {
        return;
    }
    // An extension may take `ONLY` for a request to read the file.
    let only = if class.is_tree() { "ONLY" } else { "" };
    let query = format!("SELECT FROM {only} {} LIMIT 1", class.qualified_name());
    if transaction::probe(|| session::query(&query)).is_ok_and(|rows| !rows.is_empty()) {
        let (table, why) = (class.name(), Why::Contradicted);
        Hidden { table, why }.refuse("read", class);
    }
}
