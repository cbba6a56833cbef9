//! Stores, loads, caches and invalidates statistics.

mod layout;

pub use layout::*;
