//! Index scans, priced by the planner's own functions for another number of fetched rows.
//!
//! `cost_index` asks the index's `amcostestimate` what share of the table a scan fetches. That is a
//! pointer in the planner's description of the index, so a copy of the description can have ours.

use pgrx::pg_sys::{self, IndexOptInfo, IndexPath, NodeTag, PlannerInfo};
use smallvec::SmallVec;

use super::handles::{Clause, Path, Rel, Root};
use crate::pg::list::{cells, items};

pub(super) type Estimate = unsafe extern "C-unwind" fn(
    *mut PlannerInfo,
    *mut IndexPath,
    f64,
    *mut f64,
    *mut f64,
    *mut f64,
    *mut f64,
    *mut f64,
);

/// An index whose `amcostestimate` is ours.
#[repr(C)]
struct Intercepted {
    index: IndexOptInfo,
    original: Estimate,
    /// Set if the rows are known beforehand.
    fetched: Option<f64>,
}

/// What an index scan or a bitmap scan fetches its rows by.
pub struct Fetch<'h> {
    pub table: Rel<'h>,
    /// The clauses that the index checks, and those that a partial index implies.
    pub clauses: SmallVec<[Clause<'h>; 4]>,
    /// Whether those are all that limits it. They are not for an `OR` of several indexes.
    pub is_complete: bool,
    /// The rows that it is priced for, in one loop.
    pub rows: f64,
}

impl<'h> Path<'h> {
    /// Set for an index scan or a bitmap scan.
    pub fn fetch(self) -> Option<Fetch<'h>> {
        // SAFETY: the tag says what the path is.
        unsafe {
            let indexes = match self.get().type_ {
                NodeTag::T_IndexPath => self.path,
                NodeTag::T_BitmapHeapPath => {
                    (*self.path.cast::<pg_sys::BitmapHeapPath>()).bitmapqual
                }
                _ => return None,
            };
            let (mut cost, mut share) = (0.0, 0.0);
            match (*indexes).type_ {
                NodeTag::T_IndexPath => share = (*indexes.cast::<IndexPath>()).indexselectivity,
                _ => pg_sys::cost_bitmap_tree_node(indexes, &mut cost, &mut share),
            }
            Some(fetch_by(self.rel().scanned()?, indexes, share))
        }
    }

    /// Whether it combines the bitmaps of several indexes, whose selectivities the planner multiplies.
    pub fn combines_indexes(self) -> bool {
        // SAFETY: the tag says what the path is.
        self.get().type_ == NodeTag::T_BitmapHeapPath
            && unsafe { (*(*self.path.cast::<pg_sys::BitmapHeapPath>()).bitmapqual).type_ }
                != NodeTag::T_IndexPath
    }

    /// The costs of one of so many loops of an index or bitmap scan in one process, and the rows
    /// that it then fetches: those that are given, or else the planner's own estimate.
    pub fn cost_of_fetching(self, fetched: Option<f64>, loops: f64) -> ([f64; 2], f64) {
        let (root, rel) = (self.root.0, self.get().parent);
        // SAFETY: the tags say what the paths are. The planner's functions get copies.
        unsafe {
            let tuples = (*rel).tuples.max(1.0);
            let priced = |original: *mut pg_sys::Path| {
                let mut scan = *original.cast::<IndexPath>();
                let mut index = Intercepted::of(scan.indexinfo, fetched, estimate_as_told);
                scan.indexinfo = &raw mut index.index;
                pg_sys::cost_index(&mut scan, root, loops, false);
                IndexPath {
                    indexinfo: (*original.cast::<IndexPath>()).indexinfo,
                    ..scan
                }
            };
            if self.get().type_ == NodeTag::T_IndexPath {
                let scan = priced(self.path);
                return (
                    [scan.path.startup_cost, scan.path.total_cost],
                    scan.indexselectivity * tuples,
                );
            }
            assert!(self.get().type_ == NodeTag::T_BitmapHeapPath);
            let mut scan = *self.path.cast::<pg_sys::BitmapHeapPath>();
            // All that is read of the bitmap is its cost, its selectivity and the size of its index.
            let mut bitmap = IndexPath::default();
            bitmap.path.type_ = NodeTag::T_IndexPath;
            if self.combines_indexes() {
                bitmap.indexinfo = items((*rel).indexlist).next().expect("it has several");
                pg_sys::cost_bitmap_tree_node(
                    scan.bitmapqual,
                    &mut bitmap.indextotalcost,
                    &mut bitmap.indexselectivity,
                );
                bitmap.indexselectivity =
                    fetched.map_or(bitmap.indexselectivity, |rows| (rows / tuples).min(1.0));
            } else {
                bitmap = priced(scan.bitmapqual);
            }
            scan.path.parallel_workers = 0;
            let given = scan.path.param_info;
            pg_sys::cost_bitmap_heap_scan(
                &mut scan.path,
                root,
                rel,
                given,
                &mut bitmap.path,
                loops,
            );
            (
                [scan.path.startup_cost, scan.path.total_cost],
                bitmap.indexselectivity * tuples,
            )
        }
    }
}

