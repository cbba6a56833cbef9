//! The SQL functions.

mod analyze;
mod argument;
mod compare;
mod configure;
mod estimate;
mod loading;
mod statements;
mod stats;
mod status;
