//! One query level that is being planned.

use std::ffi::c_void;

use pgrx::pg_sys::{self, RelOptKind};
use smallvec::SmallVec;

use super::handles::{Class, Expr, PathRel, Query, Rel, Root, SpecialJoin};
use crate::pg::compat;
use crate::pg::list::{cells, items, list_of};

impl<'p> Root<'p> {
    pub fn query(self) -> Query<'p> {
        Query::new(self.get().parse)
    }

    pub fn is_top(self) -> bool {
        self.get().parent_root.is_null()
    }

    /// Whether it is the subquery of an expression, such as `IN` or `EXISTS`. Those are planned after
    /// their parent's CTEs, and before it has any relation.
    pub fn is_sublink(self) -> bool {
        // SAFETY: the parent is being planned.
        unsafe {
            self.get().parent_root.as_ref().is_some_and(|parent| {
                let has_all_ctes =
                    cells(parent.cte_plan_ids).len() == cells((*parent.parse).cteList).len();
                parent.simple_rel_array.is_null() && has_all_ctes
            })
        }
    }

    /// Whether a statement with parameters is being planned once for many executions.
    pub fn may_be_generic(self) -> bool {
        // SAFETY: a level has its statement.
        (unsafe { (*self.get().glob).boundParams.is_null() })
            && !compat::plan::is_for_sql_function()
    }

    /// All levels of the statement, of which this is the top one, once it has been planned.
    pub fn all_levels(self) -> SmallVec<[Root<'p>; 4]> {
        // SAFETY: a list of levels, with NULL for those that were dropped.
        let of_subplans = unsafe { items::<pg_sys::PlannerInfo>((*self.get().glob).subroots) };
        let mut levels: SmallVec<[Root<'p>; 4]> = of_subplans
            .filter(|root| !root.is_null())
            .map(Root::new)
            .collect();
        levels.push(self);
        let mut next = 0;
        while let Some(&level) = levels.get(next) {
            let below = level.rels().map(|rel| rel.get().subroot);
            levels.extend(below.filter(|root| !root.is_null()).map(Root::new));
            next += 1;
        }
        levels
    }

    pub fn depth(self) -> u32 {
        self.get().query_level
    }

    /// Whether rows are collapsed into groups, or into a single one.
    pub fn is_grouped(self) -> bool {
        self.query().has_groups_or_aggregates() || self.get().hasHavingQual
    }

    pub fn is_recursive(self) -> bool {
        self.get().hasRecursion
    }

    pub fn rel(self, rti: usize) -> Option<Rel<'p>> {
        let root = self.get();
        // SAFETY: the index is within the array.
        let rel = (rti < root.simple_rel_array_size as usize)
            .then(|| unsafe { *root.simple_rel_array.add(rti) })?;
        (!rel.is_null()).then_some(Rel { root: self, rel })
    }

    /// One more than the largest range table index.
    pub fn range_table_length(self) -> usize {
        self.get().simple_rel_array_size as usize
    }

    /// Base relations and their children.
    pub fn rels(self) -> impl Iterator<Item = Rel<'p>> {
        (1..self.range_table_length()).filter_map(move |rti| self.rel(rti))
    }

    /// The relations that the join search combines.
    pub fn base_rels(self) -> impl Iterator<Item = Rel<'p>> {
        self.rels()
            .filter(|rel| rel.get().reloptkind == RelOptKind::RELOPT_BASEREL)
    }

    /// The query levels whose rows this one scans.
    pub fn levels_below(self) -> impl Iterator<Item = Root<'p>> {
        self.rels()
            .filter_map(|rel| rel.subquery().filter(|_| !rel.is_empty()))
    }

    pub fn classes(self) -> impl Iterator<Item = Class<'p>> {
        // SAFETY: a list of classes.
        unsafe { items(self.get().eq_classes).map(Class::new) }
    }

    /// Each comes after those that are nested in it.
    pub fn special_joins(self) -> impl Iterator<Item = SpecialJoin<'p>> + Clone {
        // SAFETY: a list of SpecialJoinInfos.
        unsafe { items(self.get().join_info_list).map(SpecialJoin::new) }
    }

    /// Whether another extension offers to do a step above the joins itself. It need not return the
    /// rows that the query's text implies: TimescaleDB's `time_bucket_gapfill` adds groups.
    pub fn has_custom_step(self) -> bool {
        // SAFETY: lists of relations, and of their paths.
        unsafe {
            let mut steps = self
                .get()
                .upper_rels
                .iter()
                .flat_map(|&rels| items::<pg_sys::RelOptInfo>(rels));
            steps.any(|step| {
                items::<pg_sys::Path>((*step).pathlist).any(|path| {
                    (*path).type_ == pg_sys::NodeTag::T_CustomPath && (*path).parent == step
                })
            })
        }
    }

    /// The relation that holds the level's finished paths.
    pub(super) fn final_rel(self) -> Option<PathRel<'p>> {
        let rels = self.get().upper_rels[pg_sys::UpperRelationKind::UPPERREL_FINAL as usize];
        // SAFETY: a list of relations.
        unsafe { items(rels).next().map(|rel| PathRel { root: self, rel }) }
    }

    /// Whether the planner has finished it, and proved that it returns no row.
    pub fn is_empty(self) -> bool {
        self.final_rel().is_some_and(PathRel::is_empty)
    }

    /// Whether it is the same query as a level of an earlier planning, with the same relation at
    /// each range table index. The subqueries that they scan are for the caller to compare.
    pub fn repeats(self, earlier: Root<'_>) -> bool {
        // SAFETY: each is a node or NULL.
        let equal = |a: *mut c_void, b: *mut c_void| unsafe { pg_sys::equal(a, b) };
        let describe = |rel: Rel<'_>| (rel.rti(), rel.is_empty(), rel.is_child());
        // The target lists of the branches of UNION ALL have moved here.
        let translation = |rel: Rel<'_>| rel.append_info().unwrap_or_default().cast();
        self.rels().map(describe).eq(earlier.rels().map(describe))
            && equal(self.get().parse.cast(), earlier.get().parse.cast())
            && (self.rels().zip(earlier.rels())).all(|(a, b)| equal(translation(a), translation(b)))
    }

    /// The planner's guess at the distinct values of an expression among some rows.
    pub fn guess_groups(self, expr: Expr<'p>, rows: f64) -> f64 {
        let none = std::ptr::null_mut();
        // SAFETY: the expression belongs to this level.
        unsafe { pg_sys::estimate_num_groups(self.0, list_of([expr.0]), rows, none, none.cast()) }
    }

    /// The planner's cost of evaluating an expression once, in calls of a simple operator.
    pub fn operator_calls(self, expr: Expr<'p>) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the expression belongs to this level.
        unsafe {
            pg_sys::cost_qual_eval_node(&mut cost, expr.0, self.0);
            (cost.per_tuple / pg_sys::cpu_operator_cost).max(1.0)
        }
    }
}
