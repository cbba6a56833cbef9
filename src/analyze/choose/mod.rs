//! Chooses what a table's statistics cover. It reads the catalogs, never the rows.
//!
//! A [`Profile`] holds the choices for one table taken alone. A [`Design`] widens one with the
//! columns of the tables that it refers to. A wrong choice costs space and time, never soundness.

mod keys;
mod names;
mod omissions;
mod profile;
mod references;
mod schema;
mod widen;

pub use omissions::{Omissions, Part};
pub use profile::{Candidate, Profile};
pub use schema::Schema;
pub use widen::{Design, WideColumn, WideLink, design};
