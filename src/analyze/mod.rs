//! Builds statistics. It reads the catalogs for `lpbound_choose`, and the rows for `lpbound_summary`.

mod blame;
mod build;
mod column;
mod eligible;
mod host;
mod layout;
mod namespace;
mod omissions;
mod parents;
mod progress;
mod relation;
mod rows;
mod run;
mod schema;
mod wide;

pub use eligible::{is_taken_unnamed, objection};
pub use parents::is_unique;
pub use progress::LockPolicy;
pub use relation::definition;
pub use run::{Counts, Outcome, Run};
pub use schema::Schema;
