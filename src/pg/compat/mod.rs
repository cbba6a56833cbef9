//! Every difference between PostgreSQL's major versions.

pub mod explain;
pub mod plan;
mod server;

pub use server::*;