/// # Safety
/// `indexes` is an index path, or a tree of them under `AND` and `OR`.
unsafe fn fetch_by(table: Rel<'_>, indexes: *mut pg_sys::Path, share: f64) -> Fetch<'_> {
    let mut fetch = Fetch {
        table,
        clauses: SmallVec::new(),
        is_complete: true,
        rows: share * table.tuples(),
    };
    let mut waiting: SmallVec<[*mut pg_sys::Path; 2]> = SmallVec::from_slice(&[indexes]);
    // SAFETY: the tags say what the paths are, and what their lists hold.
    unsafe {
        while let Some(path) = waiting.pop() {
            match (*path).type_ {
                NodeTag::T_IndexPath => {
                    let scan = &*path.cast::<IndexPath>();
                    for clause in items::<pg_sys::IndexClause>(scan.indexclauses) {
                        // Of `LIKE 'a%b'` the index checks only the prefix.
                        fetch.is_complete &= !(*clause).lossy;
                        fetch.clauses.push(Clause::new((*clause).rinfo));
                    }
                    let index = &*scan.indexinfo;
                    if !index.indpred.is_null() {
                        let left = items(index.indrestrictinfo).map(Clause::new);
                        let is_implied =
                            |clause: &Clause<'_>| !left.clone().any(|it| it == *clause);
                        fetch
                            .clauses
                            .extend(table.restrictions().filter(is_implied));
                    }
                    fetch.is_complete &= index.amhasgettuple;
                }
                NodeTag::T_BitmapAndPath => {
                    waiting.extend(items((*path.cast::<pg_sys::BitmapAndPath>()).bitmapquals));
                }
                _ => fetch.is_complete = false,
            }
        }
    }
    fetch
}

impl Intercepted {
    /// # Safety
    /// `index` is the planner's, and may be intercepted already.
    unsafe fn of(index: *mut IndexOptInfo, fetched: Option<f64>, ours: Estimate) -> Intercepted {
        // SAFETY: every major has a function of that type there, and some declare it without arguments.
        unsafe {
            let present: Estimate = std::mem::transmute_copy(&(*index).amcostestimate);
            let is_ours = INTERCEPTOR
                .get()
                .is_some_and(|it| std::ptr::fn_addr_eq(it, present));
            let mut copy = Intercepted {
                index: *index,
                original: if is_ours {
                    (*index.cast::<Intercepted>()).original
                } else {
                    present
                },
                fetched,
            };
            copy.index.amcostestimate = std::mem::transmute_copy(&ours);
            copy
        }
    }
}

thread_local! {
    static INTERCEPTOR: std::cell::Cell<Option<Estimate>> = const { std::cell::Cell::new(None) };
}

/// Has every scan of the relation's indexes priced by `ours`, which calls [`estimate`].
///
/// # Safety
/// The planner has just listed the indexes, and nothing points to them yet.
pub(super) unsafe fn intercept(rel: *mut pg_sys::RelOptInfo, ours: Estimate) {
    INTERCEPTOR.set(Some(ours));
    // SAFETY: a list of indexes, whose copies are in the same memory.
    unsafe {
        for place in 0..cells((*rel).indexlist).len() {
            let cell = &mut (*(*(*rel).indexlist).elements.add(place)).ptr_value;
            let copy = pg_sys::palloc(size_of::<Intercepted>()).cast::<Intercepted>();
            copy.write(Intercepted::of(cell.cast(), None, ours));
            *cell = copy.cast();
        }
    }
}

unsafe extern "C-unwind" fn estimate_as_told(
    root: *mut PlannerInfo,
    path: *mut IndexPath,
    loops: f64,
    startup: *mut f64,
    total: *mut f64,
    share: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the path's index is intercepted.
    unsafe {
        let fetched = (*(*path).indexinfo.cast::<Intercepted>()).fetched;
        estimate(
            root,
            path,
            loops,
            [startup, total, share, correlation, pages],
            |_| fetched,
        );
    }
}

/// Calls the index's own `amcostestimate`, and corrects its answer for the rows that `ask` gives.
///
/// # Safety
/// The arguments are that function's, and the path's index is intercepted. An error may jump out.
pub(super) unsafe fn estimate(
    root: *mut PlannerInfo,
    path: *mut IndexPath,
    loops: f64,
    [startup, total, share, correlation, pages]: [*mut f64; 5],
    ask: impl FnOnce(Path<'_>) -> Option<f64>,
) {
    unsafe extern "C-unwind" {
        fn index_pages_fetched(
            rows: f64,
            pages: u32,
            index_pages: f64,
            root: *mut PlannerInfo,
        ) -> f64;
    }
    // SAFETY: the caller's promise.
    unsafe {
        let Intercepted {
            index, original, ..
        } = &*(*path).indexinfo.cast::<Intercepted>();
        original(root, path, loops, startup, total, share, correlation, pages);
        (*path).indexselectivity = *share;
        let tuples = (*index.rel).tuples.max(1.0);
        let before = (*share * tuples).max(1.0);
        let scan = Path {
            root: Root::new(root),
            path: path.cast(),
        };
        let Some(after) = ask(scan).map(|rows| rows.min(index.tuples).max(1.0)) else {
            return;
        };
        // The index's part of the cost, as `genericcostestimate` has it.
        let leaves = |rows: f64| {
            (rows * f64::from(index.pages) / index.tuples.max(1.0))
                .ceil()
                .max(1.0)
        };
        let conditions = cells((*path).indexclauses).len() as f64;
        let cost = |rows: f64| {
            let read = match loops > 1.0 {
                true => {
                    index_pages_fetched(leaves(rows) * loops, index.pages, index.pages.into(), root)
                        / loops
                }
                false => leaves(rows),
            };
            read * pg_sys::random_page_cost
                + rows * (pg_sys::cpu_index_tuple_cost + conditions * pg_sys::cpu_operator_cost)
        };
        *total = (*total + cost(after) - cost(before)).max(*startup);
        *pages = (*pages + leaves(after) - leaves(before)).max(1.0);
        *share = (after / tuples).min(1.0);
    }
}
