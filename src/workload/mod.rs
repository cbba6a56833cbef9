//! What is learned from queries, for the next analysis.

pub mod learning;
mod record;
mod sampling;

pub use record::{awaits_fanout, record};
pub use sampling::{is_news, may_be_news};
