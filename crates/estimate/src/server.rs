//! What the estimator asks while it works.

use std::rc::Rc;

use lpbound_bound::Norms;
use lpbound_summary::{ColumnId, Filter, Selection};

use crate::effort::Effort;
use crate::query::{AttNumber, ClauseSet, ExprId, LevelId, Operand, Output, RelId, Table, Writes};

/// The side that knows types, operators and privileges. Any method may panic.
///
/// Whatever could tell a user of rows that they may not read goes through here, and the server
/// refuses it: each filter, each link and each carried column. So the estimator has no privilege
/// to check, and none to forget.
pub trait Server {
    /// A filter on the table's statistics that every row passes which passes its clauses.
    fn own_filter(&self, table: &Table, effort: &Effort) -> Filter;

    /// The same for only some of them. `None` unless it reflects them all.
    fn partial_filter(&self, table: &Table, clauses: ClauseSet, effort: &Effort) -> Option<Filter>;

    /// The same for the clauses of another relation, whose `columns` are in the table's statistics.
    fn propagated_filter(
        &self,
        table: &Table,
        from: RelId,
        columns: Columns,
        effort: &Effort,
    ) -> Propagated;

    /// A filter for the rows of a table in which a column has one of a partner's values. `None`
    /// unless the partner's statistics list them all.
    fn key_filter(&self, table: &Table, column: ColumnId, partner: &Partner<'_>) -> Option<Filter>;

    /// Where the table's statistics have an expression of its own that is no plain column.
    fn expression_column(&self, table: &Table, expr: ExprId) -> Option<ColumnId>;

    /// For an expression such as `date_trunc('day', at)`, the column that it is of and the most values,
    /// NULL aside, that it has in these rows.
    fn expression_values(
        &self,
        table: &Table,
        expr: ExprId,
        selection: &Selection,
    ) -> Option<(ColumnId, f64)>;

    /// Where they have an expression of the relation `from`, which the link leads to. With no link,
    /// that relation is another scan of the table.
    fn carried_column(
        &self,
        table: &Table,
        link: Option<usize>,
        from: RelId,
        expr: ExprId,
    ) -> Option<ColumnId>;

    /// Whether a link of the table may be used, where these relations are its child and its parent.
    fn may_follow(&self, table: &Table, link: usize, ends: [RelId; 2]) -> bool;

    /// The writes to a link's parent since the table's analysis read it.
    fn parent_writes(&self, table: &Table, link: usize) -> Rc<Writes>;

    /// The degrees of a column of a `VALUES` list.
    fn values_degrees(&self, rel: RelId, column: &Operand) -> Option<Norms>;

    fn are_equal(&self, a: ExprId, b: ExprId) -> bool;

    /// An operand of a base relation, in terms of one of its children.
    fn translate(&self, child: RelId, operand: &Operand) -> Option<Translation>;

    /// What a level computes for a column of its result.
    fn output(&self, level: LevelId, column: &Operand) -> Option<Output>;

    /// Whether another extension does a step above the joins, which may return any rows.
    fn has_custom_step(&self, level: LevelId) -> bool;

    /// It is asked only when the level has been planned.
    fn ending(&self, level: LevelId) -> Ending;
}

/// Where a table's statistics have the columns of another relation.
#[derive(Clone, Copy)]
pub enum Columns {
    /// They were carried over this link or, with none, the relation is another scan of the table.
    Carried(Option<usize>),
    /// A join makes one of them equal to a column of the table.
    Equated { attnum: AttNumber, column: ColumnId },
}

/// Some rows of a table, of which the values in one column are wanted.
pub struct Partner<'a> {
    pub table: &'a Table,
    pub column: ColumnId,
    pub selection: &'a Selection,
    pub most_values: usize,
}

#[derive(Default)]
pub struct Propagated {
    /// `None` if no clause could be read.
    pub filter: Option<Filter>,
    /// Whether every clause could.
    pub is_complete: bool,
}

pub enum Translation {
    /// A function of the child's row.
    Own(Operand),
    /// One value for all its rows, as a branch of `UNION ALL` may have.
    Pseudoconstant,
}

/// What becomes of a level's rows last.
#[derive(Default)]
pub struct Ending {
    /// The planner has proved that there are none.
    pub is_empty: bool,
    pub offset: Option<u64>,
    pub limit: Option<u64>,
}
