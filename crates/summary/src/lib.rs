//! The statistics of one table: encoded rows in, a stored summary out; a filter in, norms out.
//!
//! [`Builder`] takes the rows of a "wide table", a table's own columns and those carried from its
//! ancestors, and yields a header and parts. [`Summary`] opens the header, loads parts as filters
//! need them, and answers with upper bounds. `build` and `lookup` meet only in `format`.

mod build;
mod format;
mod lookup;
mod value;

pub use build::{
    BuildError, Builder, Built, ColumnSpec, Field, Host, MAX_VALUE_BYTES, Options, Order,
    TableSpec, affordable,
};
pub use format::{DecodeError, seal, unseal};
pub use lookup::{Compare, Entry, Filter, Kind, Parts, Selection, Source, Subset, Summary};
pub use value::{ColumnId, KeyId, Value};
