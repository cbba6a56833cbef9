//! Statistics as inequalities between entropies.

use crate::budget::Budget;
use crate::envelope::{envelope, intercept, slope};
use crate::error::Stop;
use crate::round::{UNKNOWN_LOG, log};
use crate::scope::{Scope, prefix_level};
use crate::{Atom, Factor, Norm, Norms, Statistic, Term};

/// h(total) − slope · h(given) ≤ log, where `given` is a part of `total`.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub atom: usize,
    pub statistic: Statistic,
    /// Empty when the slope is zero.
    pub given: Term,
    pub total: Term,
    pub slope: f64,
    pub log: f64,
}

impl Constraint {
    pub fn new(scope: &Scope, atom: usize, statistic: Statistic) -> Constraint {
        match Sequence::of(statistic) {
            Some((sequence, norm)) => {
                let log = intercept(sequence.norms(scope.atoms[atom]), norm);
                sequence.constraint(scope, atom, norm, log)
            }
            None => Constraint {
                atom,
                statistic,
                given: Term::EMPTY,
                total: scope.row(atom),
                slope: 0.0,
                log: log(scope.atoms[atom].rows()),
            },
        }
    }

    /// Every statistic that can bind, as a constraint. It pays for putting each into a program too.
    pub fn all(scope: &Scope, budget: &mut Budget) -> Result<Vec<Constraint>, Stop> {
        let count = |atom: &&Atom| atom.degrees().len() + atom.distinct().len();
        let sequences: usize = scope.atoms.iter().map(count).sum();
        let mut all = Vec::with_capacity(16 * scope.atoms.len());
        for (position, atom) in scope.atoms.iter().enumerate() {
            // A prefix's level is found by a look at every sequence.
            let used = atom.degrees_within(scope.visible).count()
                + atom.distinct_within(scope.visible).count();
            budget.spend((used * (300 + 2 * sequences)).max(3000))?;
            budget.reserve(&mut all, 1 + 2 * Norm::all().count() * used)?;
            all.push(Constraint::new(
                scope,
                position,
                scope.fewest_rows(position).1,
            ));
            let mut add = |sequence: Sequence| sequence.constrain(scope, position, &mut all);
            for (index, degrees) in atom.degrees_within(scope.visible) {
                add(Sequence::Degrees(index));
                if !degrees.prefixes.is_empty() {
                    let level = prefix_level(scope.keys(degrees.on));
                    if level < degrees.prefixes.len() {
                        add(Sequence::Prefix(index, level));
                    }
                }
            }
            for (index, _) in atom.distinct_within(scope.visible) {
                add(Sequence::Distinct(index));
            }
        }
        Ok(all)
    }

    /// The largest degree of `atom.degrees()[index]`.
    pub fn multiplicity(scope: &Scope, atom: usize, index: usize) -> Constraint {
        Constraint::new(scope, atom, Sequence::Degrees(index).statistic(Norm::Max))
    }

    pub fn factor(&self, scope: &Scope, weight: f64) -> Factor {
        let atom = scope.atoms[self.atom];
        let value = match Sequence::of(self.statistic) {
            Some((sequence, norm)) => sequence.norms(atom).get(norm),
            None => atom.rows(),
        };
        Factor {
            atom: self.atom,
            statistic: self.statistic,
            value: value.max(1.0),
            weight,
        }
    }
}

/// One of an atom's degree sequences, by its position.
#[derive(Clone, Copy)]
pub enum Sequence {
    Degrees(usize),
    Prefix(usize, usize),
    Distinct(usize),
}

impl Sequence {
    fn of(statistic: Statistic) -> Option<(Sequence, Norm)> {
        match statistic {
            Statistic::Rows => None,
            Statistic::Degrees { index, norm } => Some((Sequence::Degrees(index), norm)),
            Statistic::Prefix { index, level, norm } => {
                Some((Sequence::Prefix(index, level), norm))
            }
            Statistic::Distinct { index, norm } => Some((Sequence::Distinct(index), norm)),
        }
    }

    pub fn statistic(self, norm: Norm) -> Statistic {
        match self {
            Sequence::Degrees(index) => Statistic::Degrees { index, norm },
            Sequence::Prefix(index, level) => Statistic::Prefix { index, level, norm },
            Sequence::Distinct(index) => Statistic::Distinct { index, norm },
        }
    }

    pub fn norms(self, atom: &Atom) -> &Norms {
        match self {
            Sequence::Degrees(index) => &atom.degrees()[index].norms,
            Sequence::Prefix(index, level) => &atom.degrees()[index].prefixes[level],
            Sequence::Distinct(index) => &atom.distinct()[index].norms,
        }
    }

    fn constraint(self, scope: &Scope, atom: usize, norm: Norm, log: f64) -> Constraint {
        let (on, total) = match self {
            Sequence::Degrees(index) | Sequence::Prefix(index, _) => {
                (scope.atoms[atom].degrees()[index].on, scope.row(atom))
            }
            // It limits only the variables that it counts. If it were taken to limit the row,
            // R(g, x) ⋈ S(x, y) ⋈ T(y, h) would lose the groups that S's other column brings.
            Sequence::Distinct(index) => {
                let degrees = &scope.atoms[atom].distinct()[index];
                let counted = (degrees.on | degrees.counted) & scope.vars(atom);
                (degrees.on, Term::of(counted))
            }
        };
        let (given, total) = match norm {
            Norm::Distinct => (Term::EMPTY, Term::of(on)),
            Norm::P(1) => (Term::EMPTY, total),
            _ => (Term::of(on), total),
        };
        Constraint {
            atom,
            statistic: self.statistic(norm),
            given,
            total,
            slope: slope(norm),
            log,
        }
    }

    /// Adds a constraint for each norm that is known and is not implied by the others.
    pub fn constrain(self, scope: &Scope, atom: usize, constraints: &mut Vec<Constraint>) {
        let norms = self.norms(scope.atoms[atom]);
        let counts_keys = !matches!(self, Sequence::Prefix(..)) && norms.distinct < norms.rows();
        let keys = counts_keys.then(|| (Norm::Distinct, log(norms.distinct)));
        let lines = envelope(norms);
        let lines = lines.iter().map(|line| (line.norm, line.intercept));
        for (norm, log) in lines.chain(keys).filter(|&(_, log)| log < UNKNOWN_LOG) {
            constraints.push(self.constraint(scope, atom, norm, log));
        }
    }
}
