//! Gives the planner its row counts, and chooses between its plans.
//!
//! In `on` mode a statement is first planned untouched. `hedge` decides whether it is planned again
//! with the bounds, and which plan runs, by the rules in `choice` and the costs from `price`.
//!
//! In a planning with the bounds, `hooks` passes each call on to `apply`, the only file that changes
//! the planner's structures. That asks `sizes` for a figure, which comes from `estimates`, and from
//! what `policy` says the mode makes of it. In `on` mode it rests on `guesses`.

mod apply;
mod attention;
mod choice;
mod estimates;
mod guard;
mod guesses;
mod hedge;
mod hooks;
mod inject;
mod policy;
mod preview;
mod price;
mod sizes;
mod state;
pub mod survey;

pub use attention::{surveying, trying};
pub use guard::Guard;
pub use preview::guards;

pub fn install() {
    inject::define();
    crate::pg::explain_option::install();
    crate::pg::exec::install();
    crate::pg::plan::install::<hooks::Planner>();
}
