//! What a caller tells the carrier, and what the carrier asks of it.

use crate::spec::{Field, Result};
use crate::{ColumnId, Value};

/// A type's own equality, under which 1.0 is 1.00. Any method may panic.
pub trait Equality {
    /// Equal values have the same hash.
    fn hash(&mut self, value: Value<'_>) -> u32;

    fn equal(&mut self, a: Value<'_>, b: Value<'_>) -> bool;
}

/// The equality of each column of a parent's key; `None` if only the same bits are equal.
pub type KeySpec = Vec<Option<Box<dyn Equality>>>;

/// A join from columns of the wide table to the key of a parent.
pub struct LinkSpec {
    /// The earlier link that carries `child`; `None` if those are the table's own columns.
    pub from: Option<usize>,
    pub child: Vec<ColumnId>,
    /// It has as many columns as `child`.
    pub key: KeySpec,
    /// A table under one key, numbered from 0. Links that share it read it once.
    pub parent: usize,
    /// The columns that it fills, each with the caller's number for that column of the parent.
    pub carried: Vec<(ColumnId, usize)>,
    /// Set if the other table is no parent, and may have a key any number of times. That number
    /// goes into this column, and nothing is carried. All links that share `parent` agree in this.
    pub counted: Option<ColumnId>,
}

pub type EachRow<'a> = &'a mut dyn FnMut(&[Field<'_>]) -> Result<()>;

/// Where the parents' rows are. Any method may panic.
pub trait Parents {
    /// Calls `each` for every row of a parent, with the fields of its key and then of `columns`.
    /// No parent is asked for twice.
    fn scan(&mut self, parent: usize, columns: &[usize], each: EachRow<'_>) -> Result<()>;

    /// Called often between scans, with the share that is done. `false` cancels.
    fn proceed(&mut self, done: f64) -> bool;
}
