//! The steps of a query above its joins.

use pgrx::pg_sys::{self, List};

use super::list::{cells, items};
use super::{Equality, Expr, Operator};

#[derive(Clone, Copy)]
pub struct Query(pub(super) *mut pg_sys::Query);

/// An expression of `GROUP BY` or `DISTINCT`.
#[derive(Clone, Copy)]
pub struct GroupKey {
    pub expr: Expr,
    pub equality: Equality,
}

impl Query {
    pub(super) fn get(&self) -> &pg_sys::Query {
        // SAFETY: see the module above.
        unsafe { &*self.0 }
    }

    pub fn is_select(self) -> bool {
        self.get().commandType == pg_sys::CmdType::CMD_SELECT
    }

    pub fn has_group_by(self) -> bool {
        !self.get().groupClause.is_null() || self.has_grouping_sets()
    }

    pub(super) fn has_groups_or_aggregates(self) -> bool {
        self.get().hasAggs || self.has_group_by()
    }

    pub fn has_having(self) -> bool {
        !self.get().havingQual.is_null()
    }

    /// Whether its output has a set-returning function.
    pub fn multiplies_rows(self) -> bool {
        self.get().hasTargetSRFs
    }

    pub fn output(self, attnum: i16) -> Option<Expr> {
        // SAFETY: a list of target entries.
        unsafe {
            let mut entries = items::<pg_sys::TargetEntry>(self.get().targetList);
            entries
                .find(|&entry| (*entry).resno == attnum)
                .map(|entry| Expr::new((*entry).expr))
        }
    }

    fn keys(self, clauses: *mut List, keep: impl Fn(u32) -> bool) -> Vec<GroupKey> {
        // SAFETY: a list of SortGroupClauses, each of which names a target entry.
        unsafe {
            let kept = items::<pg_sys::SortGroupClause>(clauses)
                .filter(|&clause| keep((*clause).tleSortGroupRef));
            kept.map(|clause| {
                let expr = Expr(pg_sys::get_sortgroupclause_expr(
                    clause,
                    self.get().targetList,
                ));
                let operator = Operator {
                    oid: (*clause).eqop,
                    collation: expr.collation(),
                };
                GroupKey {
                    expr,
                    equality: operator.equality(),
                }
            })
            .collect()
        }
    }

    /// The keys of each grouping set of a grouped query. A plain `GROUP BY` is one set.
    pub fn grouping_sets(self) -> Vec<Vec<GroupKey>> {
        let query = self.get();
        if query.groupingSets.is_null() {
            return vec![self.keys(query.groupClause, |_| true)];
        }
        // SAFETY: the planner has expanded the sets into lists of references to target entries.
        unsafe {
            let sets = items::<List>(query.groupingSets);
            sets.map(|set| {
                self.keys(query.groupClause, |key| {
                    cells(set).iter().any(|cell| cell.int_value as u32 == key)
                })
            })
            .collect()
        }
    }

    pub fn has_grouping_sets(self) -> bool {
        !self.get().groupingSets.is_null()
    }

    /// The keys of `DISTINCT` or `DISTINCT ON`.
    pub fn distinct_keys(self) -> Option<Vec<GroupKey>> {
        let clauses = self.get().distinctClause;
        (!clauses.is_null()).then(|| self.keys(clauses, |_| true))
    }

    /// `WITH TIES` can return any number of rows, so it is no limit.
    pub fn limit(self) -> Option<Expr> {
        let with_ties = self.get().limitOption == pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES;
        Expr::optional(self.get().limitCount).filter(|_| !with_ties)
    }

    pub fn offset(self) -> Option<Expr> {
        Expr::optional(self.get().limitOffset)
    }
}
