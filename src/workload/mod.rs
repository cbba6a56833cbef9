//! What is learned from queries, for the next analysis.

pub mod learning;
mod record;

pub use record::record;
