//! The planner's hooks. Each first calls the one that was installed before it.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::panic::AssertUnwindSafe;
use std::ptr::null_mut;

use pgrx::PgTryBuilder;
use pgrx::pg_sys::{
    self, JoinPathExtraData, JoinType, List, PlannerInfo, RelOptInfo, UpperRelationKind,
};

use super::{Planned, Rel, Root, search};
use crate::pg::{compat, guard};

pub trait Hooks {
    /// A base relation or a part of one has got its paths.
    fn scan(rel: Rel);
    /// Says how this level's joins are to be searched.
    fn before_search(root: Root) -> Search;
    /// A join has got the paths from one pair of inputs.
    fn join(join: &Join);
    /// A search has ended with this join, for which `join` may not have been called.
    fn after_search(rel: Rel);
    fn upper(stage: Stage, rel: Rel);
    fn finish(planned: Planned);
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Search {
    /// As without the extension.
    #[default]
    Stock,
    /// The same, but `join` is to be called for every join if possible.
    Observed,
    /// Any legal order will do.
    Skipped,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Grouping,
    Distinct,
    Final,
}

pub struct Join {
    pub rel: Rel,
    pub outer: Rel,
    pub inner: Rel,
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
}

#[derive(Clone, Copy)]
struct Previous {
    planner: pg_sys::planner_hook_type,
    scan: pg_sys::set_rel_pathlist_hook_type,
    join: pg_sys::set_join_pathlist_hook_type,
    search: pg_sys::join_search_hook_type,
    upper: pg_sys::create_upper_paths_hook_type,
}

thread_local! {
    static PREVIOUS: Cell<Previous> = const {
        Cell::new(Previous { planner: None, scan: None, join: None, search: None, upper: None })
    };
}

pub fn install<H: Hooks>() {
    // SAFETY: runs once, when the library is loaded.
    unsafe {
        PREVIOUS.set(Previous {
            planner: pg_sys::planner_hook,
            scan: pg_sys::set_rel_pathlist_hook,
            join: pg_sys::set_join_pathlist_hook,
            search: pg_sys::join_search_hook,
            upper: pg_sys::create_upper_paths_hook,
        });
        pg_sys::planner_hook = Some(planner::<H>);
        pg_sys::set_rel_pathlist_hook = Some(scan::<H>);
        pg_sys::set_join_pathlist_hook = Some(join::<H>);
        pg_sys::join_search_hook = Some(join_search::<H>);
        pg_sys::create_upper_paths_hook = Some(upper::<H>);
    }
}

/// Runs our part of a hook. A fault of ours leaves the planner its own estimate, and PostgreSQL's
/// errors go through.
///
/// The planner and other hooks are called outside of this, from frames that have no destructor, so
/// that their errors reach the user untouched.
fn ours<R: Default>(work: impl FnOnce() -> R) -> R {
    let or_stock = || match std::panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        // PgTryBuilder allocates, so only failures pass through it.
        Err(payload) => PgTryBuilder::new(AssertUnwindSafe(|| std::panic::resume_unwind(payload)))
            .catch_rust_panic(|fault| {
                pgrx::log!(
                    "lpbound left an estimate to the planner after an internal error: {fault:?}"
                );
                R::default()
            })
            .execute(),
    };
    // SAFETY: called only from the entry points below.
    unsafe { guard::guarded(or_stock) }
}

