//! The steps of a query above its joins.

use lpbound_estimate::query::Equality;
use pgrx::pg_sys::{self, List, NodeTag, Oid, SysCacheIdentifier};

use super::handles::{Expr, Query};
use crate::pg::list::{cells, items};
use crate::pg::operator::Operator;
use crate::pg::syscache::with_row;

/// An expression of `GROUP BY` or `DISTINCT`.
#[derive(Clone, Copy)]
pub struct GroupKey<'p> {
    /// Its name in a grouping set.
    pub reference: u32,
    pub expr: Expr<'p>,
    pub equality: Equality,
}

impl<'p> Query<'p> {
    pub fn is_select(self) -> bool {
        self.get().commandType == pg_sys::CmdType::CMD_SELECT
    }

    /// Whether it, or a subquery of it, calls a volatile function. It must not have been planned.
    pub fn is_volatile(self) -> bool {
        Expr::of(self.0).is_volatile()
    }

    /// The same for the functions behind its aggregates, and for default arguments.
    pub fn hides_volatile_call(self) -> bool {
        Expr::of(self.0).hides_volatile_call()
    }

    /// Whether it calls a user's function whose body or result the planner may put in its place.
    pub fn has_foldable_function(self) -> bool {
        // The OIDs of languages, which pgrx's bindings lack.
        const INTERNAL: u32 = 12;
        const C: u32 = 13;
        const SQL: u32 = 14;
        // SAFETY: the tag says what the node is, and the function exists.
        Expr::of(self.0).any(&mut |node| unsafe {
            let function = match node.tag() {
                NodeTag::T_FuncExpr => (*node.0.cast::<pg_sys::FuncExpr>()).funcid,
                NodeTag::T_OpExpr => pg_sys::get_opcode((*node.0.cast::<pg_sys::OpExpr>()).opno),
                _ => return false,
            };
            let is_foldable = |row: &pg_sys::FormData_pg_proc| match row.prolang.to_u32() {
                SQL => true,
                INTERNAL | C => false,
                _ => row.provolatile as u8 == pg_sys::PROVOLATILE_IMMUTABLE,
            };
            function.to_u32() >= pg_sys::FirstNormalObjectId
                && with_row(
                    SysCacheIdentifier::PROCOID,
                    [function.into(), 0.into()],
                    is_foldable,
                )
                .unwrap_or(true)
        })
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
    pub fn has_target_srfs(self) -> bool {
        self.get().hasTargetSRFs
    }

    pub fn output(self, attnum: i16) -> Option<Expr<'p>> {
        // SAFETY: a list of target entries.
        unsafe {
            let mut entries = items::<pg_sys::TargetEntry>(self.get().targetList);
            entries
                .find(|&entry| (*entry).resno == attnum)
                .map(|entry| Expr::of((*entry).expr))
        }
    }

    pub(super) fn outputs(self) -> Vec<Expr<'p>> {
        // SAFETY: a list of target entries, in the order of their numbers.
        unsafe {
            let entries = items::<pg_sys::TargetEntry>(self.get().targetList);
            entries.map(|entry| Expr::of((*entry).expr)).collect()
        }
    }

    /// The types of its columns. None is a domain.
    pub fn output_types(self) -> Vec<Oid> {
        self.outputs().into_iter().map(Expr::type_oid).collect()
    }

    fn keys(self, clauses: *mut List) -> Vec<GroupKey<'p>> {
        // SAFETY: a list of SortGroupClauses, each of which names a target entry.
        let key = |clause: *mut pg_sys::SortGroupClause| unsafe {
            let expr = Expr::new(pg_sys::get_sortgroupclause_expr(
                clause,
                self.get().targetList,
            ));
            let operator = Operator {
                oid: (*clause).eqop,
                collation: expr.collation(),
            };
            GroupKey {
                reference: (*clause).tleSortGroupRef,
                expr,
                equality: operator.equality(),
            }
        };
        // SAFETY: as above.
        unsafe { items(clauses) }.map(key).collect()
    }

    pub fn group_keys(self) -> Vec<GroupKey<'p>> {
        self.keys(self.get().groupClause)
    }

    /// The references of the keys in each grouping set. A plain `GROUP BY` has no set.
    pub fn grouping_sets(self) -> impl Iterator<Item = Vec<u32>> {
        // SAFETY: the planner has expanded the sets into lists of integers.
        unsafe {
            let sets = items::<List>(self.get().groupingSets);
            sets.map(|set| {
                cells(set)
                    .iter()
                    .map(|cell| cell.int_value as u32)
                    .collect()
            })
        }
    }

    pub fn has_grouping_sets(self) -> bool {
        !self.get().groupingSets.is_null()
    }

    pub fn has_distinct(self) -> bool {
        !self.get().distinctClause.is_null()
    }

    /// The keys of `DISTINCT` or `DISTINCT ON`.
    pub fn distinct_keys(self) -> Option<Vec<GroupKey<'p>>> {
        let clauses = self.get().distinctClause;
        (!clauses.is_null()).then(|| self.keys(clauses))
    }

    /// `WITH TIES` can return any number of rows, so it is no limit.
    pub fn limit(self) -> Option<Expr<'p>> {
        let with_ties = self.get().limitOption == pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES;
        Expr::optional(self.get().limitCount).filter(|_| !with_ties)
    }

    pub fn offset(self) -> Option<Expr<'p>> {
        Expr::optional(self.get().limitOffset)
    }
}
