//! The statistics that a join tree uses, for the tree solver and for LP_Berge alike.
//!
//! Under `GROUP BY`, an atom stands for its distinct values on the variables that are joined or
//! grouped by. Degrees that count rows still hold for it.

use super::shape::SharedKey;
use crate::constraint::Sequence;
use crate::scope::Scope;
use crate::{Atom, Norm, Statistic, VarSet};

/// Where an atom meets a key. With the atom, it decides which statistics apply there.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Port {
    on: VarSet,
    /// Under `GROUP BY`, the variables that the atom stands for; else empty.
    projection: VarSet,
    prefix_level: usize,
}

impl Port {
    pub fn new(scope: &Scope, atom: usize, key: &SharedKey) -> Port {
        let prefixes = scope.atoms[atom].degrees().iter().map(|d| d.prefixes.len());
        Port {
            on: key.on,
            projection: scope.grouped.map_or(VarSet::EMPTY, |_| scope.vars(atom)),
            // All levels past the last prefix are alike, and so share their messages.
            prefix_level: key.prefix_level().min(prefixes.max().unwrap_or(0)),
        }
    }

    /// Whether the atom stands for nothing but the key.
    pub fn is_whole_atom(&self) -> bool {
        self.projection == self.on
    }

    /// Visits each sequence that limits the atom given the key, and says whether its ℓ0 counts the
    /// key's values. Degrees on a part of the key hold for the whole key; their ℓ0 does not.
    pub fn sequences(&self, atom: &Atom, mut visit: impl FnMut(Sequence, bool)) {
        for (index, degrees) in atom.degrees_within(self.on) {
            let whole_key = degrees.on == self.on;
            visit(Sequence::Degrees(index), whole_key);
            if whole_key && self.prefix_level < degrees.prefixes.len() {
                visit(Sequence::Prefix(index, self.prefix_level), false);
            }
        }
        if self.projection.is_empty() {
            return;
        }
        for (index, degrees) in atom.distinct_within(self.on) {
            if self.projection.is_subset(degrees.on | degrees.counted) {
                visit(Sequence::Distinct(index), degrees.on == self.on);
            }
        }
    }
}

/// The smallest statistic that limits the atom by itself, and its value.
pub fn ceiling(scope: &Scope, position: usize) -> (f64, Statistic) {
    let mut best = scope.fewest_rows(position);
    if scope.grouped.is_none() {
        return best;
    }
    let (atom, vars) = (scope.atoms[position], scope.vars(position));
    for (index, degrees) in atom.degrees_within(vars) {
        if degrees.on == vars && degrees.norms.distinct < best.0 {
            let statistic = Sequence::Degrees(index).statistic(Norm::Distinct);
            best = (degrees.norms.distinct, statistic);
        }
    }
    for (index, degrees) in atom.distinct_within(vars) {
        if vars.is_subset(degrees.on | degrees.counted) && degrees.norms.rows() < best.0 {
            let statistic = Sequence::Distinct(index).statistic(Norm::P(1));
            best = (degrees.norms.rows(), statistic);
        }
    }
    best
}
