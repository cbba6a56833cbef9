//! How the base relations of one level are joined.

use smallvec::SmallVec;

use super::ids::ClauseId;
use super::operand::Operand;
use super::sets::RelSet;

#[derive(Default)]
pub struct Joins {
    /// Places in the level's list of relations; at most [`RelSet::CAPACITY`].
    pub base_rels: Vec<usize>,
    /// At most [`VarSet::CAPACITY`](lpbound_bound::VarSet::CAPACITY).
    pub variables: Vec<Variable>,
    /// Each comes after those that are nested in it.
    pub specials: Vec<SpecialJoin>,
    /// The clauses beside those and the bands that remove rows from a join, each with the relations that it needs.
    pub other_clauses: Vec<(RelSet, ClauseId)>,
    pub bands: Vec<Band>,
}

/// Two clauses that hold a column of one table near those of another:
/// `start − a ≤ point ≤ end + b`.
///
/// The columns are integers, dates or times in one unit, and the user may read them. No special join
/// but its own replaces either table with NULLs or leaves it out.
pub struct Band {
    /// The table with the point, and the one with the start and the end.
    pub rels: [usize; 2],
    pub point: Operand,
    /// They may be one column.
    pub ends: [Operand; 2],
    /// At least a + b.
    pub margin: u64,
    /// Whether the point cannot equal both ends.
    pub is_open: bool,
    /// The place of the left join in whose `ON` it is.
    pub special: Option<usize>,
}

/// Operands of different relations that the query makes equal: an equivalence class, or one strict
/// equality in the `ON` of an outer or anti join.
///
/// Each operand is a function of its relation's row, and that relation is not lateral or volatile.
pub struct Variable {
    pub operands: SmallVec<[(usize, Operand); 3]>,
    /// The place of that outer or anti join. Without one, the operands are equal in every join that
    /// has their relations, semi joins included.
    pub special: Option<usize>,
    /// Another server may compare the operands, and call 'a' equal to 'A'. No bound rests on it.
    pub is_remote: bool,
}

/// A join that is not an inner join.
pub struct SpecialJoin {
    pub kind: JoinKind,
    /// Its sides as the query wrote them. A right join is a left join with its sides swapped.
    pub left: RelSet,
    pub right: RelSet,
    /// A join of just these relations, or more, has done this join.
    pub needs: RelSet,
    /// What `ON` has beside variables and bands.
    pub conditions: Vec<ClauseId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Left,
    Full,
    Semi,
    Anti,
}
