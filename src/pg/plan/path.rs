//! Paths, and the relations that they are for.

use pgrx::pg_sys::{self, List, NodeTag, RelOptKind};

use super::handles::{
    Address, Clause, Parameterization, Path, PathRel, Planned, Rel, Relids, Root,
};
use crate::pg::list::{cells, items};

pub enum PathKind<'h> {
    /// An index or bitmap scan, with the share of the table that its cost assumes it fetches.
    IndexScan {
        fetched: f64,
    },
    NestedLoop {
        outer: Path<'h>,
        inner: Path<'h>,
    },
    /// A hash or merge join.
    Join {
        outer: Path<'h>,
        inner: Path<'h>,
        is_hash: bool,
    },
    Limit(Path<'h>),
    /// Reads other paths' rows, once.
    Over(Vec<Path<'h>>),
    Other,
}

impl<'h> PathKind<'h> {
    pub fn hashed_input(&self) -> Option<Path<'h>> {
        match *self {
            PathKind::Join {
                inner,
                is_hash: true,
                ..
            } => Some(inner),
            _ => None,
        }
    }

    pub fn inputs(self) -> Vec<Path<'h>> {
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

impl<'h> Path<'h> {
    pub(super) fn get(&self) -> &pg_sys::Path {
        // SAFETY: the hook that it was given to has not returned.
        unsafe { &*self.path }
    }

    pub fn rel(self) -> PathRel<'h> {
        PathRel {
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

    pub fn parameterization(self) -> Option<Parameterization<'h>> {
        self.is_parameterized()
            .then(|| Parameterization::new(self.get().param_info))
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

    pub fn kind(self) -> PathKind<'h> {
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
                    let root = Root::new(self.rel().get().subroot);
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
    pub(super) fn sharers(self) -> f64 {
        let workers = f64::from(self.get().parallel_workers);
        // SAFETY: reads a setting.
        let leader = if unsafe { pg_sys::parallel_leader_participation } {
            (1.0 - 0.3 * workers).max(0.0)
        } else {
            0.0
        };
        (workers + leader).max(1.0)
    }
}

/// As the planner wants a row count: whole, at least one, and far from overflowing a cost.
pub fn planner_rows(rows: f64) -> f64 {
    rows.round().clamp(1.0, 1e100)
}

impl<'h> Parameterization<'h> {
    pub fn address(self) -> Address {
        Address(self.0.addr())
    }

    pub fn outer(self) -> Relids<'h> {
        Relids::new(self.get().ppi_req_outer)
    }

    /// The number of join clauses that the scan of a base relation checks.
    pub fn clauses(self) -> usize {
        // SAFETY: a list.
        unsafe { cells(self.get().ppi_clauses).len() }
    }

    /// Whether the scan of a base relation checks this join clause, which may be of an earlier planning.
    pub fn checks(self, clause: Clause<'_>) -> bool {
        // SAFETY: a list of RestrictInfos.
        let mut checked = unsafe { items(self.get().ppi_clauses) }.map(Clause::new);
        checked.any(|checked| checked.expr().equals(clause.expr()))
    }

    pub fn rows(self) -> f64 {
        self.get().ppi_rows
    }
}

impl<'h> PathRel<'h> {
    pub(super) fn get(&self) -> &pg_sys::RelOptInfo {
        // SAFETY: the hook that it was given to has not returned.
        unsafe { &*self.rel }
    }

    pub fn address(self) -> Address {
        Address(self.rel.addr())
    }

    pub fn root(self) -> Root<'h> {
        self.root
    }

    /// Set if it is a base relation or a child of one.
    pub fn scanned(self) -> Option<Rel<'h>> {
        self.root.rel(self.get().relid as usize)
    }

    pub fn relids(self) -> Relids<'h> {
        Relids::new(self.get().relids)
    }

    pub fn rows(self) -> f64 {
        self.get().rows
    }

    /// Whether the planner has proved it empty.
    pub fn is_empty(self) -> bool {
        // SAFETY: the handle is valid.
        !self.get().pathlist.is_null() && unsafe { pg_sys::is_dummy_rel(self.rel) }
    }

    /// Whether it is a child relation, or a join or grouping of such.
    pub fn is_child(self) -> bool {
        use RelOptKind::{RELOPT_OTHER_JOINREL, RELOPT_OTHER_MEMBER_REL, RELOPT_OTHER_UPPER_REL};
        matches!(
            self.get().reloptkind,
            RELOPT_OTHER_MEMBER_REL | RELOPT_OTHER_JOINREL | RELOPT_OTHER_UPPER_REL
        )
    }

    /// Whether it is a step above the joins, such as a grouping.
    pub fn is_upper(self) -> bool {
        use RelOptKind::{RELOPT_OTHER_UPPER_REL, RELOPT_UPPER_REL};
        matches!(
            self.get().reloptkind,
            RELOPT_UPPER_REL | RELOPT_OTHER_UPPER_REL
        )
    }

    pub fn parameterizations(self) -> impl Iterator<Item = Parameterization<'h>> {
        // SAFETY: a list of ParamPathInfos.
        unsafe { items(self.get().ppilist) }.map(Parameterization::new)
    }

    fn paths_in(self, list: *mut List) -> impl Iterator<Item = Path<'h>> {
        // SAFETY: a list of paths.
        unsafe {
            items(list).map(move |path| Path {
                root: self.root,
                path,
            })
        }
    }

    /// Cheapest first.
    pub fn paths(self) -> impl Iterator<Item = Path<'h>> {
        self.paths_in(self.get().pathlist)
    }

    /// The paths that parallel workers would share.
    pub fn partial_paths(self) -> impl Iterator<Item = Path<'h>> {
        self.paths_in(self.get().partial_pathlist)
    }
}

impl<'h> Planned<'h> {
    pub fn cost(self) -> f64 {
        // SAFETY: a planned statement has a plan.
        unsafe { (*self.get().planTree).total_cost }
    }

    pub fn uses_jit(self) -> bool {
        self.get().jitFlags != 0
    }

    /// The path of the top level that became the plan, and those that became its subplans.
    pub fn paths(self, top: Root<'h>) -> Option<(Path<'h>, Vec<Path<'h>>)> {
        let distance = |path: &Path<'_>| (path.cost() - self.cost()).abs();
        let paths = top.final_rel()?.paths();
        let chosen = paths.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        // SAFETY: a list of PlannerInfos, with NULL for those that were dropped.
        let subplans = unsafe { items::<pg_sys::PlannerInfo>((*top.get().glob).subroots) };
        let subplans = subplans.filter(|root| !root.is_null());
        let first = |root| Root::new(root).final_rel()?.paths().next();
        Some((chosen, subplans.filter_map(first).collect()))
    }
}
