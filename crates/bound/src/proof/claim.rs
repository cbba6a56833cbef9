//! What a proof states: a bound, the statistics that it is a product of, and the steps between.

use super::inequality::Inequality;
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
