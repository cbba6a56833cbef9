//! Bounds an inner join of some members.

use std::rc::Rc;

use lpbound_bound::{Atom, Query, VarSet};
use smallvec::SmallVec;

use super::Block;
use super::atom::{Choice, Variant};
use super::describe::SolvedJoin;
use crate::pg::plan::Rel;
use crate::planner::context::Context;
use crate::planner::derivation::Derivation;
use crate::planner::set::Members;
use crate::planner::size::Size;

/// Folding solves a sub-join again. The planner has too many that are larger than this.
const MAX_FOLDED: usize = 5;

/// Some rows to be counted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term {
    pub members: Members,
    /// The equalities that hold.
    pub joined: VarSet,
    /// Variables that have one value, the worst.
    pub pinned: VarSet,
    /// Members that gave those values. They are not counted, but their filters hold.
    pub around: Members,
    /// Members of which it only matters that a row exists.
    pub existential: Members,
    /// A member that has one row, the worst; or none.
    pub single: Members,
    /// The places of the special joins that are still to be reduced.
    pub pending: Members,
    pub splits: u8,
}

pub type Choices = SmallVec<[(usize, Choice); 8]>;

impl Term {
    #[must_use]
    pub fn without(self, members: Members) -> Term {
        Term {
            members: self.members - members,
            ..self
        }
    }

    #[must_use]
    pub fn split(self) -> Term {
        Term {
            splits: self.splits + 1,
            ..self
        }
    }
}

impl Block {
    pub(super) fn inner(&self, cx: &Context, term: Term, parts: &[Rel]) -> Size {
        let single = term.single & term.members;
        let pinned = single.iter().fold(term.pinned, |pinned, member| {
            pinned | (self.graph.variables[member] & term.joined)
        });
        let counted = term.members - single;
        let part_of = |member| {
            parts
                .iter()
                .copied()
                .find(|part| self.places.of(part.rti()) == Some(member))
        };
        let source = |member: usize| {
            part_of(member).map_or_else(
                || self.members[member].source.clone(),
                |part| cx.source(part),
            )
        };
        if let Some(member) = term
            .members
            .only()
            .filter(|_| single.is_empty() && pinned.is_empty() && term.existential.is_empty())
        {
            return source(member).size.clone();
        }
        let shared = self.graph.shared(counted) & (term.joined - pinned);
        let is_plain = cx.is_planning()
            && !cx.effort.is_spent()
            && single.is_empty()
            && pinned.is_empty()
            && term.existential.is_empty()
            && parts.is_empty();
        if is_plain && let Some(member) = self.looked_up(cx, counted, shared) {
            return self.count(cx, term.without(Members::single(member)), parts);
        }
        let choose = |member: usize| Choice {
            relatives: self.filtering_relatives(
                cx,
                member,
                term.members | term.around,
                term.joined | pinned,
            ),
            folded: 0,
            pinned: pinned & self.graph.variables[member],
            distinct_on: term
                .existential
                .contains(member)
                .then(|| shared & self.graph.variables[member]),
            part: part_of(member),
        };
        let choices: Choices = counted
            .iter()
            .map(|member| (member, choose(member)))
            .collect();
        let mut size = self.solve_choices(cx, &choices, shared);
        if size.bound > 1.0
            && !cx.effort.is_spent()
            && counted.len() > 2
            && (!cx.is_planning() || counted.len() <= MAX_FOLDED || counted == self.all())
            && pinned.is_empty()
            && !term.existential.intersects(counted)
        {
            self.each_folding(cx, &choices, shared, &mut |folded| {
                size = size.clone().min(self.solve_choices(cx, folded, shared))
            });
        }
        size.scaled(
            counted
                .iter()
                .map(|member| source(member).size.share())
                .product(),
        )
    }

    fn solve_choices(&self, cx: &Context, choices: &Choices, joined: VarSet) -> Size {
        let variants: SmallVec<[Rc<Variant>; 8]> = choices
            .iter()
            .map(|&(member, choice)| self.variant(cx, member, choice))
            .collect();
        self.solve(cx, &variants, joined, None)
    }

    pub(super) fn solve(
        &self,
        cx: &Context,
        variants: &[Rc<Variant>],
        joined: VarSet,
        group_by: Option<VarSet>,
    ) -> Size {
        cx.effort.spend(variants.len());
        let bound = match variants {
            [] => return cx.constant(1.0, "a single row"),
            [only] if group_by.is_none() => Some(only.atom.rows()),
            _ => with_query(variants, joined, group_by, |query| {
                cx.solve(|session| session.bound(query))
            }),
        };
        match bound {
            None => cx.constant(f64::INFINITY, "a join that no solver took"),
            Some(f64::INFINITY) => {
                cx.constant(f64::INFINITY, "a join with a relation of unknown size")
            }
            Some(bound) if cx.is_explaining() => {
                let join = SolvedJoin {
                    root: self.root,
                    variants: variants.to_vec(),
                    joined,
                    group_by,
                    bound,
                };
                Size::derived(bound, Derivation::of_join(join))
            }
            Some(bound) => Size::bare(bound),
        }
    }
}

pub fn with_query<R>(
    variants: &[Rc<Variant>],
    joined: VarSet,
    group_by: Option<VarSet>,
    ask: impl FnOnce(&Query) -> R,
) -> R {
    let atoms: SmallVec<[&Atom; 8]> = variants.iter().map(|variant| &variant.atom).collect();
    ask(&Query {
        atoms: &atoms,
        joined,
        group_by,
    })
}
