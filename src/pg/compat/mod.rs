//! Every difference between PostgreSQL's major versions.

mod server;

pub use server::*;
