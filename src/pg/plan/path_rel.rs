//! Any relation that has paths, and the ways in which those are parameterized.

use lpbound_estimate::Stage;
use pgrx::pg_sys::{self, List, RelOptKind};

use super::handles::{
    Address, Clause, Parameterization, Path, PathRel, Planned, Rel, Relids, Root,
};
use crate::pg::list::{cells, items};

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

    /// Set if it is its level's `GROUP BY` or `DISTINCT`.
    pub fn stage(self) -> Option<Stage> {
        use pg_sys::UpperRelationKind::{UPPERREL_DISTINCT, UPPERREL_GROUP_AGG};
        let is = |kind| {
            // SAFETY: a list of relations.
            unsafe { items(self.root.get().upper_rels[kind as usize]) }.any(|rel| rel == self.rel)
        };
        let stages = [
            (UPPERREL_GROUP_AGG, Stage::Grouping),
            (UPPERREL_DISTINCT, Stage::Distinct),
        ];
        let mut stages = stages
            .into_iter()
            .filter(|_| self.is_upper() && !self.is_child());
        stages.find_map(|(kind, stage)| is(kind).then_some(stage))
    }

    /// The rows of one loop. An Append leaves those of its parameterization at 0 before PostgreSQL 16.
    pub fn rows_per_loop(self, given: Parameterization<'_>) -> f64 {
        let has_it = |path: &Path<'_>| path.get().param_info == given.0;
        match given.rows() {
            0.0 => self.paths().find(has_it).map_or(self.rows(), Path::rows),
            rows => rows,
        }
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

impl<'h> Root<'h> {
    /// The finished path that has become a plan of these costs.
    pub(super) fn path_of(self, plan: &pg_sys::Plan) -> Option<Path<'h>> {
        let distance = |path: &Path<'_>| {
            (path.cost() - plan.total_cost).abs()
                + (path.get().startup_cost - plan.startup_cost).abs()
        };
        self.final_rel()?
            .paths()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// That of the whole statement, of which this is the top level.
    pub fn chosen_path(self, planned: Planned<'_>) -> Option<Path<'h>> {
        self.path_of(planned.top())
    }

    pub fn cheapest_path(self) -> Option<Path<'h>> {
        self.final_rel()?.paths().next()
    }
}
