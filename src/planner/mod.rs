//! Reads the planner's query into our terms, bounds it, and writes the rows back.
//!
//! From the bottom up: `filter` reads clauses, `source` gives each relation its norms, `block` bounds
//! the joins of one query level, and `level` the steps above them. A subquery's level is a source of
//! the next. `frame` gives the planner the results, `estimate` gives them to the user, and `guards`
//! holds all that `on` mode does differently.

mod annotate;
mod block;
mod context;
mod derivation;
mod effort;
mod estimate;
mod filter;
mod frame;
mod guards;
mod hooks;
mod inject;
mod level;
mod operand;
pub mod report;
mod set;
mod sets;
mod size;
mod source;

pub use estimate::{Estimate, Refusal, estimate, explain};

pub fn install() {
    inject::define();
    crate::pg::compat::explain::install();
    crate::pg::plan::install::<hooks::Planner>();
}
