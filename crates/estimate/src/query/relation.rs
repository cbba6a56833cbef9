//! One entry of a `FROM` list, or a child of one.

use std::rc::Rc;

use smallvec::SmallVec;

use super::ids::{AttNumber, ExprId, LevelId, Oid, RelId};
use super::operand::{Equality, Operand};
use super::writes::Writes;
use crate::statistics::Statistics;

#[derive(Clone)]
pub struct Relation {
    pub source: Source,
    /// Whether it is a partition, an inheritance child or a branch of `UNION ALL`.
    pub is_child: bool,
    /// Whether it, or a child of it, can have other rows each time that a join scans it.
    pub is_lateral_or_volatile: bool,
    /// Whether it has any restriction clause.
    pub is_filtered: bool,
    /// The columns in those clauses.
    pub filtered_columns: SmallVec<[AttNumber; 4]>,
}

#[derive(Clone)]
pub enum Source {
    /// The planner has proved that it has no row.
    Empty,
    Table(Rc<Table>),
    /// A partitioned or inherited table, or `UNION ALL`.
    Append {
        /// The statistics of all children together, if there are any.
        whole: Option<Rc<Table>>,
        /// The places of the leaves that pruning has left, if all of them are described.
        leaves: Option<Vec<usize>>,
        split: Option<Split>,
    },
    Subquery(LevelId),
    Filtered(Box<FilteredSubquery>),
    /// A list of so many rows.
    Values(usize),
    OneRow,
    /// A set-returning function, or anything else with any number of rows.
    Unknown,
}

/// A subquery or CTE with clauses on its output.
#[derive(Clone)]
pub struct FilteredSubquery {
    pub whole: LevelId,
    /// The same level with some of those clauses on its own relations, or else `whole`. Each row that
    /// passes them is one of its rows.
    pub narrowed: LevelId,
    /// Columns of the output.
    pub fixed: SmallVec<[Fixed; 2]>,
}

/// A tree in which some leaves have been analyzed later than the whole.
#[derive(Clone)]
pub struct Split {
    /// The places of those leaves.
    pub newer: Vec<usize>,
    /// The whole, with only the writes to its other leaves.
    pub rest: Rc<Table>,
}

#[derive(Clone)]
pub struct Table {
    pub rel: RelId,
    pub relid: Oid,
    /// Whether it is scanned with its descendants.
    pub whole_tree: bool,
    pub statistics: Option<Rc<Statistics>>,
    /// Since the statistics were made.
    pub writes: Writes,
    pub fixed: SmallVec<[Fixed; 2]>,
    /// Of indexes that hold for every row at all times. Several rows can still have a NULL there.
    pub unique_keys: SmallVec<[SmallVec<[IndexKey; 2]>; 1]>,
}

/// An expression that a clause such as `a = $1` or `a IN (1, 2)` holds to a few values.
#[derive(Clone, Copy)]
pub struct Fixed {
    /// The clause's place among the relation's.
    pub clause: usize,
    pub operand: Operand,
    pub count: f64,
    /// The value, if there is only one.
    pub value: Option<ExprId>,
}

#[derive(Clone, Copy)]
pub struct IndexKey {
    pub expr: ExprId,
    /// Set if the expression is a plain column.
    pub attnum: Option<AttNumber>,
    pub equality: Equality,
}
