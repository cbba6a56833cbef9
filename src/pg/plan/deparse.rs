//! Expressions as text.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag};

use super::list::cells;
use super::{Expr, Root};
use crate::pg::text::from_server;

impl Root {
    /// An expression of this level, as `EXPLAIN` would print it.
    pub fn deparse(self, expr: Expr) -> String {
        // The server cannot print these before it has made a plan.
        if expr.has_placeholder() {
            return "(an expression from a subquery)".to_owned();
        }
        // SAFETY: the stand-ins for a statement and a plan node outlive the context, and have the
        // empty lists that it walks. With a plan node, Vars are looked up as the planner numbers them.
        unsafe {
            let rtable = (*self.get().parse).rtable;
            let mut statement = pg_sys::PlannedStmt {
                type_: NodeTag::T_PlannedStmt,
                rtable,
                ..Default::default()
            };
            let mut plan = pg_sys::Result::default();
            plan.plan.type_ = NodeTag::T_Result;
            let all = pg_sys::bms_add_range(null_mut(), 1, cells(rtable).len() as i32);
            let names = pg_sys::select_rtable_names_for_explain(rtable, all);
            let context = pg_sys::deparse_context_for_plan_tree(&mut statement, names);
            let context = pg_sys::set_deparse_context_plan(context, &mut plan.plan, null_mut());
            from_server(pg_sys::deparse_expression(expr.0, context, true, false))
        }
    }
}
