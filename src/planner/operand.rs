//! Expressions that are joined or grouped on.

use lpbound_summary::ColumnId;
use smallvec::SmallVec;

use crate::catalog::Statistics;
use crate::pg::plan::{Equality, Expr, IndexKey};

/// An expression over one relation, and what it means for two of its values to be equal.
#[derive(Clone, Copy)]
pub struct Operand {
    pub expr: Expr,
    /// Set if the expression is a plain column.
    pub attnum: Option<i16>,
    pub equality: Equality,
    /// Set if the expression is another member's, whose row this relation's row determines.
    pub borrowed: Option<Carrier>,
}

/// The link over which a table's statistics carry another member's columns. With none, that member
/// is the same row of the same table.
pub type Carrier = Option<usize>;

pub type Operands = SmallVec<[Operand; 3]>;

impl Operand {
    /// Looks through casts that keep different values apart, since those keep degrees.
    pub fn new(expr: Expr, equality: Equality) -> Operand {
        let expr = expr.stripped();
        let is_ordinary =
            || equality.agrees_with(Equality::of_type(expr.type_oid(), pgrx::pg_sys::InvalidOid));
        match expr.injective_argument() {
            Some(argument) if is_ordinary() => Operand::natural(argument),
            _ => Operand {
                expr,
                attnum: expr.column().map(|(_, attnum)| attnum),
                equality,
                borrowed: None,
            },
        }
    }

    /// Under its own type's equality.
    pub fn natural(expr: Expr) -> Operand {
        Operand::new(expr, Equality::of_type(expr.type_oid(), expr.collation()))
    }

    /// The same value, as another relation computes it.
    #[must_use]
    pub fn moved_to(self, expr: Expr) -> Operand {
        Operand::new(expr, self.equality)
    }

    pub fn is_same_as(&self, other: &Operand) -> bool {
        self.expr.equals(other.expr) && self.equality.agrees_with(other.equality)
    }

    /// Whether equal values of the operand are equal keys in an index.
    pub fn is_key(&self, key: &IndexKey) -> bool {
        // Comparing numbers lets one table stand for another scan of itself.
        let same = match self.attnum {
            Some(attnum) => key
                .expr
                .column()
                .is_some_and(|(_, indexed)| indexed == attnum),
            None => self.expr.equals(key.expr),
        };
        self.borrowed.flatten().is_none()
            && same
            && self.equality.is(key.family.oid, key.family.collation)
    }

    /// The column of the statistics whose values were grouped in the same way.
    pub fn column_in(&self, statistics: &Statistics) -> Option<ColumnId> {
        find_column(statistics, self.borrowed.flatten(), self.expr).filter(|id| {
            let column = &statistics.layout.columns[id.index()];
            self.equality.is(column.opfamily, column.collation)
        })
    }
}

pub fn find_column(statistics: &Statistics, link: Option<usize>, expr: Expr) -> Option<ColumnId> {
    match expr.column() {
        Some((_, attnum)) => statistics.column(link, attnum),
        None => statistics
            .expressions(link)
            .find(|(_, stored)| expr.stripped().is_stored_as(stored))
            .filter(|_| !expr.follows_output_settings())
            .map(|(id, _)| id),
    }
}
