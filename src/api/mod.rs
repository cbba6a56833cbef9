//! The SQL functions.

mod analyze;
mod argument;
mod configure;
mod estimate;
