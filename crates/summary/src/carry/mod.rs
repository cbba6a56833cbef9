//! Carries the columns of a table's ancestors to its rows.
//!
//! The scan of the table notes each row's key for each link. Then, a link at a time, those keys
//! are joined to the parent's rows, in the order of the scan; that yields the carried columns, and
//! the keys of the links that start at that parent. Parents are read from their rows, never from
//! their statistics, so the order of analyses does not matter.

mod carrier;
mod join;
mod key;
mod parent;
mod record;
mod spec;
mod tape;

pub use carrier::{Carrier, is_unique};
pub use spec::{EachRow, Equality, KeySpec, LinkSpec, Parents};
