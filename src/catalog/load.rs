//! Turns stored statistics into usable ones, or says why that cannot be done.

use std::cell::Cell;
use std::fmt;

use lpbound_summary::{DecodeError, Parts, Summary, unseal};
use pgrx::pg_sys::Oid;

use super::store::{Header, Store};
use super::validate::{Replaced, validate};
use super::{Layout, Statistics, damage};
use crate::pg::lookup::Class;
use crate::pg::{compat, memory};

#[derive(Clone, Debug)]
pub enum Absence {
    NotAnalyzed,
    OtherMajor(i32),
    Damaged(DecodeError),
    Replaced(Replaced),
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Absence::NotAnalyzed => f.write_str("it has not been analyzed"),
            Absence::OtherMajor(major) => write!(f, "it was analyzed under PostgreSQL {major}"),
            Absence::Damaged(error) => error.fmt(f),
            Absence::Replaced(Replaced::Rewritten(name)) => {
                write!(
                    f,
                    "\"{name}\" has been truncated or rewritten since the analysis"
                )
            }
            Absence::Replaced(Replaced::Regrouped) => {
                f.write_str("it has gained or lost a partition or child since the analysis")
            }
        }
    }
}

thread_local! {
    static BYTES_READ: Cell<usize> = const { Cell::new(0) };
}

/// The stored bytes that have been read since the last call.
pub fn take_bytes_read() -> usize {
    BYTES_READ.take()
}

struct StoredParts {
    store: Store,
    header: Header,
}

impl Parts for StoredParts {
    fn load(&self, index: usize) -> Option<Vec<u8>> {
        let part = memory::scratch(|| self.store.read_part(self.header.generation, index))?;
        BYTES_READ.set(BYTES_READ.get() + part.len());
        Some(part)
    }

    fn reject(&self, error: &DecodeError) {
        // A part also goes missing when a refresh commits.
        let headers = memory::scratch(|| self.store.headers(Some(self.header.relid)));
        if headers
            .iter()
            .any(|header| header.generation == self.header.generation)
        {
            damage::report(&self.header, error);
        }
    }
}

/// Reads the header only. `watched` gains the relations whose change could alter the outcome.
pub fn load(
    store: &Store,
    relid: Oid,
    whole_tree: bool,
    watched: &mut Vec<Oid>,
) -> Result<Statistics, Absence> {
    watched.push(relid);
    let class = Class::of(relid).ok_or(Absence::NotAnalyzed)?;
    let whole_tree = whole_tree && class.is_tree();
    let stored = store.read(relid, whole_tree).ok_or(Absence::NotAnalyzed)?;
    BYTES_READ.set(BYTES_READ.get() + stored.layout.len() + stored.summary.len());
    let header = stored.header;
    if header.major != compat::MAJOR {
        return Err(Absence::OtherMajor(header.major));
    }
    let damaged = |error| {
        damage::report(&header, &error);
        Absence::Damaged(error)
    };
    if let Some(error) = damage::known(&header) {
        return Err(Absence::Damaged(error));
    }
    let mut layout: Layout = unseal(&stored.layout).map_err(damaged)?;
    if !layout.is_consistent() {
        return Err(damaged(DecodeError::Damaged));
    }
    let parts = Box::new(StoredParts {
        store: *store,
        header,
    });
    let summary = Summary::open(&stored.summary, parts).map_err(damaged)?;
    validate(&class, whole_tree, &mut layout, watched).map_err(Absence::Replaced)?;
    Ok(Statistics::new(header, layout, summary))
}
