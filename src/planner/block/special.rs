//! Reduces outer, semi and anti joins to inner joins, outermost first.

use super::Block;
use super::graph::Special;
use super::inner::Term;
use crate::pg::plan::{self, JoinKind, Rel};
use crate::planner::context::Context;
use crate::planner::guards;
use crate::planner::set::Members;
use crate::planner::size::Size;

/// Counting matched and unmatched rows apart doubles the work for the joins below. A term that has
/// been split this often takes the bound that needs no split.
fn max_splits(cx: &Context) -> u8 {
    if cx.is_planning() { 2 } else { 4 }
}

impl Block {
    pub(super) fn count(&self, cx: &Context, term: Term, parts: &[Rel]) -> Size {
        // The others went with a side that was taken away.
        let remains = |&place: &usize| self.graph.specials[place].right.intersects(term.members);
        let pending: Members = term.pending.iter().filter(remains).collect();
        let term = Term {
            pending,
            splits: if pending.is_empty() { 0 } else { term.splits },
            ..term
        };
        if let Some(known) = self.terms.borrow().get(&term).filter(|_| parts.is_empty()) {
            return known.clone();
        }
        plan::check_interrupts_and_stack();
        let size = match pending.iter().last() {
            None => self.inner(cx, term, parts),
            Some(place) => {
                let rest = Term {
                    pending: pending - Members::single(place),
                    ..term
                };
                let special = &self.graph.specials[place];
                match special.kind {
                    JoinKind::Left => self.left(cx, special, rest, parts),
                    JoinKind::Full => self.full(cx, special, rest, parts),
                    JoinKind::Semi => self.semi(cx, special, rest, parts),
                    JoinKind::Anti => self.count(cx, rest.without(special.right), parts),
                }
            }
        };
        if parts.is_empty() {
            self.terms.borrow_mut().insert(term, size.clone());
        }
        size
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
            around: term.around | kept.members,
            ..term
        };
        let matches = self.matched(cx, special, for_one_row, parts);
        let is_split = matches.bound > 1.0 && term.splits < max_splits(cx);
        let by_fanout = left
            .clone()
            .times(cx.constant(1.0, "a row that finds no match").max(matches));
        match is_split {
            true => by_fanout.min(left.plus(self.matched(cx, special, term.split(), parts))),
            false => by_fanout,
        }
    }

    fn full(&self, cx: &Context, special: &Special, term: Term, parts: &[Rel]) -> Size {
        if term.splits >= max_splits(cx) {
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
        if term.splits > max_splits(cx) {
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
