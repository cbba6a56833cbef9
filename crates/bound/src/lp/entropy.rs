//! A program whose unknowns are entropies and whose rows are statistics and Shannon inequalities.
//! The duals of its rows are the proof.

use smallvec::SmallVec;

use super::highs::{Method, Program};
use crate::budget::Budget;
use crate::constraint::Constraint;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::round::log;
use crate::scope::Scope;
use crate::{Inequality, Term};

/// An unknown; none stands for the entropy of the empty term, which is zero.
pub type Unknown = Option<usize>;

enum Reason {
    /// With the unknowns that stand for a part of its `total` and for a whole that holds its `given`.
    Statistic(Constraint, Unknown, Unknown),
    Shannon(Inequality),
}

/// Σ coefficient · unknown ≤ the statistic's logarithm, or 0.
struct Row {
    terms: SmallVec<[(usize, f64); 4]>,
    reason: Reason,
}

#[derive(Default)]
pub struct EntropyProgram {
    /// What each unknown is the entropy of, and its coefficient in the objective.
    unknowns: Vec<(Term, f64)>,
    rows: Vec<Row>,
}

impl EntropyProgram {
    pub fn unknown(&mut self, term: Term) -> Unknown {
        self.unknowns.push((term, 0.0));
        Some(self.unknowns.len() - 1)
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// Adds to the objective, which is maximised.
    pub fn reward(&mut self, unknown: Unknown, coefficient: f64) {
        if let Some(unknown) = unknown {
            self.unknowns[unknown].1 += coefficient;
        }
    }

    /// `total` may stand for a part of the constraint's own, and `given` for more than its own:
    /// either only weakens it.
    pub fn statistic(&mut self, constraint: Constraint, total: Unknown, given: Unknown) {
        let terms = [(total, 1.0), (given, -constraint.slope)];
        self.row(&terms, Reason::Statistic(constraint, total, given));
    }

    pub fn monotone(&mut self, whole: Unknown, part: Unknown) {
        let inequality = Inequality::Monotone {
            whole: self.term(whole),
            part: self.term(part),
        };
        self.row(&[(part, 1.0), (whole, -1.0)], Reason::Shannon(inequality));
    }

    pub fn submodular(&mut self, [a, b, union, intersection]: [Unknown; 4]) {
        let inequality = Inequality::Submodular(self.term(a), self.term(b));
        let terms = [(union, 1.0), (intersection, 1.0), (a, -1.0), (b, -1.0)];
        self.row(&terms, Reason::Shannon(inequality));
    }

    fn term(&self, unknown: Unknown) -> Term {
        unknown.map_or(Term::EMPTY, |unknown| self.unknowns[unknown].0)
    }

    fn row(&mut self, given: &[(Unknown, f64)], reason: Reason) {
        let mut terms = SmallVec::<[(usize, f64); 4]>::new();
        for (unknown, coefficient) in given.iter().filter_map(|&(u, c)| Some((u?, c))) {
            match terms.iter_mut().find(|term| term.0 == unknown) {
                Some(term) => term.1 += coefficient,
                None => terms.push((unknown, coefficient)),
            }
        }
        self.rows.push(Row { terms, reason });
    }

    /// A bound on the objective.
    pub fn solve(&self, scope: &Scope, budget: &mut Budget) -> Result<Certificate, Stop> {
        let mut program = Program::default();
        for &(_, reward) in &self.unknowns {
            program.unknown(-reward);
        }
        for row in &self.rows {
            let most = match row.reason {
                Reason::Statistic(constraint, ..) => constraint.log,
                Reason::Shannon(_) => 0.0,
            };
            program.row(f64::NEG_INFINITY, row.terms.iter().copied(), most);
        }
        let solution = program.solve(Method::Primal, budget)?;
        Ok(self.certify(scope, solution.dual_rows()))
    }

    /// Any duals give a valid bound here: where the weighted rows fall short of the objective, the
    /// shortfall is charged at the most that an entropy can be.
    fn certify(&self, scope: &Scope, duals: &[f64]) -> Certificate {
        let mut certificate = Certificate::new(scope);
        let mut surplus: Vec<f64> = self.unknowns.iter().map(|(_, reward)| -reward).collect();
        for (row, &dual) in self.rows.iter().zip(duals).filter(|(_, dual)| **dual < 0.0) {
            let weight = -dual;
            for &(unknown, coefficient) in &row.terms {
                surplus[unknown] += weight * coefficient;
            }
            match row.reason {
                Reason::Shannon(inequality) => certificate.step(weight, inequality),
                Reason::Statistic(constraint, total, given) => {
                    certificate.weigh(&constraint, weight);
                    certificate.monotone(weight, constraint.total, self.term(total));
                    let weight = weight * constraint.slope;
                    certificate.monotone(weight, self.term(given), constraint.given);
                }
            }
        }
        let most: f64 = scope.atoms.iter().map(|atom| log(atom.rows())).sum();
        for (&(term, _), surplus) in self.unknowns.iter().zip(surplus) {
            if surplus >= 0.0 {
                certificate.monotone(surplus, term, Term::EMPTY);
            } else {
                certificate.log -= surplus * most;
            }
        }
        certificate
    }
}
