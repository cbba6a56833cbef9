//! Conditions: clauses, equivalence classes, and outer and semi joins.

use lpbound_estimate::query::{Equality, JoinKind};
use pgrx::pg_sys::{self, JoinType, Oid};

use super::handles::{Address, Class, Clause, Expr, Rel, Relids, Root, SpecialJoin};
use super::shape::Shape;
use crate::pg::compat;
use crate::pg::list::{items, list_of};
use crate::pg::operator::listed_equality;

impl<'p> Clause<'p> {
    pub fn address(self) -> Address {
        Address(self.0.addr())
    }

    pub fn expr(self) -> Expr<'p> {
        Expr::of(self.get().clause)
    }

    /// The relations that must be joined before it is checked.
    pub fn required(self) -> Relids<'p> {
        Relids::new(self.get().required_relids)
    }

    /// Whether it decides what an outer or anti join matches, and so removes no row by itself.
    pub fn is_outer_join_condition(self) -> bool {
        !self.get().is_pushed_down
    }

    /// Whether it has the same value for all rows.
    pub fn is_pseudoconstant(self) -> bool {
        self.get().pseudoconstant
    }

    /// Whether it is a copy of another clause, made for a different order of outer joins.
    pub fn is_clone(self) -> bool {
        compat::plan::is_clone(self.get())
    }

    /// The two sides of a btree equality that is not volatile.
    pub fn equation(self) -> Option<(Expr<'p>, Expr<'p>, Equality)> {
        let families = self.get().mergeopfamilies;
        if families.is_null() {
            return None;
        }
        match self.expr().shape() {
            Shape::Binary {
                operator,
                left,
                right,
            } => {
                // SAFETY: a list of OIDs.
                let equality = unsafe { listed_equality(families, operator.collation) };
                Some((left, right, equality))
            }
            _ => None,
        }
    }

    /// The relations that the left and the right side of an operator use.
    pub fn sides(self) -> (Relids<'p>, Relids<'p>) {
        (
            Relids::new(self.get().left_relids),
            Relids::new(self.get().right_relids),
        )
    }

    /// The selectivity that the planner has already computed for a join clause.
    pub fn known_selectivity(self) -> Option<f64> {
        [self.get().norm_selec, self.get().outer_selec]
            .into_iter()
            .find(|share| (0.0..=1.0).contains(share))
    }

    /// The planner's selectivity for some clauses of one relation.
    pub fn selectivity(root: Root<'p>, clauses: impl IntoIterator<Item = Clause<'p>>) -> f64 {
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

impl<'p> Class<'p> {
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
        // SAFETY: a list of OIDs.
        unsafe { listed_equality(self.get().ec_opfamilies, self.get().ec_collation) }
    }

    /// The equalities as the query wrote them.
    pub fn clauses(self) -> impl Iterator<Item = Clause<'p>> {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().ec_sources).map(Clause::new) }
    }

    /// Each member, the relations that it uses, and the type that the operators take it as.
    pub fn members(self) -> impl Iterator<Item = (Expr<'p>, Relids<'p>, Oid)> + Clone {
        // SAFETY: a list of members.
        let members = unsafe {
            items::<pg_sys::EquivalenceMember>(self.get().ec_members).map(|member| &*member)
        };
        members.filter(|member| !member.em_is_child).map(|member| {
            (
                Expr::of(member.em_expr),
                Relids::new(member.em_relids),
                member.em_datatype,
            )
        })
    }
}

impl<'p> SpecialJoin<'p> {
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
    pub fn sides(self) -> (Relids<'p>, Relids<'p>) {
        (
            Relids::new(self.get().syn_lefthand),
            Relids::new(self.get().syn_righthand),
        )
    }

    /// What must be on its two sides at least.
    pub fn least_sides(self) -> [Relids<'p>; 2] {
        [
            Relids::new(self.get().min_lefthand),
            Relids::new(self.get().min_righthand),
        ]
    }

    /// The range table index that stands for the join itself in sets of relations.
    pub fn rti(self) -> Option<usize> {
        compat::plan::outer_join_rti(self.get())
    }
}

impl<'p> Rel<'p> {
    /// The clauses that are checked in its scan.
    pub fn restrictions(self) -> impl Iterator<Item = Clause<'p>> + Clone {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().baserestrictinfo).map(Clause::new) }
    }

    /// Whether any of those has a `$n` of a generic plan.
    pub fn has_statement_parameter(self) -> bool {
        (self.restrictions()).any(|clause| clause.expr().has_statement_parameter())
    }

    /// Its join clauses that did not become equivalence classes.
    pub fn join_clauses(self) -> impl Iterator<Item = Clause<'p>> {
        // SAFETY: a list of RestrictInfos.
        unsafe { items(self.get().joininfo).map(Clause::new) }
    }
}
