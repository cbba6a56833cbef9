//! A subquery under the clauses on its output.
//!
//! The rule for fixed columns is that of `keys`. If they can take c combinations of values, the rows
//! for one value of x lie on at most c values of (x, fixed columns). So a CTE that is grouped by
//! county and quarter has one row for a county once the quarter is fixed.

use lpbound_bound::Norms;

use crate::context::Context;
use crate::explanation::Reason;
use crate::norms::{product, tighter};
use crate::query::{FilteredSubquery, Operand, Operands};
use crate::rows::Rows;

impl FilteredSubquery {
    pub fn rows(&self, cx: &Context) -> Rows {
        let rows = cx.subqueries.rows(self.narrowed);
        match self.by_fixed(cx, &[]) {
            Some(norms) => rows.min(cx.constant(norms.max.floor(), Reason::FixedOutput)),
            None => rows,
        }
    }

    pub fn degrees(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        tighter(
            cx.subqueries.degrees(self.narrowed, columns),
            self.by_fixed(cx, columns),
        )
    }

    fn by_fixed(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        let fixed = self.fixed.iter().map(|fixed| fixed.count);
        let copies = fixed.reduce(product)?;
        let fixed = self.fixed.iter().map(|fixed| fixed.operand);
        let all: Operands = columns.iter().copied().chain(fixed).collect();
        Some(cx.subqueries.degrees(self.narrowed, &all)?.times(copies))
    }
}
