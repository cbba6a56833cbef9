//! Sets of a block's members.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use lpbound_bound::VarSet;

/// Some of the relations that one query level joins, by their place in the block.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Members(VarSet);

impl Members {
    pub const NONE: Members = Members(VarSet::EMPTY);
    pub const CAPACITY: usize = VarSet::CAPACITY;

    pub fn single(member: usize) -> Members {
        Members(VarSet::single(member))
    }

    pub fn contains(self, member: usize) -> bool {
        self.0.contains(member)
    }

    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn len(self) -> usize {
        self.0.len()
    }

    pub fn is_subset(self, of: Members) -> bool {
        self.0.is_subset(of.0)
    }

    pub fn intersects(self, other: Members) -> bool {
        self.0.intersects(other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        self.0.iter()
    }

    pub fn only(self) -> Option<usize> {
        self.iter().next().filter(|_| self.len() == 1)
    }
}

impl FromIterator<usize> for Members {
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Members {
        Members(members.into_iter().collect())
    }
}

impl BitOr for Members {
    type Output = Members;
    fn bitor(self, other: Members) -> Members {
        Members(self.0 | other.0)
    }
}

impl BitOrAssign for Members {
    fn bitor_assign(&mut self, other: Members) {
        self.0 |= other.0;
    }
}

impl BitAnd for Members {
    type Output = Members;
    fn bitand(self, other: Members) -> Members {
        Members(self.0 & other.0)
    }
}

impl Sub for Members {
    type Output = Members;
    fn sub(self, other: Members) -> Members {
        Members(self.0 - other.0)
    }
}
