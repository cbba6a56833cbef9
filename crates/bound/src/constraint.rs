//! Statistics as inequalities between entropies.

use crate::budget::Budget;
use crate::envelope::{envelope, intercept, slope};
use crate::error::Stop;
use crate::round::{UNKNOWN_LOG, log};
use crate::scope::{Scope, prefix_level};
use crate::{Atom, Factor, Moments, Norm, Norms, Statistic, Term, VarSet};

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
    /// A moment subtracts a second entropy, with its own slope.
    pub second: Option<(VarSet, f64)>,
}

impl Constraint {
    pub fn new(scope: &Scope, atom: usize, statistic: Statistic) -> Constraint {
        match Sequence::of(statistic) {
            Some((sequence, norm)) => {
                let log = intercept(sequence.norms(scope, atom), norm);
                sequence.constraint(scope, atom, norm, log)
            }
            None => Constraint {
                atom,
                statistic,
                given: Term::EMPTY,
                total: scope.row(atom),
                slope: 0.0,
                log: log(scope.atoms[atom].rows()),
                second: None,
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

    /// Adds the fan-outs and the moments.
    pub fn add_joint(
        scope: &Scope,
        all: &mut Vec<Constraint>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        for (index, fanout) in scope.fanouts.iter().enumerate() {
            budget.spend(300)?;
            budget.reserve(all, Norm::all().count())?;
            Sequence::Fanout(index).constrain(scope, fanout.from, all);
        }
        for (atom, of) in scope.atoms.iter().enumerate() {
            for (index, moments) in of.moments().iter().enumerate() {
                let is_usable = |on: &VarSet| !on.is_empty() && on.is_subset(scope.vars(atom));
                if !moments.on.iter().all(is_usable) {
                    continue;
                }
                budget.spend(600)?;
                budget.reserve(all, Moments::powers().count())?;
                let each = Moments::powers().map(|powers @ [p, q]| {
                    let share = |power: u8| f64::from(power) / f64::from(1 + p + q);
                    Constraint {
                        atom,
                        statistic: Statistic::Moment { index, powers },
                        given: Term::of(moments.on[0]),
                        total: scope.row(atom),
                        slope: share(p),
                        log: log(moments.get(powers)),
                        second: Some((moments.on[1], share(q))),
                    }
                });
                all.extend(each.filter(|constraint| constraint.log < UNKNOWN_LOG));
            }
        }
        Ok(())
    }

    /// The largest degree of `atom.degrees()[index]`.
    pub fn multiplicity(scope: &Scope, atom: usize, index: usize) -> Constraint {
        Constraint::new(scope, atom, Sequence::Degrees(index).statistic(Norm::Max))
    }

    pub fn factor(&self, scope: &Scope, weight: f64) -> Factor {
        let atom = scope.atoms[self.atom];
        let value = match (Sequence::of(self.statistic), self.statistic) {
            (Some((sequence, norm)), _) => sequence.norms(scope, self.atom).get(norm),
            (None, Statistic::Moment { index, powers }) => atom.moments()[index].get(powers),
            (None, _) => atom.rows(),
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
    /// Among the query's.
    Fanout(usize),
}

impl Sequence {
    fn of(statistic: Statistic) -> Option<(Sequence, Norm)> {
        match statistic {
            Statistic::Rows | Statistic::Moment { .. } => None,
            Statistic::Fanout { index, norm } => Some((Sequence::Fanout(index), norm)),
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
            Sequence::Fanout(index) => Statistic::Fanout { index, norm },
        }
    }

    pub fn norms<'a>(self, scope: &Scope<'a>, atom: usize) -> &'a Norms {
        let atom = scope.atoms[atom];
        match self {
            Sequence::Fanout(index) => scope.fanouts[index].matches.norms(),
            Sequence::Degrees(index) => &atom.degrees()[index].norms,
            Sequence::Prefix(index, level) => &atom.degrees()[index].prefixes[level],
            Sequence::Distinct(index) => &atom.distinct()[index].norms,
        }
    }

    fn constraint(self, scope: &Scope, atom: usize, norm: Norm, log: f64) -> Constraint {
        let (on, total) = match self {
            Sequence::Degrees(index) | Sequence::Prefix(index, _) => (
                Term::of(scope.atoms[atom].degrees()[index].on),
                scope.row(atom),
            ),
            Sequence::Fanout(index) => (
                scope.row(atom),
                scope.row(atom) | scope.row(scope.fanouts[index].to),
            ),
            // It limits only the variables that it counts. If it were taken to limit the row,
            // R(g, x) ⋈ S(x, y) ⋈ T(y, h) would lose the groups that S's other column brings.
            Sequence::Distinct(index) => {
                let degrees = &scope.atoms[atom].distinct()[index];
                let counted = (degrees.on | degrees.counted) & scope.vars(atom);
                (Term::of(degrees.on), Term::of(counted))
            }
        };
        let (given, total) = match norm {
            Norm::Distinct => (Term::EMPTY, on),
            Norm::P(1) => (Term::EMPTY, total),
            _ => (on, total),
        };
        Constraint {
            atom,
            statistic: self.statistic(norm),
            given,
            total,
            slope: slope(norm),
            log,
            second: None,
        }
    }

    /// Adds a constraint for each norm that is known and is not implied by the others.
    pub fn constrain(self, scope: &Scope, atom: usize, constraints: &mut Vec<Constraint>) {
        let norms = self.norms(scope, atom);
        let counts_keys = !matches!(self, Sequence::Prefix(..)) && norms.distinct < norms.rows();
        let keys = counts_keys.then(|| (Norm::Distinct, log(norms.distinct)));
        let lines = envelope(norms);
        let lines = lines.iter().map(|line| (line.norm, line.intercept));
        for (norm, log) in lines.chain(keys).filter(|&(_, log)| log < UNKNOWN_LOG) {
            constraints.push(self.constraint(scope, atom, norm, log));
        }
    }
}
