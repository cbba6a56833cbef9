//! Gives the planner its row counts.
//!
//! `hooks` passes each call on to `apply`, the only file that changes the planner's structures. That
//! asks `estimates` for a figure, and `policy` what the mode makes of it. In `on` mode the figure
//! rests on `guesses`, and `costs` mends what row counts alone leave wrong.

mod annotate;
mod apply;
mod costs;
mod estimates;
mod guard;
mod guesses;
mod hooks;
mod inject;
mod policy;
mod preview;
mod state;

pub use guard::Guard;
pub use preview::guards;

pub fn install() {
    inject::define();
    crate::pg::compat::explain::install();
    crate::pg::plan::install::<hooks::Planner>();
}
