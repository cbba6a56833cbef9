//! Proofs of bounds.
//!
//! Draw a row of the result at random; its entropy is the logarithm of their number. Each statistic
//! limits a combination of the entropies of that row's parts. A proof weights some statistics, and
//! shows by Shannon's inequalities that their combinations add up to at least the row's entropy.

mod certificate;
mod check;
mod term;

pub(crate) use certificate::Certificate;
pub use check::{Flaw, check};
pub use term::Term;

use crate::{Solver, Statistic};

#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    /// The whole part of the product of the factors. If it is infinite, there are no factors.
    pub bound: f64,
    /// Never [`Solver::Auto`].
    pub solver: Solver,
    /// The q-inequality: the rows are at most the product of each `value` to its `weight`.
    pub factors: Vec<Factor>,
    /// Their weighted sum is what the factors' entropies exceed the result's by.
    pub steps: Vec<Step>,
}

impl Proof {
    pub(crate) fn of_emptiness(solver: Solver, atom: usize, statistic: Statistic) -> Proof {
        Proof {
            bound: 0.0,
            solver,
            factors: vec![Factor {
                atom,
                statistic,
                value: 0.0,
                weight: 1.0,
            }],
            steps: Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factor {
    /// A position among the query's atoms.
    pub atom: usize,
    pub statistic: Statistic,
    pub value: f64,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub weight: f64,
    pub inequality: Inequality,
}

/// A basic Shannon inequality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Inequality {
    /// h(a) + h(b) ≥ h(a ∪ b) + h(a ∩ b)
    Submodular(Term, Term),
    /// h(whole) ≥ h(part)
    Monotone { whole: Term, part: Term },
}

impl Inequality {
    /// For example `h(x, r.*) + h(x, s.*) ≥ h(x, r.*, s.*) + h(x)`.
    pub fn describe(
        &self,
        variable: &dyn Fn(usize) -> String,
        atom: &dyn Fn(usize) -> String,
    ) -> String {
        let h = |term: Term| term.describe(variable, atom);
        match *self {
            Inequality::Monotone { whole, part } => format!("{} ≥ {}", h(whole), h(part)),
            Inequality::Submodular(a, b) if (a & b).is_empty() => {
                format!("{} + {} ≥ {}", h(a), h(b), h(a | b))
            }
            Inequality::Submodular(a, b) => {
                format!("{} + {} ≥ {} + {}", h(a), h(b), h(a | b), h(a & b))
            }
        }
    }
}
