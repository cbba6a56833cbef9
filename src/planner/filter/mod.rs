//! Reads a table's clauses as filters on statistics.
//!
//! A filter may pass more rows than its clause does, never fewer. The statistics are the table's
//! own, or those of a table that is joined to it.

mod comparison;
mod pattern;
mod predicate;

pub use comparison::oriented;

use lpbound_summary::{ColumnId, Filter, Summary};

use super::context::Context;
use super::operand::find_column;
use super::report::Note;
use crate::catalog::{Column, Statistics};
use crate::pg::plan::{Clause, Expr, Family, Rel, Shape};
use crate::pg::text::quote_literal;

/// Why a clause was not read.
#[derive(Clone, Copy)]
pub enum Unread {
    /// It is not of a kind that statistics can answer.
    Form,
    NoStatistics(Expr),
    Operator,
    Parameter,
    Privilege,
    Depth,
}

/// `AND` and `OR` below this many of their kind are not read.
const MAX_DEPTH: usize = 16;

type Reading = Result<Filter, Unread>;

pub struct Reader<'a> {
    pub cx: &'a Context,
    /// The relation that the clauses are on.
    pub rel: Rel,
    /// The scan whose statistics these are.
    pub holder: Rel,
    pub statistics: &'a Statistics,
    pub columns: Columns,
}

/// Where the relation's columns are among the statistics.
#[derive(Clone, Copy)]
pub enum Columns {
    /// They were carried over this link or, with none, are the statistics' own.
    Of(Option<usize>),
    /// A join makes one of them equal to a column of the holder.
    Equated { attnum: i16, column: ColumnId },
}

/// A table's clauses together.
pub struct Restrictions {
    /// `None` if no clause was read.
    pub filter: Option<Filter>,
    pub unread: Vec<(Clause, Unread)>,
}

