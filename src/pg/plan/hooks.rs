//! The planner's hooks. Each calls the one that was installed before it, except that the SQL
//! functions have a join search of their own.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::sync::Once;

use lpbound_estimate::Stage;
use pgrx::pg_sys::{
    self, JoinPathExtraData, JoinType, List, PlannerInfo, RelOptInfo, UpperRelationKind,
};

use super::contract::{Hooks, find_or_begin, ours, pass_of, with_state};
use super::handles::{Join, Path, PathRel, Rel, Root, Upper};
use super::{fetch, search, select, twice};
use crate::pg::{compat, raw};

#[derive(Clone, Copy)]
struct Previous {
    planner: pg_sys::planner_hook_type,
    table: pg_sys::get_relation_info_hook_type,
    scan: pg_sys::set_rel_pathlist_hook_type,
    join: pg_sys::set_join_pathlist_hook_type,
    search: pg_sys::join_search_hook_type,
    upper: pg_sys::create_upper_paths_hook_type,
}

thread_local! {
    static PREVIOUS: Cell<Previous> = const {
        Cell::new(Previous { planner: None, table: None, scan: None, join: None, search: None, upper: None })
    };
}

pub fn install<H: Hooks>() {
    // A second time, each hook would call itself.
    static ONCE: Once = Once::new();
    // SAFETY: only this thread uses the hooks.
    ONCE.call_once(|| unsafe {
        PREVIOUS.set(Previous {
            planner: pg_sys::planner_hook,
            table: pg_sys::get_relation_info_hook,
            scan: pg_sys::set_rel_pathlist_hook,
            join: pg_sys::set_join_pathlist_hook,
            search: pg_sys::join_search_hook,
            upper: pg_sys::create_upper_paths_hook,
        });
        pg_sys::planner_hook = Some(planner::<H>);
        pg_sys::get_relation_info_hook = Some(table::<H>);
        pg_sys::set_rel_pathlist_hook = Some(scan::<H>);
        pg_sys::set_join_pathlist_hook = Some(join::<H>);
        pg_sys::join_search_hook = Some(join_search::<H>);
        pg_sys::create_upper_paths_hook = Some(upper::<H>);
    });
}

unsafe extern "C-unwind" fn planner<H: Hooks>(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    let previous = PREVIOUS.get().planner.unwrap_or(raw::standard_planner);
    // SAFETY: passes the arguments on.
    unsafe { twice::plan::<H>(previous, query, text, options, parameters) }
}

unsafe extern "C-unwind" fn table<H: Hooks>(
    root: *mut PlannerInfo,
    oid: pg_sys::Oid,
    is_parent: bool,
    rel: *mut RelOptInfo,
) {
    // SAFETY: the hook's arguments. Some utilities describe a table outside any statement.
    unsafe {
        if let Some(previous) = PREVIOUS.get().table {
            previous(root, oid, is_parent, rel)
        }
        if !(*root).glob.is_null() && H::steers(pass_of(Root::new(root))) {
            ours(|| fetch::intercept(rel, index_scan::<H>));
        }
    }
}

unsafe extern "C-unwind" fn index_scan<H: Hooks>(
    root: *mut PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup: *mut f64,
    total: *mut f64,
    share: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    let ask = |scan: Path<'_>| {
        let root = Root::new(root);
        // `CLUSTER` prices an index scan with a level that it has made up.
        let is_planning = !root.get().all_baserels.is_null();
        ours(|| {
            H::fetched(
                find_or_begin::<H>(is_planning.then_some(root)?)?.get()?,
                root,
                scan,
            )
        })
    };
    // SAFETY: `table` has made this the index's function.
    unsafe {
        fetch::estimate(
            root,
            path,
            loops,
            [startup, total, share, correlation, pages],
            ask,
        )
    }
}

unsafe extern "C-unwind" fn scan<H: Hooks>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    rti: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    if let Some(previous) = PREVIOUS.get().scan {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, rel, rti, entry) }
    }
    if twice::is_ignored() {
        return;
    }
    let root = Root::new(root);
    ours(|| {
        let slot = find_or_begin::<H>(root)?;
        H::scan(slot.get()?, Rel { root, rel }, PathRel { root, rel });
        Some(())
    });
}

