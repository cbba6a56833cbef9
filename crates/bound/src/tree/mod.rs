//! The tree solver: LP_Berge, solved exactly by one pass from the leaves of a join tree.
//!
//! With H the entropy of an atom and x that of the key by which it hangs from its parent, the
//! program maximises Σ (H − x) subject to x ≤ H ≤ f(x) wherever an atom meets a key, f being the
//! envelope of its norms there.

mod curve;
mod messages;
mod port;
mod shape;

pub use messages::Messages;
pub use port::{Port, ceiling};
pub use shape::JoinTree;
