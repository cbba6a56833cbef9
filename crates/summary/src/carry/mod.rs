//! Carries the columns of a table's ancestors to its rows.
//!
//! The scan of the table notes each row's key for each link, and makes an entry of each key that it
//! has not seen lately. Then, a link at a time, the entries are joined to the parent's rows, in
//! their order; that yields the carried columns, and the keys of the links that start at that
//! parent. So a column costs less the fewer parents it has. Parents are read from their rows, never from
//! their statistics, so the order of analyses does not matter.

mod carrier;
mod join;
mod key;
mod parent;
mod recent;
mod record;
mod spec;
mod tape;

pub use carrier::{Carried, Carrier, is_unique};
pub use spec::{EachRow, Equality, KeySpec, LinkSpec, Parents};
