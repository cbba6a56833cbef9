//! What was left out in reading a query, for an explanation.

use crate::pg::plan::{Class, Clause, Expr, Rel, Root};

#[derive(Clone, Copy)]
pub enum Remark<'p> {
    /// A table, alone or with its descendants, has no statistics.
    NoStatistics {
        rel: Rel<'p>,
        whole_tree: bool,
    },
    /// A relation can return any number of rows.
    Unbounded(Rel<'p>),
    RestrictedPartitions(Rel<'p>),
    /// So many are scanned, and the second number is the limit.
    TooManyPartitions(Rel<'p>, usize, usize),
    Sample(Rel<'p>),
    Restriction(Rel<'p>, Clause<'p>, Unread<'p>),
    /// A list has so many values, and the second number is the limit.
    LongList(usize, usize),
    RecursiveCte,
    /// A join has so many tables, and the second number is the limit.
    TooManyTables(usize, usize),
    Class(Root<'p>, Class<'p>),
    JoinClause(Root<'p>, Clause<'p>),
}

/// Why a restriction clause was not read.
#[derive(Clone, Copy)]
pub enum Unread<'p> {
    /// It is not of a kind that statistics can answer.
    Form,
    NoStatistics(Expr<'p>),
    Operator,
    Parameter,
    Privilege,
    /// `AND` and `OR` are nested deeper than this.
    Depth(usize),
    /// It is on the output of a subquery or function.
    NoTable,
}
