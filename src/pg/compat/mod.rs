//! Every difference between PostgreSQL's major versions.

pub mod plan;
mod server;

pub use server::*;