unsafe extern "C-unwind" fn join<H: Hooks>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    if let Some(previous) = PREVIOUS.get().join {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, rel, outer, inner, kind, extra) }
    }
    let root = Root::new(root);
    let [rel, outer, inner] = [rel, outer, inner].map(|rel| PathRel { root, rel });
    let join = Join {
        rel,
        outer,
        inner,
        kind,
        extra,
    };
    with_state::<H, _>(root, |state| H::join(state, &join));
}

unsafe extern "C-unwind" fn upper<H: Hooks>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    rel: *mut RelOptInfo,
    extra: *mut std::ffi::c_void,
) {
    if let Some(previous) = PREVIOUS.get().upper {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, stage, input, rel, extra) }
    }
    let stage = match stage {
        _ if twice::is_ignored() => return,
        UpperRelationKind::UPPERREL_GROUP_AGG => Stage::Grouping,
        UpperRelationKind::UPPERREL_DISTINCT => Stage::Distinct,
        UpperRelationKind::UPPERREL_FINAL => Stage::Final,
        _ => return,
    };
    let root = Root::new(root);
    if stage == Stage::Final && select::is_requested(root) {
        return ours(|| select::offer(root));
    }
    with_state::<H, _>(root, |state| {
        if stage == Stage::Final {
            root.preserve_children();
        }
        let rel = PathRel { root, rel };
        H::upper(
            state,
            root,
            &Upper {
                stage,
                rel,
                input,
                extra,
            },
        );
    });
}

unsafe extern "C-unwind" fn join_search<H: Hooks>(
    root: *mut PlannerInfo,
    count: c_int,
    rels: *mut List,
) -> *mut RelOptInfo {
    let level = Root::new(root);
    let is_observed = with_state::<H, _>(level, |state| H::wants_joins(state, level));
    // SAFETY: the arguments are the hook's.
    unsafe {
        if select::is_requested(level)
            && let Some(joined) = ours(|| search::first_legal_order(root, rels))
        {
            return joined;
        }
        // Older majors skip the join hook for a join with a pseudoconstant clause, because a path that a
        // hook or a foreign-data wrapper adds would lose the clause. We add none.
        let skips_joins =
            compat::plan::GATES_SKIP_JOIN_HOOK && is_observed && (*root).hasPseudoConstantQuals;
        if skips_joins && is_only_join_hook::<H>() && !level.rels().any(Rel::is_foreign) {
            (*root).hasPseudoConstantQuals = false;
        }
        let rel = match PREVIOUS.get().search {
            Some(previous) => previous(root, count, rels),
            None if pg_sys::enable_geqo && count >= pg_sys::geqo_threshold => {
                raw::geqo(root, count, rels)
            }
            None => raw::standard_join_search(root, count, rels),
        };
        if skips_joins {
            (*root).hasPseudoConstantQuals = true;
            let rel = PathRel { root: level, rel };
            with_state::<H, _>(level, |state| H::after_search(state, rel));
        }
        rel
    }
}

/// A cheap sign that pg_hint_plan may be loaded.
pub(super) fn has_other_search<H: Hooks>() -> bool {
    // SAFETY: reads a global.
    let last = unsafe { pg_sys::join_search_hook };
    let own: unsafe extern "C-unwind" fn(_, _, _) -> _ = join_search::<H>;
    PREVIOUS.get().search.is_some() || last.is_none_or(|last| !std::ptr::fn_addr_eq(last, own))
}

fn is_only_join_hook<H: Hooks>() -> bool {
    // SAFETY: reads a global.
    let last = unsafe { pg_sys::set_join_pathlist_hook };
    let own: unsafe extern "C-unwind" fn(_, _, _, _, _, _) = join::<H>;
    PREVIOUS.get().join.is_none() && last.is_some_and(|last| std::ptr::fn_addr_eq(last, own))
}
