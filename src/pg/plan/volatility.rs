//! Volatile functions that a query calls without naming them.

use pgrx::pg_sys::{self, Node, NodeTag, Oid, SysCacheIdentifier};

use super::handles::Expr;
use crate::pg::list::{cells, items};
use crate::pg::syscache::with_row;

/// The first fields of a row of `pg_aggregate`, which pgrx has no binding for.
#[repr(C)]
struct Aggregate {
    oid: Oid,
    kind: u8,
    direct_arguments: i16,
    /// From `aggtransfn` to `aggmfinalfn`.
    functions: [Oid; 8],
}

impl<'p> Expr<'p> {
    /// What [`Expr::is_volatile`] misses before planning. The server marks every aggregate as
    /// immutable, and only the planner fills in default arguments.
    pub(super) fn hides_volatile_call(self) -> bool {
        // SAFETY: the tag says what the node is.
        self.any(&mut |node| unsafe {
            match node.tag() {
                NodeTag::T_Aggref => is_volatile((*node.0.cast::<pg_sys::Aggref>()).aggfnoid),
                NodeTag::T_WindowFunc => {
                    is_volatile((*node.0.cast::<pg_sys::WindowFunc>()).winfnoid)
                }
                NodeTag::T_FuncExpr => has_volatile_default(&*node.0.cast()),
                _ => false,
            }
        })
    }
}

fn is_volatile(aggregate: Oid) -> bool {
    if aggregate.to_u32() < pg_sys::FirstGenbkiObjectId {
        return false;
    }
    // SAFETY: that cache holds `pg_aggregate` by OID, and an aggregate keeps its functions from
    // being dropped.
    unsafe {
        let keys = [aggregate.into(), 0.into()];
        let functions = with_row(SysCacheIdentifier::AGGFNOID, keys, |row: &Aggregate| {
            row.functions
        });
        functions.into_iter().flatten().any(|function| {
            function != Oid::INVALID
                && pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_VOLATILE
        })
    }
}

fn has_volatile_default(call: &pg_sys::FuncExpr) -> bool {
    // SAFETY: the query's function exists, and its row is pinned until it is released.
    unsafe {
        let cache = SysCacheIdentifier::PROCOID as i32;
        let row = pg_sys::SearchSysCache1(cache, call.funcid.into());
        if row.is_null() {
            return true;
        }
        let all = pg_sys::expand_function_arguments(call.args, false, call.funcresulttype, row);
        pg_sys::ReleaseSysCache(row);
        // A default may be a call that has defaults of its own.
        let is_volatile = |it: Expr<'_>| it.is_volatile() || it.hides_volatile_call();
        cells(all).len() > cells(call.args).len() && {
            pg_sys::check_stack_depth();
            let is_given = |argument| {
                items(call.args).any(|given| Expr::new(given).any(&mut |part| part.0 == argument))
            };
            items::<Node>(all)
                .any(|argument| !is_given(argument) && is_volatile(Expr::new(argument)))
        }
    }
}
