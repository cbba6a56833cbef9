//! What pgrx's bindings lack.

use pgrx::pg_sys::{AggClauseCosts, AggSplit, LOCKMODE, List, Oid, PlannerInfo};

/// Declares functions of the server, guarded as pgrx guards its own.
macro_rules! server_functions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[allow(non_snake_case)]
        pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
            unsafe extern "C-unwind" {
                fn $name($($argument: $type),*) $(-> $result)?;
            }
            // SAFETY: the closure owns nothing that needs dropping.
            unsafe { pgrx::pg_sys::ffi::pg_guard_ffi_boundary(|| $name($($argument),*)) }
        }
    )*};
}
pub(super) use server_functions;

server_functions! {
    fn get_agg_clause_costs(root: *mut PlannerInfo, split: AggSplit::Type, costs: *mut AggClauseCosts);
    fn find_all_inheritors(root: Oid, lock: LOCKMODE, parent_counts: *mut *mut List) -> *mut List;
    fn find_inheritance_children(parent: Oid, lock: LOCKMODE) -> *mut List;
    fn get_partition_ancestors(relid: Oid) -> *mut List;
    fn has_superclass(relid: Oid) -> bool;
}
