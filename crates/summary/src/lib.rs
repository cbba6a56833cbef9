//! The statistics of one table: encoded rows in, a stored summary out; a filter in, norms out.
//!
//! [`Builder`] takes the rows of a "wide table", a table's own columns and those that a [`Carrier`]
//! brings from its ancestors, and yields a header and parts. What either cannot keep in memory goes
//! through `spill`. [`Summary`] opens the header, loads parts as filters need them, and answers with
//! upper bounds. `builder` and `lookup` meet only in `format`.

mod builder;
mod carry;
mod format;
mod lookup;
mod repeats;
mod room;
mod spec;
mod spill;
mod sums;
mod value;

pub use builder::Builder;
pub use carry::{Carried, Carrier, EachRow, Equality, KeySpec, LinkSpec, Parents, is_unique};
pub use format::supplement::Interval;
pub use format::{COMBINED_COLUMNS, DecodeError, seal, unseal};
pub use lookup::{Compare, Entry, Filter, Kind, Parts, Selection, Source, Subset, Summary};
pub use repeats::Repeats;
pub use room::affordable;
pub use spec::{
    Allowance, BuildError, Built, ColumnSpec, Field, Host, MAX_VALUE_BYTES, Options, Order,
    Packing, TableSpec,
};
pub use spill::Disk;
pub use value::{ColumnId, KeyId, Value};
