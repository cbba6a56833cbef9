//! The pairs of rows that a join examines, which may be far more than it returns.
//!
//! A merge join or an index lookup on part of a key meets every pair that agrees on that part. With
//! a and b for the degrees of the two sides, by Hölder's inequality
//!
//! ```text
//! pairs = Σ aᵢ·bᵢ ≤ min(‖a‖₁·‖b‖∞, ‖a‖₂·‖b‖₂, ‖a‖∞·‖b‖₁)
//! ```
//!
//! The planner multiplies a selectivity for each column. For `(year, month)` in a table of one
//! year's last month and the next year's first, that is half the truth.

use std::rc::Rc;

use lpbound_bound::Norms;

use crate::context::Context;
use crate::query::{ClauseSet, Operand, RelId};
use crate::scan::Scan;

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub rel: RelId,
    /// Written over the base relation.
    pub operands: &'a [Operand],
    /// Set if only these of its clauses have been checked when the rows meet.
    pub clauses: Option<ClauseSet>,
}

pub fn selectivity(cx: &Context, scans: &[Rc<Scan>], sides: [Side<'_>; 2]) -> Option<f64> {
    let describe = |side: Side<'_>| -> Option<(f64, Norms)> {
        let scan = &scans[side.rel.index];
        let (rows, norms) = match side.clauses {
            Some(clauses) => scan.degrees_under(cx, clauses, side.operands)?,
            None => (scan.rows.most, scan.degrees(cx, None, side.operands)?),
        };
        (rows.is_finite() && rows > 0.0).then(|| (rows, norms.capped(rows)))
    };
    let ((a_rows, a), (b_rows, b)) = (describe(sides[0])?, describe(sides[1])?);
    let pairs = (a.rows() * b.max)
        .min((a.sums[1] * b.sums[1]).sqrt())
        .min(a.max * b.rows());
    Some((pairs / (a_rows * b_rows)).min(1.0))
}
