//! A bound as a solver builds it up, by weights.

use std::collections::BTreeMap;

use super::{Factor, Inequality, Proof, Step, Term};
use crate::constraint::Constraint;
use crate::scope::Scope;
use crate::{Solver, Statistic};

/// A weight below this is a solver's rounding error.
const NEGLIGIBLE: f64 = 1e-12;

/// The work of keeping a step of a proof, and of writing out each name in it. A proof can have a
/// step for each pair of tables, with a name for each table, so this is what limits its text.
const STEP_PRICE: usize = 2000;
const NAME_PRICE: usize = 250;

pub struct Certificate {
    /// The logarithm of the bound.
    pub log: f64,
    /// Kept only when a proof is wanted.
    record: Option<Record>,
}

#[derive(Default)]
struct Record {
    weights: BTreeMap<(usize, Statistic), (Constraint, f64)>,
    steps: BTreeMap<Inequality, f64>,
    price: usize,
}

impl Certificate {
    pub fn new(scope: &Scope) -> Certificate {
        Certificate {
            log: 0.0,
            record: scope.proving.then(Record::default),
        }
    }

    pub fn weigh(&mut self, constraint: &Constraint, weight: f64) {
        self.log += weight * constraint.log;
        if let Some(record) = &mut self.record {
            let entry = record
                .weights
                .entry((constraint.atom, constraint.statistic));
            entry.or_insert((*constraint, 0.0)).1 += weight;
        }
    }

    /// Extends a bound on h(covered) by a whole factor: a count, or the largest degree on something
    /// that is covered already.
    pub fn append(&mut self, constraint: &Constraint, covered: &mut Term) {
        self.weigh(constraint, 1.0);
        self.information(1.0, constraint.total, *covered, constraint.given);
        *covered = *covered | constraint.total;
    }

    pub fn step(&mut self, weight: f64, inequality: Inequality) {
        let Some(record) = self.record.as_mut() else {
            return;
        };
        if weight == 0.0 {
            return;
        }
        let inequality = match inequality {
            Inequality::Monotone { whole, part } if whole == part => return,
            Inequality::Submodular(a, b) if a.is_subset(b) || b.is_subset(a) => return,
            Inequality::Submodular(a, b) => Inequality::Submodular(a.min(b), a.max(b)),
            monotone => monotone,
        };
        *record.steps.entry(inequality).or_insert_with(|| {
            let (Inequality::Submodular(a, b) | Inequality::Monotone { whole: a, part: b }) =
                inequality;
            record.price += STEP_PRICE + NAME_PRICE * (a.len() + b.len());
            0.0
        }) += weight;
    }

    /// About the memory of the steps so far, with that of the proof that they will become.
    pub fn bytes(&self) -> usize {
        let steps = self.record.as_ref().map_or(0, |record| record.steps.len());
        3 * steps * size_of::<Step>()
    }

    /// What the steps so far cost the budget.
    pub fn price(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.price)
    }

    pub fn monotone(&mut self, weight: f64, whole: Term, part: Term) {
        self.step(weight, Inequality::Monotone { whole, part });
    }

    /// I(a; b | given) ≥ 0
    pub fn information(&mut self, weight: f64, a: Term, b: Term, given: Term) {
        let (a, b) = (a | given, b | given);
        self.step(weight, Inequality::Submodular(a, b));
        self.monotone(weight, a & b, given);
    }

    pub fn into_proof(self, scope: &Scope, solver: Solver, bound: f64) -> Proof {
        let record = match self.record {
            Some(record) if bound.is_finite() => record,
            _ => Default::default(),
        };
        let weights = record.weights.into_values();
        let factors: Vec<Factor> = weights
            .filter(|&(_, weight)| weight > NEGLIGIBLE)
            .map(|(constraint, weight)| constraint.factor(scope, weight))
            .collect();
        let steps = record.steps.into_iter();
        let steps = steps
            .filter(|&(_, weight)| weight > NEGLIGIBLE)
            .map(|(inequality, weight)| Step { weight, inequality })
            .collect();
        Proof {
            bound,
            solver,
            factors,
            steps,
        }
    }
}