impl Reader<'_> {
    pub fn read_all(&self) -> Restrictions {
        let mut all = Restrictions {
            filter: None,
            unread: Vec::new(),
        };
        for clause in self.rel.restrictions().filter(|clause| !clause.is_gate()) {
            match self.read(clause.expr(), 0) {
                Ok(filter) => all.filter = Some(both(all.filter, filter)),
                Err(reason) => all.unread.push((clause, reason)),
            }
        }
        all
    }

    fn read(&self, clause: Expr, depth: usize) -> Reading {
        self.cx.effort.spend(1);
        let by_form = match clause.shape() {
            Shape::Binary {
                operator,
                left,
                right,
            } => match pattern::kind(operator) {
                Some(kind) => return self.pattern(clause, kind, operator, left, right),
                None => self.comparison(operator, left, right),
            },
            Shape::Quantified {
                operator,
                any,
                left,
                array,
            } => self.quantified(operator, any, left, array),
            Shape::Distinct {
                operator,
                left,
                right,
            } => self.distinct(operator, left, right, true),
            Shape::Not(operand) => match operand.shape() {
                Shape::Distinct {
                    operator,
                    left,
                    right,
                } => self.distinct(operator, left, right, false),
                _ => self.truth(operand, Some(false), false),
            },
            Shape::Is {
                operand,
                value,
                negated,
            } => self.truth(operand, value, negated),
            Shape::IsNull { operand, negated } => self.truth(operand, None, negated),
            Shape::Column | Shape::Other => self.truth(clause, Some(true), false),
            Shape::And(_) | Shape::Or(_) if depth == MAX_DEPTH => return Err(Unread::Depth),
            Shape::And(parts) => {
                let read = parts
                    .into_iter()
                    .filter_map(|part| self.read(part, depth + 1).ok());
                read.reduce(Filter::and).ok_or(Unread::Form)
            }
            Shape::Or(parts) => parts
                .into_iter()
                .map(|part| self.read(part, depth + 1))
                .collect::<Result<_, _>>()
                .map(Filter::any),
            Shape::Constant(_) | Shape::Array(_) => Err(Unread::Form),
        };
        by_form.or_else(|reason| self.predicate(clause).ok_or(reason))
    }

    /// `operand IS [NOT] TRUE`, `FALSE`, or NULL for `None`.
    fn truth(&self, operand: Expr, value: Option<bool>, negated: bool) -> Reading {
        let (column, summary) = (self.column(operand)?, self.summary());
        if self.hides_values(column) {
            return match value.is_some() && !negated {
                true => Ok(summary.unknown_values(column, 1.0)),
                false => Err(Unread::Privilege),
            };
        }
        let Some(value) = value else {
            return Ok(if negated {
                summary.not_null(column)
            } else {
                summary.is_null(column)
            });
        };
        let wanted = value != negated;
        let equal = summary.equal(column, &mut |stored| {
            (crate::pg::datum::datum_of(stored).value() as u8 != 0).cmp(&wanted)
        });
        Ok(if negated {
            equal.or(summary.is_null(column))
        } else {
            equal
        })
    }

    fn summary(&self) -> &Summary {
        &self.statistics.summary
    }

    fn column(&self, expr: Expr) -> Result<ColumnId, Unread> {
        if !self.rel.owns(expr) {
            return Err(Unread::Form);
        }
        let missing = if expr.column().is_some() {
            Unread::NoStatistics(expr)
        } else {
            Unread::Form
        };
        let link = match self.columns {
            Columns::Of(link) => link,
            Columns::Equated { attnum, column } => {
                return expr
                    .column()
                    .filter(|&(_, own)| {
                        own == attnum && !self.cx.is_compared_elsewhere(self.rel, expr)
                    })
                    .map(|_| column)
                    .ok_or(missing);
            }
        };
        let column = find_column(self.statistics, link, expr).ok_or(missing)?;
        // A carried column tells of two tables, so not even its worst value may be used.
        match link.is_none() || !self.hides_values(column) {
            true => Ok(column),
            false => Err(Unread::Privilege),
        }
    }

    fn layout(&self, column: ColumnId) -> &Column {
        &self.statistics.layout.columns[column.index()]
    }

    /// Whether the answer must not depend on a constant, nor any function see a stored value.
    ///
    /// A column that the user may read is not enough. A filter on it, carried over a key to another
    /// scan of the same table, would select among the hidden columns that this other scan reads.
    fn hides_values(&self, column: ColumnId) -> bool {
        let owner = match self.columns {
            Columns::Of(_) => self.rel,
            Columns::Equated { .. } => self.holder,
        };
        self.cx.is_restricted(self.holder)
            || !self.cx.may_read(owner, &self.layout(column).attributes)
    }

    /// Whether stored values are the very values that the clauses see, and not just equal ones.
    fn sees_own_values(&self) -> bool {
        matches!(self.columns, Columns::Of(_))
    }
}

pub fn family_of(column: &Column) -> Family {
    Family {
        oid: column.opfamily,
        input_type: column.opcintype,
        collation: column.collation,
        ordered: column.ordered,
    }
}

pub fn both(first: Option<Filter>, second: Filter) -> Filter {
    match first {
        Some(first) => first.and(second),
        None => second,
    }
}

impl Unread {
    pub fn note(self, rel: Rel, clause: Clause) -> Note {
        let subject = rel.root().deparse(clause.expr());
        match self {
            Unread::Form => Note::ignored(
                subject,
                "the statistics cannot evaluate a condition of this form",
            ),
            Unread::Operator => Note::ignored(
                subject,
                "its operator or collation is not the one that the column's statistics use",
            ),
            Unread::Parameter => Note::ignored(
                subject,
                "the value that it compares with is not known before the query runs",
            ),
            Unread::Privilege => Note::ignored(
                subject,
                "you may not read every row, so the bound must not depend on what it asks for",
            ),
            Unread::Depth => Note::ignored(
                subject,
                format!("AND and OR are nested over {MAX_DEPTH} deep"),
            ),
            Unread::NoStatistics(column) => {
                let columns = format!(
                    ", filter_columns => ARRAY[{}]",
                    quote_literal(&rel.column_name(column))
                );
                Note::ignored(subject, "its column has no statistics").mended_by(
                    "lpbound_configure",
                    &rel.table_name(),
                    &columns,
                )
            }
        }
    }
}
