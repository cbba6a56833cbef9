//! Paths.

use pgrx::pg_sys::{self, NodeTag};
use smallvec::{SmallVec, smallvec};

use super::cost::Costs;
use super::handles::{Address, Clause, Parameterization, Path, PathRel, Root};
use crate::pg::compat;
use crate::pg::list::{cells, items};

pub enum PathKind<'h> {
    NestedLoop {
        outer: Path<'h>,
        inner: Path<'h>,
    },
    /// A hash or merge join.
    Join {
        outer: Path<'h>,
        inner: Path<'h>,
    },
    /// Reads other paths' rows, once.
    Over(Inputs<'h>),
    Other,
}

type Inputs<'h> = SmallVec<[Path<'h>; 2]>;

impl<'h> PathKind<'h> {
    pub fn inputs(self) -> Inputs<'h> {
        match self {
            PathKind::NestedLoop { outer, inner } | PathKind::Join { outer, inner } => {
                smallvec![outer, inner]
            }
            PathKind::Over(inputs) => inputs,
            PathKind::Other => Inputs::new(),
        }
    }
}

/// What a hash or merge join pairs its rows by.
pub struct Pairing<'h> {
    pub clauses: SmallVec<[Clause<'h>; 2]>,
    /// What it checks on each pair beside those.
    pub others: usize,
    pub is_merge: bool,
}

impl Pairing<'_> {
    /// The share of all pairs of rows that the planner has priced it for.
    pub fn stock_selectivity(&self) -> f64 {
        (self.clauses.iter())
            .filter_map(|clause| clause.known_selectivity())
            .product()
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

    /// As `subplan_is_hashable` has it.
    pub fn fits_in_hash_memory(self) -> bool {
        // SAFETY: a path has a target.
        let width = unsafe { (*self.get().pathtarget).width } as usize;
        // SAFETY: reads settings.
        self.rows() * (width.next_multiple_of(8) as f64 + Costs::ROW_HEADER)
            <= unsafe { pg_sys::get_hash_memory_limit() } as f64
    }

    pub fn address(self) -> Address {
        Address(self.path.addr())
    }

    /// Whether it returns its relation's rows, and not what a step above has made of them.
    pub fn has_rows_of_rel(self) -> bool {
        !matches!(
            self.get().type_,
            NodeTag::T_UniquePath | NodeTag::T_ProjectSetPath
        )
    }

    fn as_join(&self) -> Option<&pg_sys::JoinPath> {
        use NodeTag::{T_HashPath, T_MergePath, T_NestPath};
        let is_join = matches!(self.get().type_, T_NestPath | T_HashPath | T_MergePath);
        // SAFETY: the tag says what the path is.
        is_join.then(|| unsafe { &*self.path.cast() })
    }

    /// Whether it is a join in which a row of the outer side has one match at most.
    pub fn has_unique_inner(self) -> bool {
        self.as_join().is_some_and(|join| join.inner_unique)
    }

    /// Whether it is a join that goes on to the next outer row at the first match.
    pub fn stops_at_first_match(self) -> bool {
        use pg_sys::JoinType::{JOIN_ANTI, JOIN_SEMI};
        (self.as_join()).is_some_and(|join| {
            join.inner_unique || [JOIN_SEMI, JOIN_ANTI].contains(&join.jointype)
        })
    }

    /// Whether it is a join with a condition of its own, beside those that its inner side checks.
    pub fn has_join_filter(self) -> bool {
        self.as_join()
            .is_some_and(|join| !join.joinrestrictinfo.is_null())
    }

    pub fn pairing(self) -> Option<Pairing<'h>> {
        // SAFETY: the tag says what the path is, and the lists hold RestrictInfos.
        unsafe {
            let clauses = match self.get().type_ {
                NodeTag::T_HashPath => (*self.path.cast::<pg_sys::HashPath>()).path_hashclauses,
                NodeTag::T_MergePath => (*self.path.cast::<pg_sys::MergePath>()).path_mergeclauses,
                _ => return None,
            };
            let all = cells(self.as_join()?.joinrestrictinfo).len();
            Some(Pairing {
                clauses: items(clauses).map(Clause::new).collect(),
                is_merge: self.get().type_ == NodeTag::T_MergePath,
                others: all.saturating_sub(cells(clauses).len()),
            })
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
            let over = |path| PathKind::Over(smallvec![at(path)]);
            match self.get().type_ {
                NodeTag::T_NestPath => PathKind::NestedLoop {
                    outer: at(field!(JoinPath.outerjoinpath)),
                    inner: at(field!(JoinPath.innerjoinpath)),
                },
                NodeTag::T_HashPath | NodeTag::T_MergePath => PathKind::Join {
                    outer: at(field!(JoinPath.outerjoinpath)),
                    inner: at(field!(JoinPath.innerjoinpath)),
                },
                NodeTag::T_LimitPath => over(field!(LimitPath.subpath)),
                NodeTag::T_RecursiveUnionPath => PathKind::Over(smallvec![
                    at(field!(RecursiveUnionPath.leftpath)),
                    at(field!(RecursiveUnionPath.rightpath)),
                ]),
                NodeTag::T_SetOpPath => PathKind::Over(
                    compat::plan::set_operands(&*self.path.cast())
                        .map(at)
                        .collect(),
                ),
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
                        false => PathKind::Over(smallvec![Path {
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
    pub fn sharers(self) -> f64 {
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
