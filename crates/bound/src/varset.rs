//! Sets of query variables.

use std::fmt;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub};

/// A set of variables, numbered from 0 to 127.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarSet(pub u128);

impl VarSet {
    pub const EMPTY: VarSet = VarSet(0);
    pub const ALL: VarSet = VarSet(u128::MAX);
    /// One more than the largest variable number.
    pub const CAPACITY: usize = 128;

    /// # Panics
    /// If `variable` is not below [`VarSet::CAPACITY`].
    pub const fn single(variable: usize) -> VarSet {
        assert!(variable < VarSet::CAPACITY);
        VarSet(1 << variable)
    }

    pub const fn contains(self, variable: usize) -> bool {
        variable < VarSet::CAPACITY && self.0 >> variable & 1 == 1
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub const fn is_subset(self, of: VarSet) -> bool {
        self.0 & !of.0 == 0
    }

    pub const fn intersects(self, other: VarSet) -> bool {
        self.0 & other.0 != 0
    }

    /// The members, in ascending order.
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            (rest != 0).then(|| {
                let variable = rest.trailing_zeros() as usize;
                rest &= rest - 1;
                variable
            })
        })
    }
}

impl FromIterator<usize> for VarSet {
    fn from_iter<I: IntoIterator<Item = usize>>(variables: I) -> VarSet {
        let singles = variables.into_iter().map(VarSet::single);
        singles.fold(VarSet::EMPTY, BitOr::bitor)
    }
}

impl BitOr for VarSet {
    type Output = VarSet;
    fn bitor(self, other: VarSet) -> VarSet {
        VarSet(self.0 | other.0)
    }
}

impl BitAnd for VarSet {
    type Output = VarSet;
    fn bitand(self, other: VarSet) -> VarSet {
        VarSet(self.0 & other.0)
    }
}

impl Sub for VarSet {
    type Output = VarSet;
    fn sub(self, other: VarSet) -> VarSet {
        VarSet(self.0 & !other.0)
    }
}

impl BitOrAssign for VarSet {
    fn bitor_assign(&mut self, other: VarSet) {
        self.0 |= other.0;
    }
}

impl BitAndAssign for VarSet {
    fn bitand_assign(&mut self, other: VarSet) {
        self.0 &= other.0;
    }
}

impl fmt::Debug for VarSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
