//! Prices a finished plan twice: as the planner expects it to go, and as the bounds allow.
//!
//! In the *expected* case each step has the smaller of the planner's own estimate and our figure.
//! The executor gets those rows. In the *worst* case it has our figure, which `EXPLAIN` shows. A
//! plan was made with the planner's rows or with ours, so both are worked out from the bottom up.
//! A trial's budget comes from the expected case once more, with all pages *cached*.

mod cases;
mod fetching;
mod lines;
mod model;
mod notes;
mod pricing;
mod rows;

pub use pricing::settle;
