//! What the solvers are told: atoms with their statistics, and how they are joined.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Fanout, Moments, Norm, Norms, VarSet};

/// The norms of deg(* | on): the number of rows for each value of `on`.
///
/// They are used only when every variable of `on` is equated with another atom's or is grouped by.
/// So rows with a NULL key may be left out, unless the key is grouped by and not equated.
#[derive(Clone, Debug, PartialEq)]
pub struct Degrees {
    /// One variable or several.
    pub on: VarSet,
    pub norms: Norms,
    /// `prefixes[i]` describes the 2^i largest degrees. May be empty.
    pub prefixes: Vec<Norms>,
}

impl Degrees {
    /// Without prefixes.
    pub fn new(on: VarSet, norms: Norms) -> Degrees {
        Degrees {
            on,
            norms,
            prefixes: Vec::new(),
        }
    }
}

/// The norms of deg(counted | on): the number of distinct values of `counted` for each value of
/// `on`. NULL is a value of `counted`; for `on`, the rule of [`Degrees`] applies.
#[derive(Clone, Debug, PartialEq)]
pub struct DistinctDegrees {
    pub on: VarSet,
    pub counted: VarSet,
    pub norms: Norms,
}

/// A bag of rows, such as a table after its filters.
#[derive(Clone, Debug)]
pub struct Atom {
    /// Atoms with one identity have the same statistics, so a session may share work between them.
    identity: u64,
    vars: VarSet,
    rows: f64,
    degrees: Vec<Degrees>,
    distinct: Vec<DistinctDegrees>,
    moments: Vec<Moments>,
}

pub(crate) fn new_identity() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Atom {
    /// `rows` may be infinite. A variable may have any number of [`Degrees`]; those on no variable,
    /// or on one outside `vars`, are never used.
    pub fn new(vars: VarSet, rows: f64, degrees: Vec<Degrees>) -> Atom {
        Atom {
            identity: new_identity(),
            vars,
            rows,
            degrees,
            distinct: Vec::new(),
            moments: Vec::new(),
        }
    }

    #[must_use]
    pub fn with_distinct(self, distinct: Vec<DistinctDegrees>) -> Atom {
        Atom {
            identity: new_identity(),
            distinct,
            ..self
        }
    }

    #[must_use]
    pub fn with_moments(self, moments: Vec<Moments>) -> Atom {
        Atom { moments, ..self }
    }

    pub fn moments(&self) -> &[Moments] {
        &self.moments
    }

    pub fn vars(&self) -> VarSet {
        self.vars
    }

    pub fn rows(&self) -> f64 {
        self.rows
    }

    pub fn degrees(&self) -> &[Degrees] {
        &self.degrees
    }

    pub fn distinct(&self) -> &[DistinctDegrees] {
        &self.distinct
    }

    pub(crate) fn identity(&self) -> u64 {
        self.identity
    }

    /// The degrees that are on some of `vars` and on nothing else, with their positions.
    pub(crate) fn degrees_within(&self, vars: VarSet) -> impl Iterator<Item = (usize, &Degrees)> {
        let vars = vars & self.vars;
        let all = self.degrees.iter().enumerate();
        all.filter(move |(_, degrees)| degrees.on.is_subset(vars) && !degrees.on.is_empty())
    }

    /// As [`Atom::degrees_within`], for the degrees that count distinct values.
    pub(crate) fn distinct_within(
        &self,
        vars: VarSet,
    ) -> impl Iterator<Item = (usize, &DistinctDegrees)> {
        let vars = vars & self.vars;
        let all = self.distinct.iter().enumerate();
        all.filter(move |(_, degrees)| degrees.on.is_subset(vars) && !degrees.on.is_empty())
    }

    /// A bound on the number of values of `on`, which must be among the atom's variables.
    pub(crate) fn keys(&self, on: VarSet) -> f64 {
        let same = self.degrees.iter().filter(|degrees| degrees.on == on);
        same.fold(self.rows, |keys, degrees| {
            keys.min(degrees.norms.distinct).min(degrees.norms.rows())
        })
    }

    /// The most rows that agree on all of `vars`, and the position of the degrees that say so.
    pub(crate) fn multiplicity(&self, vars: VarSet) -> Option<(f64, usize)> {
        self.degrees_within(vars)
            .map(|(index, degrees)| (degrees.norms.max, index))
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

/// An inner join of atoms, perhaps grouped.
#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    /// At most [`VarSet::CAPACITY`]. An atom may occur more than once.
    pub atoms: &'a [&'a Atom],
    /// The atoms that have one of these variables agree on it, and it is not NULL if there are two
    /// or more of them. Any other variable is private to each atom that has it.
    pub joined: VarSet,
    /// Count the distinct values of these variables, not the rows.
    pub group_by: Option<VarSet>,
    pub fanouts: &'a [Fanout<'a>],
}

/// One number among an atom's statistics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Statistic {
    Rows,
    /// Of `atom.degrees()[index].norms`.
    Degrees {
        index: usize,
        norm: Norm,
    },
    /// Of `atom.degrees()[index].prefixes[level]`.
    Prefix {
        index: usize,
        level: usize,
        norm: Norm,
    },
    /// Of `atom.distinct()[index].norms`.
    Distinct {
        index: usize,
        norm: Norm,
    },
    /// Of `query.fanouts[index]`, which is from this atom.
    Fanout {
        index: usize,
        norm: Norm,
    },
    /// Of `atom.moments()[index]`.
    Moment {
        index: usize,
        powers: [u8; 2],
    },
}
