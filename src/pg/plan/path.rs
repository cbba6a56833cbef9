//! Paths, and writing row counts into them.

use pgrx::pg_sys::{self, List, NodeTag};

use super::list::items;
use super::{Clause, Rel, Relids, Root};
use crate::pg::compat;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Path {
    root: Root,
    path: *mut pg_sys::Path,
}

pub enum PathKind {
    /// An index or bitmap scan, with the share of the table that its cost assumes it fetches.
    IndexScan {
        fetched: f64,
    },
    NestedLoop {
        outer: Path,
        inner: Path,
    },
    /// A hash or merge join.
    Join {
        outer: Path,
        inner: Path,
        is_hash: bool,
    },
    Limit(Path),
    /// Reads other paths' rows, once.
    Over(Vec<Path>),
    Other,
}

/// The rows that a relation yields for one row of some other relations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Parameterization(*mut pg_sys::ParamPathInfo);

impl PathKind {
    pub fn hashed_input(&self) -> Option<Path> {
        match *self {
            PathKind::Join {
                inner,
                is_hash: true,
                ..
            } => Some(inner),
            _ => None,
        }
    }

    pub fn inputs(self) -> Vec<Path> {
        match self {
            PathKind::NestedLoop { outer, inner } | PathKind::Join { outer, inner, .. } => {
                vec![outer, inner]
            }
            PathKind::Limit(input) => vec![input],
            PathKind::Over(inputs) => inputs,
            PathKind::IndexScan { .. } | PathKind::Other => Vec::new(),
        }
    }
}

impl Path {
    fn get(&self) -> &pg_sys::Path {
        // SAFETY: see the module above.
        unsafe { &*self.path }
    }

    pub fn rel(self) -> Rel {
        Rel {
            root: self.root,
            rel: self.get().parent,
        }
    }

    pub fn rows(self) -> f64 {
        self.get().rows
    }

    pub fn cost(self) -> f64 {
        self.get().total_cost
    }

    pub fn is_parameterized(self) -> bool {
        !self.get().param_info.is_null()
    }

    pub fn parameterization(self) -> Option<Parameterization> {
        self.is_parameterized()
            .then(|| Parameterization(self.get().param_info))
    }

    /// If it has its relation's `rows`, or one worker's share of them, it gets `others` at the same cost.
    pub fn relabel(self, rows: f64, others: f64) {
        let is_partial = self.get().parallel_workers > 0;
        let share = |rows: f64| {
            planner_rows(if is_partial {
                rows / self.sharers()
            } else {
                rows
            })
        };
        if !self.is_parameterized() && self.rows() == share(rows) {
            // SAFETY: see the module above.
            unsafe { (*self.path).rows = share(others) }
        }
    }

    /// Whether a hash join could not hold so many of its rows in one batch.
    pub fn overflows_hash_memory(self, rows: f64) -> bool {
        const ENTRY_OVERHEAD: f64 = 48.0;
        // SAFETY: a path has a target.
        unsafe {
            rows * (f64::from((*self.get().pathtarget).width) + ENTRY_OVERHEAD)
                > pg_sys::get_hash_memory_limit() as f64
        }
    }

    pub fn add_cost(self, cost: f64) {
        // SAFETY: see the module above.
        unsafe { (*self.path).total_cost += cost }
    }

    pub fn kind(self) -> PathKind {
        let at = |path| Path {
            root: self.root,
            path,
        };
        macro_rules! field {
            ($node:ident.$field:ident) => {
                (*self.path.cast::<pg_sys::$node>()).$field
            };
        }
        // SAFETY: the tag says what the path is.
        unsafe {
            let over = |path| PathKind::Over(vec![at(path)]);
            match self.get().type_ {
                NodeTag::T_IndexPath => PathKind::IndexScan {
                    fetched: field!(IndexPath.indexselectivity),
                },
                NodeTag::T_BitmapHeapPath => {
                    let (mut cost, mut fetched) = (0.0, 0.0);
                    pg_sys::cost_bitmap_tree_node(
                        field!(BitmapHeapPath.bitmapqual),
                        &mut cost,
                        &mut fetched,
                    );
                    PathKind::IndexScan { fetched }
                }
                NodeTag::T_NestPath => PathKind::NestedLoop {
                    outer: at(field!(JoinPath.outerjoinpath)),
                    inner: at(field!(JoinPath.innerjoinpath)),
                },
                tag @ (NodeTag::T_HashPath | NodeTag::T_MergePath) => PathKind::Join {
                    is_hash: tag == NodeTag::T_HashPath,
                    outer: at(field!(JoinPath.outerjoinpath)),
                    inner: at(field!(JoinPath.innerjoinpath)),
                },
                NodeTag::T_LimitPath => PathKind::Limit(at(field!(LimitPath.subpath))),
                NodeTag::T_AppendPath => {
                    PathKind::Over(items(field!(AppendPath.subpaths)).map(at).collect())
                }
                NodeTag::T_MergeAppendPath => {
                    PathKind::Over(items(field!(MergeAppendPath.subpaths)).map(at).collect())
                }
                NodeTag::T_SubqueryScanPath => {
                    let root = Root(self.rel().get().subroot);
                    match root.0.is_null() {
                        true => PathKind::Other,
                        false => PathKind::Over(vec![Path {
                            root,
                            path: field!(SubqueryScanPath.subpath),
                        }]),
                    }
                }
                NodeTag::T_MaterialPath => over(field!(MaterialPath.subpath)),
                NodeTag::T_MemoizePath => over(field!(MemoizePath.subpath)),
                NodeTag::T_UniquePath => over(field!(UniquePath.subpath)),
                NodeTag::T_GatherPath => over(field!(GatherPath.subpath)),
                NodeTag::T_GatherMergePath => over(field!(GatherMergePath.subpath)),
                NodeTag::T_ProjectionPath => over(field!(ProjectionPath.subpath)),
                NodeTag::T_ProjectSetPath => over(field!(ProjectSetPath.subpath)),
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => {
                    over(field!(SortPath.subpath))
                }
                NodeTag::T_GroupPath => over(field!(GroupPath.subpath)),
                NodeTag::T_UpperUniquePath => over(field!(UpperUniquePath.subpath)),
                NodeTag::T_AggPath => over(field!(AggPath.subpath)),
                NodeTag::T_GroupingSetsPath => over(field!(GroupingSetsPath.subpath)),
                NodeTag::T_WindowAggPath => over(field!(WindowAggPath.subpath)),
                NodeTag::T_LockRowsPath => over(field!(LockRowsPath.subpath)),
                NodeTag::T_ModifyTablePath => over(field!(ModifyTablePath.subpath)),
                _ => PathKind::Other,
            }
        }
    }

