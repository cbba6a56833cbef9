//! Norms and the shape of a query in; a bound and its proof out.

mod norms;
mod round;
mod varset;

pub use norms::{Norm, Norms};
pub use varset::VarSet;
