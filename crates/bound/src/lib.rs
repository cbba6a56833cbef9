//! Norms and the shape of a query in; a bound and its proof out.
//!
//! A [`Session`] answers [`Query`]s over [`Atom`]s. Acyclic joins take one pass over a join tree
//! (`tree`); all else is a linear program (`lp`). A [`Proof`] can be verified by [`check`], which
//! shares no reasoning with either. Logarithms are base 2.

mod budget;
mod constraint;
mod cover;
mod envelope;
mod error;
mod lp;
mod moments;
mod norms;
mod proof;
mod query;
mod round;
mod scope;
mod session;
mod solver;
mod tree;
mod varset;

pub use budget::{DEFAULT_BUDGET, ESTIMATE_BUDGET};
pub use error::Error;
pub use moments::{Fanout, Matches, MomentSums, Moments};
pub use norms::{Norm, Norms};
pub use proof::{Factor, Flaw, Inequality, Proof, Step, Term, check};
pub use query::{Atom, Degrees, DistinctDegrees, Query, Statistic};
pub use session::Session;
pub use solver::Solver;
pub use varset::VarSet;
