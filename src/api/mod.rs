//! The SQL functions.

mod analyze;
mod argument;
mod configure;
mod estimate;
mod loading;
mod stats;
mod status;
