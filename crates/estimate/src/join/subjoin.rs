//! Some rows to be counted.

use lpbound_bound::VarSet;

use super::graph::JoinGraph;
use crate::query::{RelSet, SpecialSet};

/// A join of some base relations. The rules for special joins rewrite one into others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SubJoin {
    pub rels: RelSet,
    /// The variables that hold.
    pub joined: VarSet,
    /// Variables that have one value, the worst.
    pub pinned: VarSet,
    /// The relations that gave those values. They are not counted, but their filters hold.
    pub outer: RelSet,
    /// Relations of which it only matters that a row exists.
    pub semi: RelSet,
    /// A relation that has just one row, the worst; or none.
    pub single: RelSet,
    /// The special joins that are still to be reduced.
    pub pending: SpecialSet,
    /// How often matched rows were counted apart on the way here.
    pub splits: u8,
    /// The outer joins whose bands hold, as only their matched rows are counted.
    pub matched: SpecialSet,
}

/// In a partitionwise join, the one child that stands for a base relation.
#[derive(Clone, Copy)]
pub struct Child {
    pub rel: usize,
    /// Its place in the level's list of relations.
    pub index: usize,
}

impl SubJoin {
    pub fn of(graph: &JoinGraph, rels: RelSet) -> SubJoin {
        SubJoin {
            rels,
            joined: graph.inner_variables,
            pinned: VarSet::EMPTY,
            outer: RelSet::EMPTY,
            semi: RelSet::EMPTY,
            single: RelSet::EMPTY,
            pending: graph.specials_in(rels),
            splits: 0,
            matched: SpecialSet::EMPTY,
        }
    }

    #[must_use]
    pub fn without(self, rels: RelSet) -> SubJoin {
        SubJoin {
            rels: self.rels - rels,
            ..self
        }
    }

    #[must_use]
    pub fn within(self, rels: RelSet) -> SubJoin {
        SubJoin {
            rels: self.rels & rels,
            ..self
        }
    }

    #[must_use]
    pub fn split(self) -> SubJoin {
        SubJoin {
            splits: self.splits + 1,
            ..self
        }
    }

    /// Whether every combination of its relations' rows counts.
    pub fn is_plain(self) -> bool {
        self.pinned.is_empty() && self.semi.is_empty() && !self.single.intersects(self.rels)
    }
}
