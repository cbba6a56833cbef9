//! One query level: a `SELECT` with the subqueries that the planner has pulled up into it.

use smallvec::SmallVec;

use super::ids::{AttNumber, ExprId, LevelId};
use super::joins::Joins;
use super::operand::{Equality, Operand};
use super::relation::Relation;

pub struct Level {
    pub id: LevelId,
    /// Base relations and their children. The leaves that an `Append` lists come before it.
    pub relations: Vec<Relation>,
    pub body: Body,
    /// False for `INSERT`, `UPDATE` and their like, whose `RETURNING` is not bounded.
    pub is_select: bool,
    /// What `grouping` and `distinct` refer to.
    pub keys: Vec<GroupKey>,
    /// Set if rows are collapsed into groups, or into a single one.
    pub grouping: Option<Grouping>,
    /// The keys of `DISTINCT` or `DISTINCT ON`.
    pub distinct: Option<Vec<usize>>,
    /// Whether the target list has a set-returning function.
    pub has_target_srfs: bool,
}

pub enum Body {
    Joins(Joins),
    /// In postfix order, because the tree can be thousands deep.
    SetOperations(Vec<SetStep>),
    /// A recursive query, or a join of too many relations.
    Unknown,
}

pub struct Grouping {
    /// The keys of each grouping set. A plain `GROUP BY` has one, and so has a plain aggregate.
    pub sets: Vec<Vec<usize>>,
    /// Whether the query says `GROUPING SETS`, `ROLLUP` or `CUBE`, which put NULL into keys.
    pub has_grouping_sets: bool,
}

/// An expression that a level computes from a row of its joins.
#[derive(Clone, Copy)]
pub struct Output {
    pub operand: Operand,
    /// The base relation whose row alone gives its value.
    pub owner: Option<usize>,
    /// Whether it has one value for all rows.
    pub is_pseudoconstant: bool,
}

pub struct GroupKey {
    /// As the query wrote it. The operand lacks the casts that keep values apart.
    pub expr: ExprId,
    /// It has no owner if another server may do the grouping under another collation.
    pub value: Output,
    /// For a key that is no column: the columns whose values determine it, if there are such.
    pub determined_by: Option<Vec<(usize, Operand)>>,
    /// Whether it is computed, and has no values but true, false and NULL.
    pub is_boolean: bool,
    pub returns_set: bool,
    /// Whether an equal expression in the target list has another value in each group. It has not
    /// if it is volatile, or if another server may have grouped the rows.
    pub identifies_groups: bool,
}

pub enum SetStep {
    /// Yields the rows of the relation at this place; `None` if the planner has left it out.
    Branch(Option<usize>),
    /// Combines the last two results that no step has used yet.
    Combine(SetOperation),
}

pub struct SetOperation {
    pub operator: SetOperator,
    /// Whether it is sure to remove duplicates.
    pub is_distinct: bool,
    /// How it compares each column. Empty for `UNION ALL`.
    pub equalities: Vec<Equality>,
    /// The columns of its left and its right input that it casts in a way that may merge values.
    pub merged: [SmallVec<[AttNumber; 4]>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}
