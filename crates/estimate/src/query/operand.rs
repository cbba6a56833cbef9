//! Expressions that are joined or grouped on.

use lpbound_summary::ColumnId;
use smallvec::SmallVec;

use super::ids::{AttNumber, ExprId, Oid};

/// Which values count as equal: 1.0 and 1.00 do under `=`, and 'a' and 'A' under some collations.
///
/// Degrees that were counted under one equality say nothing of another, which may merge their keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Equality {
    /// The btree operator families that have the operator, and then zeros.
    families: [Oid; 4],
    /// Set for a nondeterministic collation. All others call just the same bytes equal.
    collation: Option<Oid>,
}

impl Equality {
    pub fn new(families: impl IntoIterator<Item = Oid>, collation: Option<Oid>) -> Equality {
        let mut families = families.into_iter();
        Equality {
            families: std::array::from_fn(|_| families.next().unwrap_or(0)),
            collation,
        }
    }

    /// One of its families. An operator that is no btree equality has none, and agrees with nothing.
    pub fn family(self) -> Option<Oid> {
        Some(self.families[0]).filter(|&family| family != 0)
    }

    pub fn nondeterministic_collation(self) -> Option<Oid> {
        self.collation
    }

    /// Whether both call the same values equal.
    pub fn agrees_with(self, other: Equality) -> bool {
        let is_shared = |family: &Oid| *family != 0 && self.families.contains(family);
        self.collation == other.collation && other.families.iter().any(is_shared)
    }
}

/// An expression, and what it means for two of its values to be equal.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub expr: ExprId,
    /// Set if the expression is a plain column.
    pub attnum: Option<AttNumber>,
    pub equality: Equality,
    /// Set by the estimator when it hands the operand to another table, whose row determines it.
    pub carried: Option<Carried>,
}

pub type Operands = SmallVec<[Operand; 3]>;

/// Where a table's statistics have a column of some other relation.
#[derive(Clone, Copy, Debug)]
pub struct Carried {
    /// `None` if that relation is the same row of the same table.
    pub(crate) link: Option<usize>,
    pub(crate) column: ColumnId,
}
