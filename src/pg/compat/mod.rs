//! The differences between PostgreSQL's major versions. `explain_option` is all one.

pub(super) mod executor;
pub mod plan;
mod server;

pub use server::*;
