//! The estimator against brute force, on tiny tables of integers and with no server.

mod describe;
mod execute;
mod generate;
mod query;
mod rules;
mod soundness;
mod tables;
