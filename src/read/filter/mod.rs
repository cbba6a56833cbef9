//! Reads a relation's restriction clauses as a filter on statistics.
//!
//! A filter may pass more rows than its clause does, never fewer. The statistics are the table's
//! own, or those of a table that is joined to it.

mod clauses;
mod comparison;
mod pattern;
mod predicate;
mod rounded;
mod target;

pub use clauses::read_clauses;
pub use comparison::oriented;
pub use target::{Target, find_column};
