//! One query level that is being planned.

use pgrx::pg_sys::{self, RelOptKind};

use super::list::{items, list_of};
use super::{Class, Expr, Query, Rel, SpecialJoin, Statement};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Root(pub(in crate::pg) *mut pg_sys::PlannerInfo);

impl Root {
    pub(super) fn get(&self) -> &pg_sys::PlannerInfo {
        // SAFETY: see the module above.
        unsafe { &*self.0 }
    }

    pub fn query(self) -> Query {
        Query(self.get().parse)
    }

    pub fn is_top(self) -> bool {
        self.get().parent_root.is_null()
    }

    pub fn depth(self) -> u32 {
        self.get().query_level
    }

    pub fn statement(self) -> Statement {
        Statement(self.get().glob)
    }

    /// Whether rows are collapsed into groups, or into a single one.
    pub fn is_grouped(self) -> bool {
        self.query().has_groups_or_aggregates() || self.get().hasHavingQual
    }

    pub fn is_recursive(self) -> bool {
        self.get().hasRecursion
    }

    /// Whether the planner expects only some of the rows to be read.
    pub fn may_stop_early(self) -> bool {
        self.get().tuple_fraction > 0.0
    }

    pub fn rel(self, rti: usize) -> Option<Rel> {
        let root = self.get();
        // SAFETY: the index is within the array.
        let rel = (rti < root.simple_rel_array_size as usize)
            .then(|| unsafe { *root.simple_rel_array.add(rti) })?;
        (!rel.is_null()).then_some(Rel { root: self, rel })
    }

    /// Base relations and their partitions.
    pub fn rels(self) -> impl Iterator<Item = Rel> {
        (1..self.get().simple_rel_array_size as usize).filter_map(move |rti| self.rel(rti))
    }

    /// The relations that the join search combines.
    pub fn base_rels(self) -> impl Iterator<Item = Rel> {
        self.rels()
            .filter(|rel| rel.get().reloptkind == RelOptKind::RELOPT_BASEREL)
    }

    /// The query levels whose rows this one scans.
    pub fn levels_below(self) -> impl Iterator<Item = Root> {
        self.rels()
            .filter_map(|rel| rel.derived_from().filter(|_| !rel.is_empty()))
    }

    /// Lets the parts of relations be read after planning, which ends by renumbering the members of
    /// this list in place and dropping their column translations.
    pub fn preserve_parts(self) {
        // SAFETY: a list of nodes. `append_rel_array` keeps the originals.
        unsafe {
            let list = &mut (*self.0).append_rel_list;
            *list = pg_sys::copyObjectImpl(list.cast()).cast();
        }
    }

    pub fn classes(self) -> impl Iterator<Item = Class> {
        // SAFETY: a list of classes.
        unsafe { items(self.get().eq_classes).map(Class) }
    }

    /// Each comes after those that are nested in it.
    pub fn special_joins(self) -> impl Iterator<Item = SpecialJoin> + Clone {
        // SAFETY: a list of SpecialJoinInfos.
        unsafe { items(self.get().join_info_list).map(SpecialJoin) }
    }

    /// The levels of the statement's CTEs and of its subqueries in expressions.
    pub fn subplans(self) -> impl Iterator<Item = Root> {
        // SAFETY: a list of PlannerInfos.
        unsafe { items((*self.get().glob).subroots).map(Root) }.filter(|root| !root.0.is_null())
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
    pub fn final_rel(self) -> Option<Rel> {
        let rels = self.get().upper_rels[pg_sys::UpperRelationKind::UPPERREL_FINAL as usize];
        // SAFETY: a list of relations.
        unsafe { items(rels).next().map(|rel| Rel { root: self, rel }) }
    }

    /// The planner's estimate for the join of all the level's relations, once it has made it.
    pub fn joined_rows(self) -> Option<f64> {
        // SAFETY: a list of relations, the last of which was made last.
        let joins = unsafe { items(self.get().join_rel_list) }.map(|rel| Rel { root: self, rel });
        joins
            .rev()
            .find(|rel| !rel.is_part())
            .or_else(|| self.base_rels().next())
            .map(Rel::rows)
    }

    /// The planner's guess at the distinct values of an expression among some rows.
    pub fn guess_groups(self, expr: Expr, rows: f64) -> f64 {
        let none = std::ptr::null_mut();
        // SAFETY: the expression belongs to this level.
        unsafe { pg_sys::estimate_num_groups(self.0, list_of([expr.0]), rows, none, none.cast()) }
    }

    /// The planner's cost of evaluating an expression once, in calls of a simple operator.
    pub fn operator_calls(self, expr: Expr) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the expression belongs to this level.
        unsafe {
            pg_sys::cost_qual_eval_node(&mut cost, expr.0, self.0);
            (cost.per_tuple / pg_sys::cpu_operator_cost).max(1.0)
        }
    }

    /// Runs `work` so that what PostgreSQL allocates for it lasts until planning ends, even if
    /// GEQO is trying a join order in memory that it is about to free.
    pub fn with_lasting_memory<R>(self, work: impl FnOnce() -> R) -> R {
        struct Restore(pg_sys::MemoryContext);
        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: assigns a global. The context is the hook's caller's.
                unsafe { pg_sys::CurrentMemoryContext = self.0 }
            }
        }
        // SAFETY: the planner's context exists while it plans.
        let _restore = Restore(unsafe { pg_sys::MemoryContextSwitchTo(self.get().planner_cxt) });
        work()
    }
}
