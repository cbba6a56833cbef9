//! How callers name columns, keys and values.

use serde::{Deserialize, Serialize};

/// A column's place in [`TableSpec::columns`](crate::TableSpec).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ColumnId(pub u16);

/// A key's place in [`TableSpec::keys`](crate::TableSpec).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct KeyId(pub u16);

impl ColumnId {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl KeyId {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A value that is not NULL, as it was given to the builder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// A value that is passed by value.
    Word(u64),
    /// The image of a value that is passed by reference, aligned to 8 bytes.
    Bytes(&'a [u8]),
}
