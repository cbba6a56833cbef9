//! Turns stored statistics into usable ones, or says why that cannot be done.

use std::cell::Cell;
use std::fmt;

use lpbound_summary::{DecodeError, Parts, Summary, unseal};
use pgrx::pg_sys::Oid;

use super::access::{Locked, reading};
use super::annex::Annex;
use super::store::{Additions, Header, Store, Stored};
use super::validate::{Replaced, Validator};
use super::witness::Witness;
use super::{Layout, Statistics, damage};
use crate::pg::inval::Object;
use crate::pg::lookup::Class;
use crate::pg::{compat, resources};

#[derive(Clone, Debug)]
pub enum Absence {
    NotAnalyzed,
    Locked,
    OtherMajor(i32),
    Damaged(DecodeError),
    Replaced(Replaced),
}

impl From<Locked> for Absence {
    fn from(_: Locked) -> Absence {
        Absence::Locked
    }
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Absence::NotAnalyzed => f.write_str("it has not been analyzed"),
            Absence::Locked => f.write_str("another session has locked the stored statistics"),
            Absence::OtherMajor(major) => write!(f, "it was analyzed under PostgreSQL {major}"),
            Absence::Damaged(error) => error.fmt(f),
            Absence::Replaced(Replaced::Rewritten(name)) => {
                write!(
                    f,
                    "\"{name}\" has been truncated or rewritten since the analysis"
                )
            }
            Absence::Replaced(Replaced::Hidden(hidden)) => hidden.fmt(f),
            Absence::Replaced(Replaced::Regrouped) => {
                f.write_str("its partitions or children are not those that were analyzed")
            }
            Absence::Replaced(Replaced::Redirected) => {
                f.write_str("a foreign table or its server has been altered since the analysis")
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

/// A part that cannot be had excludes nothing, and has the cache load the statistics anew.
struct StoredParts {
    store: Store,
    header: Header,
    was_locked: Cell<bool>,
}

impl Parts for StoredParts {
    fn load(&self, index: usize) -> Option<Vec<u8>> {
        let read = || self.store.read_part(self.header.generation, index);
        let part = resources::scoped(|| reading(&[self.store.parts], read));
        let part = part.inspect_err(|_| self.was_locked.set(true)).ok()??;
        BYTES_READ.set(BYTES_READ.get() + part.len());
        Some(part)
    }

    fn reject(&self, error: &DecodeError) {
        // A part also goes missing when a refresh commits.
        let is_stored = || {
            let headers = self.store.headers(Some(self.header.relid));
            (headers.iter()).any(|header| header.generation == self.header.generation)
        };
        if !self.was_locked.get()
            && resources::scoped(|| reading(&[self.store.headers], is_stored)).unwrap_or(false)
        {
            damage::report(&self.header, error);
        }
    }
}

/// Reads no part of the summary. `watched` gains the objects whose change could alter the outcome.
pub fn load(
    store: &Store,
    relid: Oid,
    whole_tree: bool,
    watched: &mut Vec<Object>,
) -> Result<Statistics, Absence> {
    watched.push(Object::Relation(relid));
    let class = Class::of(relid).ok_or(Absence::NotAnalyzed)?;
    let whole_tree = whole_tree && class.is_tree();
    let (stored, [witness, annex]) = read(store, relid, whole_tree)?;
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
    if let Some(annex) = annex {
        unseal::<Annex>(&annex).map_err(damaged)?.fill(&mut layout);
    }
    let parts = Box::new(StoredParts {
        store: *store,
        header,
        was_locked: Cell::new(false),
    });
    let summary = Summary::open(&stored.summary, parts).map_err(damaged)?;
    let witness = witness.map_or(Ok(Witness::default()), |sealed| unseal(&sealed));
    let mut validator = Validator {
        class: &class,
        witness: &witness.map_err(damaged)?,
        written_by: header.written_by,
        watched,
    };
    let is_outdated = (validator.validate(whole_tree, &mut layout)).map_err(Absence::Replaced)?;
    Ok(Statistics::new(header, layout, summary, is_outdated))
}

/// A header with its sealed witness and annex. So while the parts are locked there are no statistics, which
/// is better than some whose filters all pass every row.
fn read(store: &Store, relid: Oid, whole_tree: bool) -> Result<(Stored, Additions), Absence> {
    let stored = reading(&[store.headers], || store.read(relid, whole_tree))?;
    let stored = stored.ok_or(Absence::NotAnalyzed)?;
    let additions = reading(&[store.parts], || store.read_additions(&stored.header))?;
    Ok((stored, additions))
}
