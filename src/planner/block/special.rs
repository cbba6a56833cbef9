//! Reduces outer, semi and anti joins to inner joins, outermost first.

use super::Block;
use super::graph::Special;
use super::inner::Term;
use crate::pg::plan::{JoinKind, Rel};
use crate::planner::context::Context;
use crate::planner::guards;
use crate::planner::set::Members;
use crate::planner::size::Size;

/// The most terms that a block remembers, at about 150 bytes each.
const MAX_REMEMBERED: usize = 1 << 15;

/// Counting matched and unmatched rows apart doubles the work for the joins below. A term that has
/// been split too often takes the bound that needs no split, which visits each join once.
fn may_split(cx: &Context, splits: u8) -> bool {
    !cx.effort.is_spent() && splits < if cx.is_planning() { 2 } else { 4 }
}

impl Block {
    pub(super) fn count(&self, cx: &Context, term: Term, parts: &[Rel]) -> Size {
        let term = self.simplified(cx, term);
        if let Some(known) = self.terms.borrow().get(&term).filter(|_| parts.is_empty()) {
            return known.clone();
        }
        cx.effort.spend(1 + term.members.len() / 8);
        if !cx.effort.has_stack() {
            return cx.constant(f64::INFINITY, "joins that are nested too deeply");
        }
        let size = match term.pending.iter().last() {
            None => self.inner(cx, term, parts),
            Some(place) => {
                let rest = Term {
                    pending: term.pending - Members::single(place),
                    ..term
                };
                let special = &self.graph.specials[place];
                match special.kind {
                    JoinKind::Left => self.left(cx, special, rest, parts),
                    JoinKind::Full => self.full(cx, special, rest, parts),
                    JoinKind::Semi => self.semi(cx, special, rest, parts),
                    JoinKind::Anti => unreachable!("an outermost anti join has been dropped"),
                }
            }
        };
        if parts.is_empty() && self.terms.borrow().len() < MAX_REMEMBERED {
            self.terms.borrow_mut().insert(term, size.clone());
        }
        size
    }

    /// Drops the outermost joins for which the bound is just that of their left side, and those
    /// that went with a side that was taken away.
    fn simplified(&self, cx: &Context, mut term: Term) -> Term {
        let listed = std::mem::replace(&mut term.pending, Members::NONE);
        let places = (0..listed.iter().last().map_or(0, |last| last + 1)).rev();
        for place in places.filter(|&place| listed.contains(place)) {
            let special = &self.graph.specials[place];
            let only_removes_rows = match special.kind {
                JoinKind::Anti => true,
                // A semi join is split once more than others, as it has no other way to count.
                JoinKind::Semi => !may_split(cx, term.splits.saturating_sub(1)),
                JoinKind::Left | JoinKind::Full => false,
            };
            if only_removes_rows && term.pending.is_empty() {
                term = term.without(special.right);
            } else if special.right.intersects(term.members) {
                term.pending |= Members::single(place);
            }
        }
        if term.pending.is_empty() {
            term.splits = 0;
        }
        term
    }

    /// The rows that found a match.
    fn matched(&self, cx: &Context, special: &Special, term: Term, parts: &[Rel]) -> Size {
        let size = self.count(
            cx,
            Term {
                joined: term.joined | special.variables,
                ..term
            },
            parts,
        );
        size.scaled(guards::join_share(
            cx,
            self.root,
            special.conditions.iter().copied(),
        ))
    }

    fn left(&self, cx: &Context, special: &Special, term: Term, parts: &[Rel]) -> Size {
        if self.excludes_nulls(term, special.right) {
            return self.matched(cx, special, term, parts);
        }
        let kept = term.without(special.right);
        let left = self.count(cx, kept, parts);
        let for_one_row = Term {
            members: term.members & special.right,
            pinned: term.pinned | special.variables,
            // Without them, the term is the same in every sub-join that has this join.
            around: match cx.effort.is_spent() {
                true => Members::NONE,
                false => term.around | kept.members,
            },
            ..term
        };
        let matches = self.matched(cx, special, for_one_row, parts);
        let is_split = matches.bound > 1.0 && may_split(cx, term.splits);
        let by_fanout = left
            .clone()
            .times(cx.constant(1.0, "a row that finds no match").max(matches));
        match is_split {
            true => by_fanout.min(left.plus(self.matched(cx, special, term.split(), parts))),
            false => by_fanout,
        }
    }

    fn full(&self, cx: &Context, special: &Special, term: Term, parts: &[Rel]) -> Size {
        if !may_split(cx, term.splits) {
            let side = |side| {
                self.count(
                    cx,
                    Term {
                        members: term.members & side,
                        ..term
                    },
                    parts,
                )
                .plus(cx.constant(1.0, "a row of NULLs"))
            };
            let others = self.count(cx, term.without(special.left | special.right), parts);
            return others.times(side(special.left)).times(side(special.right));
        }
        let absent = [special.right, special.left]
            .into_iter()
            .filter(|&side| !self.excludes_nulls(term, side));
        let unmatched = absent.map(|side| self.count(cx, term.split().without(side), parts));
        unmatched.fold(self.matched(cx, special, term.split(), parts), Size::plus)
    }

    fn semi(&self, cx: &Context, special: &Special, term: Term, parts: &[Rel]) -> Size {
        let left = self.count(cx, term.without(special.right), parts);
        if cx.effort.is_spent() {
            return left;
        }
        let is_plain = term
            .pending
            .iter()
            .all(|place| !self.graph.specials[place].right.intersects(special.right));
        let existential = term.existential
            | if is_plain {
                special.right
            } else {
                Members::NONE
            };
        left.min(self.count(
            cx,
            Term {
                existential,
                ..term.split()
            },
            parts,
        ))
    }

    /// Whether a join above has ruled out the rows in which this side is all NULLs.
    fn excludes_nulls(&self, term: Term, side: Members) -> bool {
        let strict = (term.joined | term.pinned) - self.graph.everywhere;
        let is_equated = |member: usize| {
            self.graph.ports[member]
                .iter()
                .any(|port| strict.contains(port.variable) && port.operand.attnum.is_some())
        };
        term.single.intersects(side) || (term.members & side).iter().any(is_equated)
    }
}
