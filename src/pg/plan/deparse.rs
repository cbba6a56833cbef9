//! Expressions as text.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Node, NodeTag, RangeTblEntry};

use super::handles::{Expr, Root};
use crate::pg::list::{cells, items, list_of};
use crate::pg::text::from_server;
use crate::pg::{memory, session};

impl<'p> Root<'p> {
    /// An expression of this level, as `EXPLAIN` would print it.
    pub fn deparse(self, expr: Expr<'p>) -> String {
        session::check_for_interrupts();
        let mut stand_in = None;
        expr.any(&mut |node| {
            stand_in = node.stand_in();
            stand_in.is_some()
        });
        stand_in.map_or_else(|| memory::scratch(|| self.spelt_out(expr)), str::to_owned)
    }

    fn spelt_out(self, expr: Expr<'p>) -> String {
        // SAFETY: only the copy is changed, and the tag says what a node is. The stand-ins for an
        // entry, a statement and a plan node outlive the context, and have the empty lists that it
        // walks. With a plan node, Vars are looked up as the planner numbers them.
        unsafe {
            let rtable = (*self.get().parse).rtable;
            let mut is_read = vec![false; cells(rtable).len()];
            let copy = Expr::of(pg_sys::copyObjectImpl(expr.0.cast()));
            copy.any(&mut |node| {
                match node.tag() {
                    NodeTag::T_Var => {
                        is_read[(*node.0.cast::<pg_sys::Var>()).varno as usize - 1] = true
                    }
                    // The plan that sets an executor's parameter does not exist yet: it shows as `$n`.
                    NodeTag::T_Param => {
                        (*node.0.cast::<pg_sys::Param>()).paramkind =
                            pg_sys::ParamKind::PARAM_EXTERN
                    }
                    _ => {}
                }
                false
            });
            // The server makes the column names of each entry unique, which takes seconds for the
            // entries of a hundred joins.
            let mut unread = RangeTblEntry {
                type_: NodeTag::T_RangeTblEntry,
                rtekind: pg_sys::RTEKind::RTE_RESULT,
                eref: pg_sys::makeAlias(c"".as_ptr(), null_mut()),
                ..Default::default()
            };
            let entries = items(rtable).zip(is_read);
            let mut statement = pg_sys::PlannedStmt {
                type_: NodeTag::T_PlannedStmt,
                rtable: list_of(
                    entries.map(|(entry, is_read)| if is_read { entry } else { &raw mut unread }),
                ),
                ..Default::default()
            };
            let mut plan = pg_sys::Result::default();
            plan.plan.type_ = NodeTag::T_Result;
            let all = pg_sys::bms_add_range(null_mut(), 1, cells(rtable).len() as i32);
            let names = pg_sys::select_rtable_names_for_explain(rtable, all);
            let context = pg_sys::deparse_context_for_plan_tree(&mut statement, names);
            let context = pg_sys::set_deparse_context_plan(context, &mut plan.plan, null_mut());
            from_server(pg_sys::deparse_expression(copy.0, context, true, false))
        }
    }
}

impl<'p> Expr<'p> {
    /// What to say instead, if the server cannot print this node before it has made a plan.
    fn stand_in(self) -> Option<&'static str> {
        // SAFETY: the tag says what the node is.
        let is_of_record = || unsafe {
            let row = (*self.0.cast::<pg_sys::FieldSelect>()).arg.cast::<Node>();
            pg_sys::exprType(row) == pg_sys::RECORDOID
        };
        match self.tag() {
            NodeTag::T_PlaceHolderVar => Some("(an expression from a subquery)"),
            NodeTag::T_WindowFunc => Some("(an expression with a window function)"),
            NodeTag::T_FieldSelect if is_of_record() => {
                Some("(an expression with a field of a record)")
            }
            _ => None,
        }
    }
}
