//! What aggregates are made of.

use pgrx::pg_sys::{self, NodeTag, Oid, SysCacheIdentifier};

use super::handles::Expr;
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
    /// Whether it has an aggregate that calls a volatile function. The server marks every
    /// aggregate as immutable, so [`Expr::is_volatile`] misses those.
    pub(super) fn has_volatile_aggregate(self) -> bool {
        // SAFETY: the tag says what the node is.
        self.any(&mut |node| unsafe {
            match node.tag() {
                NodeTag::T_Aggref => is_volatile((*node.0.cast::<pg_sys::Aggref>()).aggfnoid),
                NodeTag::T_WindowFunc => {
                    is_volatile((*node.0.cast::<pg_sys::WindowFunc>()).winfnoid)
                }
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