    /// The processes that share a partial path's rows. The leader does less as workers are added.
    fn sharers(self) -> f64 {
        let workers = f64::from(self.get().parallel_workers);
        // SAFETY: reads a setting.
        let leader = if unsafe { pg_sys::parallel_leader_participation } {
            (1.0 - 0.3 * workers).max(0.0)
        } else {
            0.0
        };
        (workers + leader).max(1.0)
    }

    /// Also corrects the cost of computing the output, the only one that depends on them.
    fn set_rows(self, rows: f64) {
        // SAFETY: a path has a target.
        unsafe {
            let path = &mut *self.path;
            let cost = path.total_cost + (*path.pathtarget).cost.per_tuple * (rows - path.rows);
            path.total_cost = cost.max(path.startup_cost);
            path.rows = rows;
        }
    }
}

/// As the planner wants a row count: whole, at least one, and far from overflowing a cost.
pub fn planner_rows(rows: f64) -> f64 {
    rows.round().clamp(1.0, 1e100)
}

impl Parameterization {
    pub fn outer(&self) -> Relids {
        // SAFETY: see the module above.
        Relids(unsafe { (*self.0).ppi_req_outer })
    }

    /// The number of join clauses that the scan of a base relation checks.
    pub fn clauses(&self) -> usize {
        // SAFETY: see the module above.
        unsafe { super::list::cells((*self.0).ppi_clauses).len() }
    }

    /// Whether the scan of a base relation checks this join clause.
    pub fn checks(&self, clause: Clause) -> bool {
        // SAFETY: a list of RestrictInfos.
        unsafe { items((*self.0).ppi_clauses).any(|checked| checked == clause.0) }
    }

    pub fn rows(&self) -> f64 {
        // SAFETY: see the module above.
        unsafe { (*self.0).ppi_rows }
    }
}

impl Rel {
    fn paths_in(self, list: *mut List) -> impl Iterator<Item = Path> {
        // SAFETY: a list of paths.
        unsafe {
            items(list).map(move |path| Path {
                root: self.root,
                path,
            })
        }
    }

    /// Cheapest first.
    pub fn paths(self) -> impl Iterator<Item = Path> {
        self.paths_in(self.get().pathlist)
    }

    /// The paths that parallel workers would share.
    pub fn partial_paths(self) -> impl Iterator<Item = Path> {
        self.paths_in(self.get().partial_pathlist)
    }

    pub fn drop_partial_paths(self) {
        // SAFETY: no relation needs partial paths.
        unsafe { (*self.rel).partial_pathlist = std::ptr::null_mut() }
    }

    /// Sets the rows that its paths will be made with.
    pub fn set_rows(self, rows: f64) {
        // SAFETY: see the module above.
        unsafe { (*self.rel).rows = planner_rows(rows) }
    }

    /// Makes each row of a join cost more, in its present paths and in those to come.
    pub fn charge_rows(self, cost: f64) {
        // SAFETY: a join has a target of its own, whose cost every path of it includes.
        unsafe { (*self.get().reltarget).cost.per_tuple += cost }
        self.paths()
            .chain(self.partial_paths())
            .for_each(|path| path.add_cost(cost * path.rows()));
    }

    /// Gives its present paths its rows, and the parameterized ones what `per_loop` says.
    pub fn resize_paths(self, mut per_loop: impl FnMut(&Parameterization) -> f64) {
        // SAFETY: the lists hold what their names say, and a parameterized path points into the first.
        unsafe {
            for info in items::<pg_sys::ParamPathInfo>(self.get().ppilist) {
                (*info).ppi_rows = planner_rows(per_loop(&Parameterization(info)).min(self.rows()));
            }
            let whole = |path: Path| {
                path.get()
                    .param_info
                    .as_ref()
                    .map_or(self.rows(), |info| info.ppi_rows.min(self.rows()))
            };
            self.paths().for_each(|path| path.set_rows(whole(path)));
            self.partial_paths()
                .for_each(|path| path.set_rows(planner_rows(whole(path) / path.sharers())));
        }
        self.sort_paths();
    }

    /// Restores the order that `add_path` relies on, after costs have changed.
    pub fn sort_paths(self) {
        for list in [self.get().pathlist, self.get().partial_pathlist] {
            // SAFETY: a list of paths, which nothing else is reading.
            unsafe {
                let Some(list) = list.as_mut() else { continue };
                let rank = |cell: &pg_sys::ListCell| {
                    let path = &*cell.ptr_value.cast::<pg_sys::Path>();
                    (compat::plan::disabled_nodes(path), path.total_cost)
                };
                std::slice::from_raw_parts_mut(list.elements, list.length as usize).sort_by(
                    |a, b| {
                        let (a, b) = (rank(a), rank(b));
                        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
                    },
                );
            }
        }
    }
}
