//! Runs a trial: stock's plan within a budget of work, and the bounded plan if that overruns.
//!
//! A statement on trial is one CustomScan, `node`, which holds both plans. `run` gives each an
//! executor of its own, `meter` counts the work, and `trial` decides. All of it is written as `jump`
//! describes, because the query's own errors pass through it.
//!
//! The executor's hooks also serve `timing`, `updates` and `counting`, which concern any statement.

pub mod counting;
mod explain;
mod held;
mod hooks;
mod meter;
mod node;
mod run;
pub mod timing;
mod trial;
pub mod updates;
mod workers;

pub fn install() {
    node::register();
    workers::install();
    hooks::install();
}
