//! Conditions: clauses, equivalence classes, and outer and semi joins.

use pgrx::pg_sys::{self, JoinType, Oid};

use super::list::{items, list_of};
use super::{Equality, Expr, Rel, Relids, Root, Shape};
use crate::pg::compat;

/// A conjunct of `WHERE` or `ON`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Clause(pub(super) *mut pg_sys::RestrictInfo);

/// Expressions that the query makes equal.
#[derive(Clone, Copy)]
pub struct Class(pub(super) *mut pg_sys::EquivalenceClass);

/// A join that is not an inner join. Right joins have become left joins.
#[derive(Clone, Copy)]
pub struct SpecialJoin(pub(super) *mut pg_sys::SpecialJoinInfo);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum JoinKind {
    Left,
    Full,
    Semi,
    Anti,
}

impl Clause {
    fn get(&self) -> &pg_sys::RestrictInfo {
        // SAFETY: see the module above.
        unsafe { &*self.0 }
    }

    pub fn expr(self) -> Expr {
        Expr::new(self.get().clause)
    }

    /// The relations that must be joined before it is checked.
    pub fn required(self) -> Relids {
        Relids(self.get().required_relids)
    }

    /// Whether it decides what an outer or anti join matches, and so removes no row by itself.
    pub fn is_outer_join_condition(self) -> bool {
        !self.get().is_pushed_down
    }

    /// Whether it has the same value for all rows.
    pub fn is_gate(self) -> bool {
        self.get().pseudoconstant
    }

    /// Whether it is a copy of another clause, made for a different order of outer joins.
    pub fn is_copy(self) -> bool {
        compat::plan::is_clone(self.get())
    }

    /// The two sides of a btree equality that is not volatile.
    pub fn equation(self) -> Option<(Expr, Expr, Equality)> {
        let families = self.get().mergeopfamilies;
        if families.is_null() {
            return None;
        }
        match self.expr().shape() {
            Shape::Binary {
                operator,
                left,
                right,
            } => Some((
                left,
                right,
                Equality {
                    families,
                    collation: operator.collation,
                },
            )),
            _ => None,
        }
    }

    /// The relations that the left and the right side of an operator use.
    pub fn sides(self) -> (Relids, Relids) {
        (
            Relids(self.get().left_relids),
            Relids(self.get().right_relids),
        )
    }

    /// The selectivity that the planner has already computed for a join clause.
    pub fn known_selectivity(self) -> Option<f64> {
        [self.get().norm_selec, self.get().outer_selec]
            .into_iter()
            .find(|share| (0.0..=1.0).contains(share))
    }

    /// The planner's selectivity for some clauses of one relation.
    pub fn selectivity(root: Root, clauses: impl IntoIterator<Item = Clause>) -> f64 {
        let list = list_of(clauses.into_iter().map(|clause| clause.0));
        // SAFETY: the same call that sizes a base relation.
        unsafe {
            pg_sys::clauselist_selectivity(
                root.0,
                list,
                0,
                JoinType::JOIN_INNER,
                std::ptr::null_mut(),
            )
        }
    }
}

impl Class {
    fn get(&self) -> &pg_sys::EquivalenceClass {
        // SAFETY: see the module above.
        unsafe { &*self.0 }
    }

    /// Whether every join of two members' relations makes them equal. A class with a constant
    /// becomes filters instead, and a broken one falls back on the clauses as written.
    pub fn equates_at_joins(self) -> bool {
        let class = self.get();
        !class.ec_has_const
            && !class.ec_has_volatile
            && !class.ec_broken
            && !class.ec_sources.is_null()
    }

    pub fn equality(self) -> Equality {
        Equality {
            families: self.get().ec_opfamilies,
            collation: self.get().ec_collation,
        }
    }

    /// The equalities as the query wrote them.
    pub fn clauses(self) -> impl Iterator<Item = Clause> {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().ec_sources).map(Clause) }
    }

    /// Each member, the relations that it uses, and the type that the operators take it as.
    pub fn members(self) -> impl Iterator<Item = (Expr, Relids, Oid)> + Clone {
        // SAFETY: a list of members.
        let members = unsafe {
            items::<pg_sys::EquivalenceMember>(self.get().ec_members).map(|member| &*member)
        };
        members.filter(|member| !member.em_is_child).map(|member| {
            (
                Expr::new(member.em_expr),
                Relids(member.em_relids),
                member.em_datatype,
            )
        })
    }
}

impl SpecialJoin {
    fn get(&self) -> &pg_sys::SpecialJoinInfo {
        // SAFETY: see the module above.
        unsafe { &*self.0 }
    }

    pub fn kind(self) -> JoinKind {
        match self.get().jointype {
            JoinType::JOIN_LEFT => JoinKind::Left,
            JoinType::JOIN_SEMI => JoinKind::Semi,
            JoinType::JOIN_ANTI => JoinKind::Anti,
            // Of all joins, a full one can have the most rows.
            _ => JoinKind::Full,
        }
    }

    /// The two sides as the query wrote them.
    pub fn sides(self) -> (Relids, Relids) {
        (
            Relids(self.get().syn_lefthand),
            Relids(self.get().syn_righthand),
        )
    }

    /// What must be on its two sides at least.
    pub fn least_sides(self) -> [Relids; 2] {
        [
            Relids(self.get().min_lefthand),
            Relids(self.get().min_righthand),
        ]
    }

    /// The range table index that stands for the join itself in sets of relations.
    pub fn rti(self) -> Option<usize> {
        compat::plan::outer_join_rti(self.get())
    }
}

impl Rel {
    /// The clauses that are checked in its scan.
    pub fn restrictions(self) -> impl Iterator<Item = Clause> + Clone {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().baserestrictinfo).map(Clause) }
    }

    /// Its join clauses that did not become equivalence classes.
    pub fn join_clauses(self) -> impl Iterator<Item = Clause> {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().joininfo).map(Clause) }
    }
}
