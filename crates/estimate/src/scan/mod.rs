//! One relation after its own filters: its rows, and the degrees of any of its columns.

mod keys;
mod relation;
mod subquery;
mod table;

pub use keys::column_of;
pub use relation::Scan;
pub use table::{Filtered, TableScan};
