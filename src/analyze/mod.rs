//! Builds statistics: chooses columns, scans a table, and carries its parents' columns to it.

mod blame;
mod build;
mod carry;
mod choose;
mod run;
mod watch;

pub use carry::is_unique;
pub use run::{Outcome, Run};
pub use watch::Manners;
