//! Differences between major versions in the planner.

use pgrx::pg_sys::{self, Oid};

/// Whether `set_join_pathlist_hook` is skipped for a join that has a pseudoconstant clause.
pub const GATES_SKIP_JOIN_HOOK: bool = cfg!(any(feature = "pg15", feature = "pg16"));

pub fn is_clone(_clause: &pg_sys::RestrictInfo) -> bool {
    #[cfg(feature = "pg15")]
    return false;
    #[cfg(not(feature = "pg15"))]
    return _clause.is_clone;
}

pub fn is_nulled(_var: &pg_sys::Var) -> bool {
    #[cfg(feature = "pg15")]
    return false;
    #[cfg(not(feature = "pg15"))]
    return !_var.varnullingrels.is_null();
}

/// The columns of a table that the query reads, as the executor checks their privileges.
pub fn selected_columns(
    _query: &pg_sys::Query,
    entry: &pg_sys::RangeTblEntry,
) -> *const pg_sys::Bitmapset {
    #[cfg(feature = "pg15")]
    return entry.selectedCols;
    #[cfg(not(feature = "pg15"))]
    return match entry.perminfoindex {
        0 => std::ptr::null(),
        // SAFETY: the entry is this query's, and is only read.
        _ => unsafe {
            let entry = std::ptr::from_ref(entry).cast_mut();
            (*pg_sys::getRTEPermissionInfo(_query.rteperminfos, entry)).selectedCols
        },
    };
}

pub fn outer_join_rti(_join: &pg_sys::SpecialJoinInfo) -> Option<usize> {
    #[cfg(feature = "pg15")]
    return None;
    #[cfg(not(feature = "pg15"))]
    return (_join.ojrelid != 0).then_some(_join.ojrelid as usize);
}

/// The owner of the view through which a table is read; invalid if there is none.
pub fn check_as_user(_rel: &pg_sys::RelOptInfo, _entry: &pg_sys::RangeTblEntry) -> Oid {
    #[cfg(feature = "pg15")]
    return _entry.checkAsUser;
    #[cfg(not(feature = "pg15"))]
    return _rel.userid;
}

pub fn disabled_nodes(_path: &pg_sys::Path) -> i32 {
    #[cfg(feature = "pg18")]
    return _path.disabled_nodes;
    #[cfg(not(feature = "pg18"))]
    return 0;
}

/// Raises the error that the executor would if the user may not run the statement.
pub fn check_privileges(statement: &pg_sys::PlannedStmt) {
    // SAFETY: the lists are a finished plan's.
    unsafe {
        #[cfg(feature = "pg15")]
        pg_sys::ExecCheckRTPerms(statement.rtable, true);
        #[cfg(not(feature = "pg15"))]
        pg_sys::ExecCheckPermissions(statement.rtable, statement.permInfos, true);
    }
}

/// # Safety
/// As for `index_beginscan`.
pub unsafe fn begin_index_scan(
    heap: pg_sys::Relation,
    index: pg_sys::Relation,
    snapshot: pg_sys::Snapshot,
    keys: i32,
) -> pg_sys::IndexScanDesc {
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(feature = "pg18")]
        return pg_sys::index_beginscan(heap, index, snapshot, std::ptr::null_mut(), keys, 0);
        #[cfg(not(feature = "pg18"))]
        return pg_sys::index_beginscan(heap, index, snapshot, keys, 0);
    }
}

/// Whether a collation orders strings by their bytes.
#[cfg(not(feature = "pg18"))]
pub fn collates_as_c(collation: Oid) -> bool {
    crate::pg::ffi::server_functions! {
        fn lc_collate_is_c(collation: Oid) -> bool;
    }
    // SAFETY: takes any collation.
    unsafe { lc_collate_is_c(collation) }
}

/// Whether a collation orders strings by their bytes.
#[cfg(feature = "pg18")]
pub fn collates_as_c(collation: Oid) -> bool {
    /// The first fields of `pg_locale_struct`, which pgrx has no binding for.
    #[repr(C)]
    struct Locale {
        provider: std::ffi::c_char,
        deterministic: bool,
        collate_is_c: bool,
    }
    unsafe extern "C-unwind" {
        fn pg_newlocale_from_collation(collation: Oid) -> *const Locale;
    }
    // SAFETY: a valid collation always has a locale.
    collation != pg_sys::InvalidOid
        && unsafe {
            (*pg_sys::ffi::pg_guard_ffi_boundary(|| pg_newlocale_from_collation(collation)))
                .collate_is_c
        }
}

/// The inputs of `INTERSECT` or `EXCEPT`. Before 18 they are appended to each other.
pub fn set_operands(path: &pg_sys::SetOpPath) -> impl Iterator<Item = *mut pg_sys::Path> {
    #[cfg(feature = "pg18")]
    return [path.leftpath, path.rightpath].into_iter();
    #[cfg(not(feature = "pg18"))]
    return [path.subpath].into_iter();
}

/// The keys of `GROUP BY` and of `DISTINCT`, without those that the planner has found redundant.
pub fn grouping_clauses(root: &pg_sys::PlannerInfo) -> [*mut pg_sys::List; 2] {
    // SAFETY: a level has its query.
    #[cfg(feature = "pg15")]
    return unsafe { [(*root.parse).groupClause, (*root.parse).distinctClause] };
    #[cfg(not(feature = "pg15"))]
    return [root.processed_groupClause, root.processed_distinctClause];
}

/// Whether the plan that is being made serves only the calls of an SQL function by one statement.
/// From 18 on those plans are cached.
pub fn is_for_sql_function() -> bool {
    // SAFETY: a context has a name.
    !cfg!(feature = "pg18")
        && unsafe { std::ffi::CStr::from_ptr((*pg_sys::CurrentMemoryContext).name) }
            == c"SQL function"
}
