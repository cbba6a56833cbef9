//! Proofs of bounds.
//!
//! Draw a row of the result at random; its entropy is the logarithm of their number. Each statistic
//! limits a combination of the entropies of that row's parts. A proof weights some statistics, and
//! shows by Shannon's inequalities that their combinations add up to at least the row's entropy.

mod certificate;
mod check;
mod claim;
mod inequality;
mod term;

pub(crate) use certificate::Certificate;
pub use check::{Flaw, check};
pub use claim::{Factor, Proof, Step};
pub use inequality::Inequality;
pub use term::Term;
