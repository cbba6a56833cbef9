//! Reads the planner's structures into the estimator's plain data, once for each query level.
//!
//! The hooks and the SQL functions both read a level after the planner has pulled up subqueries,
//! built equivalence classes and pruned partitions. All that minds types, operators, collations and
//! privileges is here: `statement` keeps the levels, `level` assembles one from `relations`, `joins`
//! and `upper`, and `server` answers what the estimator asks later, with the help of `filter`.

mod bands;
mod filter;
mod fixed;
mod joins;
mod level;
mod privileges;
mod pushdown;
mod reader;
mod relations;
mod remark;
mod rounded;
mod scanned;
mod server;
mod statement;
mod upper;

pub use filter::oriented;
pub use level::ReadLevel;
pub use reader::Purpose;
pub use remark::{Remark, Unread};
pub use scanned::Scanned;
pub use statement::{Reading, has_statistics};
