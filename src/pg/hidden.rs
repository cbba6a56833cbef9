//! Tables for which another extension answers queries, with rows that a scan does not show.
//!
//! Statistics of such a table would bound it by what is left in its file, which is often nothing.
//! So they are neither built nor used. It can become one at any time after its analysis.

use std::fmt;

use super::extension;
use super::listing::Unreadable;
use super::lookup::Class;
use super::report::{Code, Report};
use super::{privilege, spi, timescale, transaction};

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
    /// What keeps a table from having statistics, alone or with its descendants. A compressed chunk
    /// does not keep its hypertable from that: the statistics are then of the other chunks.
    ///
    /// It reads only catalogs, takes no lock that it would have to wait for, and raises no error, so
    /// it may be called while planning.
    pub fn of(class: &Class, whole_tree: bool) -> Option<Hidden> {
        match whole_tree {
            true => Hidden::among(class)
                .find(|(member, hidden)| {
                    member.relid == class.relid || !matches!(hidden.why, Why::Compressed)
                })
                .map(|(_, hidden)| hidden),
            false => Hidden::member(class, true),
        }
    }

    /// The relations of a table's tree whose rows are hidden.
    pub fn among(class: &Class) -> impl Iterator<Item = (Class, Hidden)> {
        (class.tree().into_iter()).filter_map(|it| Some((it, Hidden::member(&it, false)?)))
    }

    /// For a table of which every row must be read, such as a link's parent.
    pub fn anywhere_in(class: &Class) -> Option<Hidden> {
        Some(Hidden::among(class).next()?.1)
    }

    fn member(class: &Class, is_alone: bool) -> Option<Hidden> {
        let in_timescale = || -> Result<Option<Why>, Unreadable> {
            Ok(match timescale::is_compressed(class)? {
                true => Some(Why::Compressed),
                false => (is_alone && timescale::is_hypertable(class)?).then_some(Why::Hypertable),
            })
        };
        let why = match extension::needed_by(class.relid) {
            Some(extension) => Why::Managed(extension),
            None => in_timescale().unwrap_or(Some(Why::Unknown))?,
        };
        let table = class.name();
        Some(Hidden { table, why })
    }

    /// `verb` says what cannot be done to `class`, which is that table or one above it.
    pub fn refuse(&self, verb: &str, class: &Class) -> ! {
        let message = format!("cannot {verb} \"{}\" because {self}", class.name());
        Report::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message)
            .detail("Bounds from its statistics would be too low.")
            .raise()
    }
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
    if transaction::probe(|| spi::query(&query)).is_ok_and(|rows| !rows.is_empty()) {
        let (table, why) = (class.name(), Why::Contradicted);
        Hidden { table, why }.refuse("read", class);
    }
}