unsafe extern "C-unwind" fn planner<H: Hooks>(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    let plan = PREVIOUS
        .get()
        .planner
        .unwrap_or(unguarded::standard_planner);
    // SAFETY: passes the arguments on.
    let planned = unsafe { plan(query, text, options, parameters) };
    ours(|| H::finish(Planned(planned)));
    planned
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
    ours(|| {
        H::scan(Rel {
            root: Root(root),
            rel,
        })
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
    let [rel, outer, inner] = [rel, outer, inner].map(|rel| Rel {
        root: Root(root),
        rel,
    });
    ours(|| {
        H::join(&Join {
            rel,
            outer,
            inner,
            kind,
            extra,
        })
    });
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
        UpperRelationKind::UPPERREL_GROUP_AGG => Stage::Grouping,
        UpperRelationKind::UPPERREL_DISTINCT => Stage::Distinct,
        UpperRelationKind::UPPERREL_FINAL => Stage::Final,
        _ => return,
    };
    ours(|| {
        H::upper(
            stage,
            Rel {
                root: Root(root),
                rel,
            },
        )
    });
}

unsafe extern "C-unwind" fn join_search<H: Hooks>(
    root: *mut PlannerInfo,
    count: c_int,
    rels: *mut List,
) -> *mut RelOptInfo {
    let wanted = ours(|| H::before_search(Root(root)));
    // SAFETY: the arguments are the hook's.
    unsafe {
        if wanted == Search::Skipped
            && let Some(joined) = ours(|| search::first_legal_order(root, rels))
        {
            return joined;
        }
        // Older majors skip the join hook for a join with a gating clause, because a path that a
        // hook or a foreign-data wrapper adds would lose the clause. We add none.
        let skips_joins = compat::plan::GATES_SKIP_JOIN_HOOK
            && wanted == Search::Observed
            && (*root).hasPseudoConstantQuals;
        if skips_joins && is_only_join_hook::<H>() && !Root(root).rels().any(Rel::is_foreign) {
            (*root).hasPseudoConstantQuals = false;
        }
        let rel = match PREVIOUS.get().search {
            Some(previous) => previous(root, count, rels),
            None if pg_sys::enable_geqo && count >= pg_sys::geqo_threshold => {
                unguarded::geqo(root, count, rels)
            }
            None => unguarded::standard_join_search(root, count, rels),
        };
        if skips_joins {
            (*root).hasPseudoConstantQuals = true;
            ours(|| {
                H::after_search(Rel {
                    root: Root(root),
                    rel,
                })
            });
        }
        rel
    }
}

fn is_only_join_hook<H: Hooks>() -> bool {
    // SAFETY: reads a global.
    let last = unsafe { pg_sys::set_join_pathlist_hook };
    let own: unsafe extern "C-unwind" fn(_, _, _, _, _, _) = join::<H>;
    PREVIOUS.get().join.is_none() && last.is_some_and(|last| std::ptr::fn_addr_eq(last, own))
}

/// Declared again, without the guard by which pgrx turns errors into panics.
mod unguarded {
    use pgrx::pg_sys::{ParamListInfo, PlannedStmt, Query};

    use super::{List, PlannerInfo, RelOptInfo, c_char, c_int};

    unsafe extern "C-unwind" {
        pub fn standard_planner(
            query: *mut Query,
            text: *const c_char,
            options: c_int,
            parameters: ParamListInfo,
        ) -> *mut PlannedStmt;
        pub fn geqo(root: *mut PlannerInfo, count: c_int, rels: *mut List) -> *mut RelOptInfo;
        pub fn standard_join_search(
            root: *mut PlannerInfo,
            count: c_int,
            rels: *mut List,
        ) -> *mut RelOptInfo;
    }
}

impl Join {
    /// The rows that the planner would have estimated if the inputs had these rows.
    pub fn estimate(&self, outer_rows: f64, inner_rows: f64) -> f64 {
        let [rel, outer, inner] = [self.rel.rel, self.outer.rel, self.inner.rel];
        // SAFETY: repeats the call that sized the join, and then restores the rows.
        unsafe {
            let saved = [(*rel).rows, (*outer).rows, (*inner).rows];
            ((*outer).rows, (*inner).rows) = (outer_rows, inner_rows);
            pg_sys::set_joinrel_size_estimates(
                self.rel.root.0,
                rel,
                outer,
                inner,
                (*self.extra).sjinfo,
                (*self.extra).restrictlist,
            );
            let estimate = (*rel).rows;
            [(*rel).rows, (*outer).rows, (*inner).rows] = saved;
            estimate
        }
    }

    /// Has a foreign-data wrapper cost its join again, now that the rows have changed. It keeps its
    /// first verdict in `fdw_private`, and would otherwise lose to the cheaper local join.
    pub fn replan_if_foreign(&self) {
        let rel = self.rel.rel;
        // SAFETY: forgets the paths of the join's first pair of inputs, and has them made again.
        unsafe {
            if !self.rel.is_foreign() || (*rel).fdw_private.is_null() {
                return;
            }
            let before = std::mem::replace(&mut (*rel).pathlist, null_mut());
            (*rel).partial_pathlist = null_mut();
            (*rel).fdw_private = null_mut();
            pg_sys::add_paths_to_joinrel(
                self.rel.root.0,
                rel,
                self.outer.rel,
                self.inner.rel,
                self.kind,
                (*self.extra).sjinfo,
                (*self.extra).restrictlist,
            );
            if (*rel).pathlist.is_null() {
                (*rel).pathlist = before;
            }
        }
    }
}
