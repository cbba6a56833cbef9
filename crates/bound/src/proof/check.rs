//! Verifies a proof from the query alone. It uses nothing of the solvers, on purpose.

use std::collections::BTreeMap;

use super::{Factor, Inequality, Proof, Term};
use crate::{Moments, Norm, Query, Statistic, VarSet};

const TOLERANCE: f64 = 1e-7;

/// What is wrong with a proof. Numbers are positions among its factors or steps.
#[derive(Clone, Debug, PartialEq)]
pub enum Flaw {
    /// The query has no such statistic, or may not use it.
    UnusableStatistic(usize),
    /// A value below the statistic's, or a negative weight.
    WrongFactor(usize),
    /// Not a Shannon inequality, or a negative weight.
    WrongStep(usize),
    /// The factors, less the steps, do not add up to the result: this entropy is left over.
    Unbalanced(Term),
    /// The product of the factors, which is larger than the bound.
    BoundTooSmall(f64),
}

type Entropies = Vec<(f64, Term)>;

/// Succeeds only if the query has at most `proof.bound` rows on all data within its statistics.
pub fn check(query: &Query, proof: &Proof) -> Result<(), Flaw> {
    if proof.bound == f64::INFINITY {
        return Ok(());
    }
    let holders = |v| query.atoms.iter().filter(|a| a.vars().contains(v)).count();
    let shared: VarSet = query.joined.iter().filter(|&v| holders(v) > 1).collect();
    let is_column = |v| holders(v) == 1 || shared.contains(v);
    let grouped = query.group_by.filter(|vars| vars.iter().all(is_column));
    let visible = shared | grouped.unwrap_or_default();
    let result = grouped.map(Term::of).unwrap_or_else(|| Term {
        variables: visible,
        rows: (0..query.atoms.len()).collect(),
    });

    let mut balance = BTreeMap::from([(result, -1.0)]);
    let mut add = |weight: f64, entropies: Entropies| {
        for (sign, term) in entropies {
            *balance.entry(term).or_default() += weight * sign;
        }
    };
    let mut log = 0.0;
    for (i, factor) in proof.factors.iter().enumerate() {
        let (value, entropies) = read(query, visible, factor).ok_or(Flaw::UnusableStatistic(i))?;
        if !(factor.value >= value && factor.weight >= 0.0 && factor.weight.is_finite()) {
            return Err(Flaw::WrongFactor(i));
        }
        if factor.value <= 0.0 && proof.bound >= 0.0 {
            return Ok(());
        }
        log += factor.weight * factor.value.log2();
        add(factor.weight, entropies);
    }
    for (i, step) in proof.steps.iter().enumerate() {
        let entropies = match step.inequality {
            _ if !(step.weight >= 0.0 && step.weight.is_finite()) => None,
            Inequality::Submodular(a, b) => {
                Some(vec![(1.0, a), (1.0, b), (-1.0, a | b), (-1.0, a & b)])
            }
            Inequality::Monotone { whole, part } => part
                .is_subset(whole)
                .then(|| vec![(1.0, whole), (-1.0, part)]),
        };
        add(-step.weight, entropies.ok_or(Flaw::WrongStep(i))?);
    }
    balance.remove(&Term::EMPTY);
    if let Some((&term, _)) = balance.iter().find(|(_, left)| left.abs() > TOLERANCE) {
        return Err(Flaw::Unbalanced(term));
    }
    if proof.bound >= (log - TOLERANCE).exp2().floor() {
        Ok(())
    } else {
        Err(Flaw::BoundTooSmall(log.exp2()))
    }
}

/// A statistic's value, and the combination of entropies that its logarithm limits.
fn read(query: &Query, visible: VarSet, factor: &Factor) -> Option<(f64, Entropies)> {
    let atom = query.atoms.get(factor.atom)?;
    let row = Term {
        variables: atom.vars() & visible,
        rows: VarSet::single(factor.atom),
    };
    let (key, counted, norms, norm) = match factor.statistic {
        Statistic::Rows => return Some((atom.rows(), vec![(1.0, row)])),
        Statistic::Moment { index, powers } => {
            return moment(atom.moments().get(index)?, row, powers);
        }
        Statistic::Fanout { index, norm } => {
            let fanout = query.fanouts.get(index)?;
            let other = Term {
                variables: query.atoms.get(fanout.to)?.vars() & visible,
                rows: VarSet::single(fanout.to),
            };
            if fanout.from != factor.atom {
                return None;
            }
            (row, row | other, fanout.matches.norms(), norm)
        }
        Statistic::Degrees { index, norm } => {
            let degrees = atom.degrees().get(index)?;
            (Term::of(degrees.on), row, &degrees.norms, norm)
        }
        Statistic::Prefix { index, level, norm } => {
            let degrees = atom.degrees().get(index)?;
            let norms = degrees.prefixes.get(level)?;
            let valid = keys(query, degrees.on).floor() <= (level as f64).exp2();
            if !valid {
                return None;
            }
            (Term::of(degrees.on), row, norms, norm)
        }
        Statistic::Distinct { index, norm } => {
            let degrees = atom.distinct().get(index)?;
            let counted = Term::of((degrees.on | degrees.counted) & row.variables);
            (Term::of(degrees.on), counted, &degrees.norms, norm)
        }
    };
    let entropies = match norm {
        _ if key.is_empty() || !key.is_subset(row) => return None,
        Norm::Distinct => vec![(1.0, key)],
        Norm::P(p @ 1..=10) => vec![(1.0, counted), (1.0 / f64::from(p) - 1.0, key)],
        Norm::P(_) => return None,
        Norm::Max => vec![(1.0, counted), (-1.0, key)],
    };
    Some((norms.get(norm), entropies))
}

fn moment(moments: &Moments, row: Term, [p, q]: [u8; 2]) -> Option<(f64, Entropies)> {
    let sums = moments.sums.get(usize::from(p).checked_sub(1)?)?;
    let sum = sums.get(usize::from(q).checked_sub(1)?)?;
    let ([a, b], [p, q]) = (moments.on.map(Term::of), [p, q].map(f64::from));
    let (whole, is_key) = (1.0 + p + q, |key: Term| {
        !key.is_empty() && key.is_subset(row)
    });
    let entropies = vec![(1.0, row), (-p / whole, a), (-q / whole, b)];
    // The root may be rounded either way, and the tolerance covers far more than this.
    let value = sum.powf(1.0 / whole) * (1.0 - 1e-12);
    (is_key(a) && is_key(b)).then_some((value, entropies))
}

/// How many values of `on` can be in the join.
fn keys(query: &Query, on: VarSet) -> f64 {
    let mut keys = f64::INFINITY;
    for atom in query.atoms.iter().filter(|atom| on.is_subset(atom.vars())) {
        keys = keys.min(atom.rows());
        for degrees in atom.degrees().iter().filter(|degrees| degrees.on == on) {
            keys = keys.min(degrees.norms.distinct).min(degrees.norms.rows());
        }
    }
    keys
}
