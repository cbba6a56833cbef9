//! The statistics that clauses are being read against.

use lpbound_estimate::{Columns, Effort};
use lpbound_summary::{ColumnId, Filter, Summary};

use crate::catalog::Statistics;
use crate::pg::datum::StoredType;
use crate::pg::operator::Family;
use crate::pg::plan::{Constant, Expr};
use crate::read::reader::Reader;
use crate::read::remark::Unread;
use crate::read::scanned::Scanned;

pub type Outcome<'p, T = Filter> = Result<T, Unread<'p>>;

pub struct Target<'a, 'p> {
    pub reader: &'a Reader<'p>,
    pub effort: &'a Effort,
    /// The relation that the clauses are on.
    pub from: &'a Scanned<'p>,
    /// The one whose statistics these are.
    pub holder: &'a Scanned<'p>,
    pub statistics: &'a Statistics,
    pub columns: Columns,
}

impl<'a, 'p> Target<'a, 'p> {
    pub fn summary(&self) -> &'a Summary {
        self.statistics.summary()
    }

    pub fn family(&self, column: ColumnId) -> Family {
        self.statistics.column(column).family()
    }

    pub fn type_of(&self, column: ColumnId) -> StoredType {
        (self.statistics.type_of(column)).expect("only columns that are in use are found")
    }

    pub fn value(&self, expr: Expr<'p>) -> Option<Constant<'p>> {
        self.reader.value(self.from.rel.root(), expr)
    }

    pub fn column(&self, expr: Expr<'p>) -> Outcome<'p, ColumnId> {
        if !self.from.rel.owns(expr) {
            return Err(Unread::Form);
        }
        let own_attnum = expr.column().map(|(_, attnum)| attnum);
        let missing = own_attnum.map_or(Unread::Form, |_| Unread::NoStatistics(expr));
        let link = match self.columns {
            Columns::Carried(link) => link,
            Columns::Equated { attnum, column } => {
                let is_it = own_attnum == Some(attnum) && !self.from.is_compared_elsewhere(expr);
                return if is_it { Ok(column) } else { Err(missing) };
            }
        };
        let column = find_column(self.statistics, link, expr).ok_or(missing)?;
        // A carried column tells of two tables, so not even its worst value may be used.
        match link.is_some() && self.hides_values(column) {
            true => Err(Unread::Privilege),
            false => Ok(column),
        }
    }

    /// Whether the answer must not depend on a constant, nor any function see a stored value.
    ///
    /// A column that the user may read is not enough. A filter on it, carried over a key to another
    /// scan of the same table, would select among the hidden columns that this other scan reads.
    pub fn hides_values(&self, column: ColumnId) -> bool {
        let owner = match self.columns {
            Columns::Carried(_) => self.from,
            Columns::Equated { .. } => self.holder,
        };
        self.holder.privileges.is_restricted()
            || !(owner.privileges).may_read(&self.statistics.column(column).attributes)
    }

    /// Whether stored values are the very values that the clauses see, and not just equal ones.
    pub fn sees_own_values(&self) -> bool {
        matches!(self.columns, Columns::Carried(_))
    }
}

/// Where the statistics have an expression of their table, or of that link's parent.
pub fn find_column(
    statistics: &Statistics,
    link: Option<usize>,
    expr: Expr<'_>,
) -> Option<ColumnId> {
    match expr.column() {
        Some((_, attnum)) => statistics.usable.column(link, attnum),
        None => statistics
            .expressions(link)
            .find(|(_, stored)| expr.stripped().is_stored_as(stored))
            .filter(|_| !expr.follows_output_settings())
            .map(|(id, _)| id),
    }
}
