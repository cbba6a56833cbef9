//! A stored summary, whose parts are loaded as they are needed.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use lpbound_bound::Norms;
use serde::de::DeserializeOwned;

use super::column::Column;
use super::combination::Combination;
use super::segments::Segments;
use crate::format::supplement::Supplement;
use crate::format::{COMBINED_COLUMNS, DecodeError, Header, KeyHead, checksum, unseal};
use crate::{ColumnId, KeyId};

/// Where the parts of a stored summary are.
pub trait Parts {
    /// `None` if the part is gone or unreadable. May panic; the next lookup then asks again.
    fn load(&self, index: usize) -> Option<Vec<u8>>;

    /// Called when a part turns out to be missing or damaged.
    fn reject(&self, _error: &DecodeError) {}
}

impl Parts for Vec<Vec<u8>> {
    fn load(&self, index: usize) -> Option<Vec<u8>> {
        self.get(index).cloned()
    }
}

/// Holds `None` once a part has failed to load.
type Lazy<T> = OnceCell<Option<Rc<T>>>;

/// The statistics of one table. Parts load when a lookup first needs them, and stay.
///
/// A column or key that the summary does not have excludes nothing.
pub struct Summary {
    pub(super) header: Header,
    parts: Box<dyn Parts>,
    columns: Vec<Lazy<Column>>,
    combinations: Vec<Lazy<Combination>>,
    supplement: Lazy<Supplement>,
    /// By column.
    segments: Vec<Lazy<Segments>>,
    damage: OnceCell<DecodeError>,
    memory: Cell<usize>,
}

impl Summary {
    pub fn open(stored: &[u8], parts: Box<dyn Parts>) -> Result<Summary, DecodeError> {
        let header: Header = unseal(stored)?;
        let known = |column: &ColumnId| column.index() < header.columns.len();
        let combines = |columns: &Vec<ColumnId>| {
            (2..=COMBINED_COLUMNS).contains(&columns.len()) && columns.iter().all(known)
        };
        if header.checksums.len() < header.columns.len() + header.combinations.len()
            || !header.combinations.iter().all(combines)
        {
            return Err(DecodeError::Damaged);
        }
        let lists = header.keys.len() + header.checksums.len();
        Ok(Summary {
            columns: vec![Lazy::new(); header.columns.len()],
            combinations: vec![Lazy::new(); header.combinations.len()],
            supplement: Lazy::new(),
            segments: vec![Lazy::new(); header.columns.len()],
            memory: Cell::new(size_of::<Summary>() + stored.len() + 64 * lists),
            damage: OnceCell::new(),
            header,
            parts,
        })
    }

    /// Why a part failed to load, if one did. Lookups that needed it have excluded nothing.
    pub fn damage(&self) -> Option<DecodeError> {
        self.damage.get().cloned()
    }

    /// About the bytes that the header and the loaded parts take.
    pub fn memory(&self) -> usize {
        self.memory.get()
    }

    pub fn rows(&self) -> f64 {
        self.header.rows.into()
    }

    /// The most values that a column has, NULL aside. It needs no part.
    pub fn distinct(&self, column: ColumnId) -> f64 {
        self.own_norms(column).distinct
    }

    /// The columns that have statistics together.
    pub fn combinations(&self) -> &[Vec<ColumnId>] {
        &self.header.combinations
    }

    pub(super) fn key(&self, key: KeyId) -> Option<&KeyHead> {
        self.header.keys.get(key.index())
    }

    /// The degrees of a column's own values in the whole table, without NULL.
    pub fn own_norms(&self, column: ColumnId) -> Norms {
        let head = self.header.columns.get(column.index());
        let readable = self.header.column_norms.get(column.index());
        readable.widened(head.map_or(0, |head| head.oversized).into())
    }

    pub(super) fn column(&self, id: ColumnId) -> Option<&Rc<Column>> {
        let lazy = self.columns.get(id.index())?;
        self.loaded(lazy, id.index(), |part| {
            let column = Column::new(id, &self.header, part)?;
            self.memory.set(self.memory() + column.unpacked_bytes());
            Some(column)
        })
    }

    pub(super) fn combination(&self, at: usize) -> Option<&Rc<Combination>> {
        self.loaded(&self.combinations[at], self.columns.len() + at, |part| {
            let combination = Combination::new(at, &self.header, part)?;
            self.memory
                .set(self.memory() + combination.unpacked_bytes());
            Some(combination)
        })
    }

    fn first_supplement(&self) -> usize {
        self.columns.len() + self.combinations.len()
    }

    pub(super) fn supplement(&self) -> Option<&Rc<Supplement>> {
        let first = self.first_supplement();
        let further = self.header.checksums.len().checked_sub(first + 1)?;
        self.loaded(&self.supplement, first, |part: Supplement| {
            (part.columns.len() == further).then_some(part)
        })
    }

    pub(super) fn segments(&self, id: ColumnId) -> Option<&Rc<Segments>> {
        let (supplement, column) = (self.supplement()?, self.column(id)?);
        let index = self.first_supplement() + 1 + supplement.columns.binary_search(&id).ok()?;
        self.loaded(&self.segments[id.index()], index, |part| {
            let segments = Segments::new(column, supplement.fanouts.len(), part)?;
            self.memory.set(self.memory() + segments.unpacked_bytes());
            Some(segments)
        })
    }

    fn loaded<'a, P: DeserializeOwned, T>(
        &self,
        lazy: &'a Lazy<T>,
        index: usize,
        check: impl FnOnce(P) -> Option<T>,
    ) -> Option<&'a Rc<T>> {
        if let Some(loaded) = lazy.get() {
            return loaded.as_ref();
        }
        let checked = self
            .read(index)
            .and_then(|part| check(part).ok_or(DecodeError::Damaged));
        let checked = checked.map_err(|error| self.parts.reject(self.damage.get_or_init(|| error)));
        lazy.get_or_init(|| checked.ok().map(Rc::new)).as_ref()
    }

    fn read<P: DeserializeOwned>(&self, index: usize) -> Result<P, DecodeError> {
        let missing = DecodeError::Missing { part: index as u32 };
        let stored = self.parts.load(index).ok_or(missing.clone())?;
        let part = unseal(&stored)?;
        if checksum(&stored) != self.header.checksums[index] {
            return Err(missing);
        }
        self.memory.set(self.memory() + stored.len());
        Ok(part)
    }
}
