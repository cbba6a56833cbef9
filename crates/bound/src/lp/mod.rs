//! The linear programs.
//!
//! No solver's objective value is believed. A bound is always computed from weights on the
//! statistics, after a check that they prove it: against the program's own rows (`entropy`), or by
//! maximum flows (`network`).

pub mod base;
pub mod berge;
pub mod cuts;
mod decomposition;
mod entropy;
pub mod flow;
mod form;
mod highs;
mod network;
mod simplex;
pub mod td;
