//! Expressions as text.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag};

use super::list::cells;
use super::{Expr, Root};
use crate::pg::memory;
use crate::pg::text::from_server;

impl Root {
    /// An expression of this level, as `EXPLAIN` would print it.
    pub fn deparse(self, expr: Expr) -> String {
        // The server cannot print these before it has made a plan.
        for (tag, stand_in) in [
            (NodeTag::T_PlaceHolderVar, "(an expression from a subquery)"),
            (
                NodeTag::T_WindowFunc,
                "(an expression with a window function)",
            ),
        ] {
            if expr.any(&mut |node| node.tag() == tag) {
                return stand_in.to_owned();
            }
        }
        // The names of every table and column are looked up for each call.
        memory::scratch(|| self.deparse_copy(expr))
    }

    fn deparse_copy(self, expr: Expr) -> String {
        // SAFETY: the copy is ours, and the tag says what a node is.
        let expr = unsafe {
            let copy = Expr::new(pg_sys::copyObjectImpl(expr.0.cast()));
            // The plan that sets an executor's parameter does not exist yet, so it is shown as `$n`.
            copy.any(&mut |node| {
                if node.tag() == NodeTag::T_Param {
                    (*node.0.cast::<pg_sys::Param>()).paramkind = pg_sys::ParamKind::PARAM_EXTERN;
                }
                false
            });
            copy
        };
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
