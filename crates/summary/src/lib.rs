//! The statistics of one table: encoded rows in, a stored summary out; a filter in, norms out.
//!
//! [`Builder`] takes the rows of a "wide table", a table's own columns and those carried from its
//! ancestors, and yields a header and parts. [`Summary`] opens the header, loads parts as filters
//! need them, and answers with upper bounds. `builder` and `lookup` meet only in `format`.

mod builder;
mod format;
mod lookup;
mod room;
mod spec;
mod spill;
mod value;

pub use builder::Builder;
pub use format::{DecodeError, seal, unseal};
pub use lookup::{Compare, Entry, Filter, Kind, Parts, Selection, Source, Subset, Summary};
pub use room::affordable;
pub use spec::{
    BuildError, Built, ColumnSpec, Field, Host, MAX_VALUE_BYTES, Options, Order, TableSpec,
};
pub use value::{ColumnId, KeyId, Value};
