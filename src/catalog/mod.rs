//! Stores, loads, caches and invalidates statistics.

mod access;
mod cache;
mod changes;
pub mod config;
mod damage;
mod health;
mod layout;
mod load;
mod statistics;
pub mod store;
mod validate;
mod witness;

pub use access::waiting;
pub use cache::{absence, is_empty, statistics};
pub use changes::{Changes, Epoch};
pub use health::Health;
pub use layout::*;
pub use statistics::Statistics;
pub use validate::fingerprint;
