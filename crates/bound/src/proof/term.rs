//! The parts of a result row that have an entropy.

use std::ops::{BitAnd, BitOr, Sub};

use crate::VarSet;

/// Some variables, and the private parts of some atoms' rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term {
    pub variables: VarSet,
    /// Positions of atoms. The private part of a row is all that tells it from the atom's others.
    pub rows: VarSet,
}

impl Term {
    pub const EMPTY: Term = Term::of(VarSet::EMPTY);

    pub const fn of(variables: VarSet) -> Term {
        Term {
            variables,
            rows: VarSet::EMPTY,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Term::EMPTY
    }

    pub fn is_subset(self, of: Term) -> bool {
        self.variables.is_subset(of.variables) && self.rows.is_subset(of.rows)
    }

    pub(crate) fn len(self) -> usize {
        self.variables.len() + self.rows.len()
    }

    /// Each variable and each private part, as a term of its own.
    pub(crate) fn singles(self) -> impl Iterator<Item = Term> {
        let rows = self.rows.iter().map(|atom| Term {
            variables: VarSet::EMPTY,
            rows: VarSet::single(atom),
        });
        let variables = self.variables.iter().map(VarSet::single);
        variables.map(Term::of).chain(rows)
    }

    /// Its entropy, as `h(x, r.*)`; `0` for the empty term.
    pub fn describe(
        self,
        variable: &dyn Fn(usize) -> String,
        atom: &dyn Fn(usize) -> String,
    ) -> String {
        if self.is_empty() {
            return "0".to_owned();
        }
        let rows = self.rows.iter().map(|row| format!("{}.*", atom(row)));
        let names: Vec<_> = self.variables.iter().map(variable).chain(rows).collect();
        format!("h({})", names.join(", "))
    }
}

impl BitOr for Term {
    type Output = Term;
    fn bitor(self, other: Term) -> Term {
        Term {
            variables: self.variables | other.variables,
            rows: self.rows | other.rows,
        }
    }
}

impl BitAnd for Term {
    type Output = Term;
    fn bitand(self, other: Term) -> Term {
        Term {
            variables: self.variables & other.variables,
            rows: self.rows & other.rows,
        }
    }
}

impl Sub for Term {
    type Output = Term;
    fn sub(self, other: Term) -> Term {
        Term {
            variables: self.variables - other.variables,
            rows: self.rows - other.rows,
        }
    }
}
