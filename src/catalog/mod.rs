//! Stores, loads, caches and invalidates statistics.

mod access;
mod annex;
mod cache;
mod changes;
pub mod config;
mod damage;
mod health;
mod layout;
mod load;
mod notes;
mod statistics;
pub mod store;
mod validate;
mod witness;

pub use access::waiting;
pub use cache::{absence, is_empty, lookup, pin, statistics};
pub use changes::{Changes, Now};
pub use health::{Health, Status};
pub use layout::*;
pub use load::Absence;
pub use notes::Note;
pub use statistics::Statistics;
pub use validate::{Replaced, fingerprint};
