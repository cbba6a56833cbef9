//! The joins of one query level.
//!
//! A question travels down this list, and each file uses only those below it:
//!
//! - `bounds` and `groups` turn it into a `subjoin` to count.
//! - `special` reduces outer, semi and anti joins to inner joins, and `lookups` drops idle ones.
//! - `inner` asks the solver, once as the join is and once for each way to `fold` it.
//! - `proof` keeps what it was asked, for an explanation, and `uses` notes what the statistics lacked.
//! - `fanouts` finds what is known of pairs of relations.
//! - `atom` describes one relation to the solver.
//! - `propagation` filters a table by the clauses of others, which `sources` finds.
//! - `graph` says what is joined to what.

mod atom;
mod bounds;
mod fanouts;
mod fold;
mod graph;
mod groups;
mod inner;
mod lookups;
mod proof;
mod propagation;
mod sources;
mod special;
mod subjoin;
mod uses;

pub use bounds::{JoinBounds, Parameterization};
pub use subjoin::Child;
pub use uses::{CycleUse, JoinUse};
