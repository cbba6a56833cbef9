//! The bag form and the set form of a join.
//!
//! A table is a bag, so a row has a private part, and with one in every atom not even a triangle's
//! |E|^1.5 follows from simple degrees. But a join of bags is at most the join of the sets, times
//! the largest multiplicity of each. Either form can be the smaller.

use crate::constraint::Constraint;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;
use crate::{Term, VarSet};

pub struct Form {
    /// A program bounds the entropy of their union.
    pub targets: Vec<Term>,
    /// The multiplicities of the atoms that are taken as sets.
    multiplicities: Vec<Constraint>,
}

impl Form {
    /// Takes as a set only an atom that has no duplicates, which loses nothing.
    pub fn of_bags(scope: &Scope) -> Form {
        Form::new(scope, |_, multiplicity| multiplicity <= 1.0)
    }

    /// None if it cannot be smaller than the bag form, which is free to use the largest degree on
    /// any one variable.
    fn of_sets(scope: &Scope) -> Option<Form> {
        let mut differs = false;
        let form = Form::new(scope, |atom, multiplicity| {
            let degrees = scope.atoms[atom].degrees_within(scope.shared);
            let mut simple = degrees.filter(|(_, degrees)| degrees.on.len() == 1);
            let gains = simple.all(|(_, degrees)| multiplicity < degrees.norms.max);
            differs |= gains && multiplicity > 1.0;
            gains || multiplicity <= 1.0
        });
        differs.then_some(form)
    }

    fn new(scope: &Scope, mut as_set: impl FnMut(usize, f64) -> bool) -> Form {
        let (mut targets, mut multiplicities) = (Vec::new(), Vec::new());
        let mut variables = scope.grouped.unwrap_or(scope.shared);
        if scope.grouped.is_none() {
            for (position, atom) in scope.atoms.iter().enumerate() {
                match atom.multiplicity(scope.shared) {
                    Some((max, index)) if as_set(position, max) => {
                        multiplicities.push(Constraint::multiplicity(scope, position, index));
                    }
                    _ => {
                        targets.push(scope.row(position));
                        variables = variables - atom.vars();
                    }
                }
            }
        }
        targets.extend(variables.iter().map(VarSet::single).map(Term::of));
        Form {
            targets,
            multiplicities,
        }
    }

    pub fn union(&self) -> Term {
        self.targets.iter().fold(Term::EMPTY, |all, &t| all | t)
    }

    /// Turns a bound on the targets into one on the query.
    pub fn complete(&self, mut certificate: Certificate) -> Certificate {
        let mut covered = self.union();
        for multiplicity in &self.multiplicities {
            certificate.append(multiplicity, &mut covered);
        }
        certificate
    }

    /// The smaller of the two forms' bounds, given a way to bound a form's targets.
    pub fn best(
        scope: &Scope,
        mut solve: impl FnMut(&Form) -> Result<Certificate, Stop>,
    ) -> Result<Certificate, Stop> {
        let bags = Form::of_bags(scope);
        let mut best = bags.complete(solve(&bags)?);
        if let Some(sets) = Form::of_sets(scope) {
            let other = sets.complete(solve(&sets)?);
            if other.log < best.log {
                best = other;
            }
        }
        Ok(best)
    }
}
