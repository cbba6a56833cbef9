//! Reduces outer, semi and anti joins to inner joins, outermost first.
//!
//! The planner may do these joins in any legal order, and all give the same rows. So a sub-join is
//! taken in the order in which the query wrote it. Its outermost special join, with the sides L and
//! R, is replaced by sums and products of sub-joins that have one special join less. Below, L stands
//! for all that the sub-join has beside R.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::graph::JoinGraph;
use super::inner::InnerJoins;
use super::lookups::Lookups;
use super::subjoin::{Child, SubJoin};
use crate::context::Context;
use crate::explanation::Reason;
use crate::query::{JoinKind, RelSet, SpecialJoin, SpecialSet};
use crate::rows::Rows;

/// The most sub-joins that a level remembers, at about 150 bytes each.
const MAX_REMEMBERED: usize = 1 << 15;

pub struct SubJoins {
    pub inner: InnerJoins,
    lookups: Lookups,
    known: RefCell<FxHashMap<SubJoin, Rows>>,
}

/// One question, while it is being reduced.
struct Reduction<'a> {
    cx: &'a Context<'a>,
    subjoins: &'a SubJoins,
    graph: &'a JoinGraph,
    children: &'a [Child],
}

impl SubJoins {
    pub fn new(inner: InnerJoins) -> SubJoins {
        SubJoins {
            lookups: Lookups::new(inner.graph()),
            inner,
            known: RefCell::default(),
        }
    }

    pub fn rows(&self, cx: &Context, join: SubJoin, children: &[Child]) -> Rows {
        let reduction = Reduction {
            cx,
            subjoins: self,
            graph: self.inner.graph(),
            children,
        };
        reduction.rows(join)
    }
}

impl Reduction<'_> {
    fn rows(&self, join: SubJoin) -> Rows {
        let (cx, known) = (self.cx, &self.subjoins.known);
        let join = self.simplified(join);
        let is_shared = self.children.is_empty();
        if is_shared && let Some(rows) = known.borrow().get(&join) {
            return rows.clone();
        }
        cx.effort.spend(1 + join.rels.len() / 8);
        if !cx.effort.has_stack() {
            return cx.unbounded(Reason::DeepJoins);
        }
        let rows = match join.pending.last() {
            None => self.inner(join),
            Some(place) => {
                let rest = SubJoin {
                    pending: join.pending - SpecialSet::single(place),
                    ..join
                };
                match self.special(place).kind {
                    JoinKind::Left => self.left(place, rest),
                    JoinKind::Full => self.full(place, rest),
                    JoinKind::Semi => self.semi(place, rest),
                    JoinKind::Anti => unreachable!("an outermost anti join has been dropped"),
                }
            }
        };
        if is_shared && known.borrow().len() < MAX_REMEMBERED {
            known.borrow_mut().insert(join, rows.clone());
        }
        rows
    }

    fn special(&self, place: usize) -> &SpecialJoin {
        &self.graph.specials()[place]
    }

    /// Counting matched and unmatched rows apart doubles the work for the joins below. A sub-join
    /// that has been split too often takes the bound that needs no split, which visits each join once.
    fn may_split(&self, splits: u8) -> bool {
        !self.cx.effort.is_spent() && splits < self.cx.effort.limits.splits
    }

    /// Drops the outermost joins that only remove rows, and those that went with a side that was
    /// taken away.
    ///
    /// |L ▷ R| ≤ |L|. Nothing may be subtracted for the rows that match: a bound on those is no
    /// promise that there are any.
    fn simplified(&self, mut join: SubJoin) -> SubJoin {
        let mut listed = std::mem::take(&mut join.pending);
        while let Some(place) = listed.last() {
            listed = listed - SpecialSet::single(place);
            let special = self.special(place);
            let is_dropped = match special.kind {
                JoinKind::Anti => true,
                // Without a split a semi join only drops R, which ignores how few rows match. An
                // outer join still has a good bound then, so it is the first to go without.
                JoinKind::Semi => !self.may_split(join.splits.saturating_sub(1)),
                JoinKind::Left | JoinKind::Full => false,
            };
            if is_dropped && join.pending.is_empty() {
                join = join.without(special.right);
            } else if special.right.intersects(join.rels) {
                join.pending |= SpecialSet::single(place);
            }
        }
        if join.pending.is_empty() {
            join.splits = 0;
        }
        join
    }

    fn inner(&self, join: SubJoin) -> Rows {
        let (cx, SubJoins { inner, lookups, .. }) = (self.cx, self.subjoins);
        if cx.takes_shortcuts()
            && !cx.effort.is_spent()
            && join.is_plain()
            && join.rels.len() > 1
            && self.children.is_empty()
        {
            let shared = self.graph.shared(join.rels) & join.joined;
            if let Some(rel) = lookups.find(cx, self.graph, join.rels, shared) {
                return self.rows(join.without(RelSet::single(rel)));
            }
        }
        inner.rows(cx, join, self.children)
    }

    /// The rows that found a match: |L ⋈ R|, on the equalities and bands of `ON`.
    fn matched(&self, place: usize, join: SubJoin) -> Rows {
        let joined = join.joined | self.graph.on_variables[place];
        let has_bands = (self.graph.bands().iter()).any(|band| band.special == Some(place));
        let matched = join.matched | has_bands.then_some(place).into_iter().collect();
        let rows = self.rows(SubJoin {
            joined,
            matched,
            ..join
        });
        let conditions = self.special(place).conditions.iter().copied();
        rows.scaled(self.cx.join_share(conditions))
    }

    /// A row of L appears once for each match, or once if it has none. So both of these hold:
    ///
    /// ```text
    /// |L ⟕ R| ≤ |L| · max(1, the most matches for one row)
    /// |L ⟕ R| ≤ |L| + |L ⋈ R|
    /// ```
    ///
    /// The first is exact for a lookup by key, the second nearly so where a few rows have most
    /// matches. The larger of |L| and |L ⋈ R| is no bound: if one of 3 rows has 3 matches and the
    /// others none, both are 3, and the join has 5.
    fn left(&self, place: usize, join: SubJoin) -> Rows {
        let (cx, right) = (self.cx, self.special(place).right);
        if self.excludes_nulls(join, right) {
            return self.matched(place, join);
        }
        let kept = join.without(right);
        let left = self.rows(kept);
        let for_one_row = SubJoin {
            pinned: join.pinned | self.graph.on_variables[place],
            // Without them, it is the same in every sub-join that has this join.
            outer: match cx.effort.is_spent() {
                true => RelSet::EMPTY,
                false => join.outer | kept.rels,
            },
            ..join.within(right)
        };
        let matches = self.matched(place, for_one_row);
        let is_split = matches.most > 1.0 && self.may_split(join.splits);
        let copies = cx.constant(1.0, Reason::UnmatchedRow).max(matches);
        let by_copies = left.clone().times(copies);
        match is_split {
            true => by_copies.min(left.plus(self.matched(place, join.split()))),
            false => by_copies,
        }
    }

    /// A row has both sides, or one alone. With O for the relations that are on neither side:
    ///
    /// ```text
    /// |O ⋈ (L ⟗ R)| ≤ |O ⋈ L ⋈ R| + |O ⋈ L| + |O ⋈ R|
    /// |O ⋈ (L ⟗ R)| ≤ |O| · (|L| + 1) · (|R| + 1)
    /// ```
    ///
    /// The second needs no split. Without its ones it would be 0 for an empty side.
    fn full(&self, place: usize, join: SubJoin) -> Rows {
        let (cx, &SpecialJoin { left, right, .. }) = (self.cx, self.special(place));
        if !self.may_split(join.splits) {
            let or_nulls = |side: RelSet| {
                (self.rows(join.within(side))).plus(cx.constant(1.0, Reason::RowOfNulls))
            };
            let others = self.rows(join.without(left | right));
            return others.times(or_nulls(left)).times(or_nulls(right));
        }
        let mut rows = self.matched(place, join.split());
        for absent in [right, left] {
            if !self.excludes_nulls(join, absent) {
                rows = rows.plus(self.rows(join.split().without(absent)));
            }
        }
        rows
    }

    /// |L ⋉ R| ≤ min(|L|, |L ⋈ δR|), where δ leaves of each relation of R one row for each value of
    /// its join keys.
    ///
    /// The planner may also deduplicate R and join it to a part of L, which gives rows that are no
    /// subset of that part's. Such a sub-join lacks some of `needs`, so it counts as an inner join.
    fn semi(&self, place: usize, join: SubJoin) -> Rows {
        let right = self.special(place).right;
        let left = self.rows(join.without(right));
        if self.cx.effort.is_spent() {
            return left;
        }
        // δ drops the rows with a NULL key, which an outer join within R would keep.
        let is_nested = |place: usize| self.special(place).right.intersects(right);
        let semi = match join.pending.iter().any(is_nested) {
            true => join.semi,
            false => join.semi | right,
        };
        left.min(self.rows(SubJoin {
            semi,
            ..join.split()
        }))
    }

    /// Whether a join above has ruled out the rows in which this side is all NULLs.
    ///
    /// A strict equality on a column does. One on an expression does not: in
    /// `(a LEFT JOIN b) LEFT JOIN c ON coalesce(b.x, 0) = c.x`, the rows without `b` match too.
    fn excludes_nulls(&self, join: SubJoin, side: RelSet) -> bool {
        let strict = (join.joined | join.pinned) - self.graph.inner_variables;
        let is_equated = |rel: usize| {
            let mut keys = self.graph.nodes[rel].keys.iter();
            keys.any(|key| strict.contains(key.variable) && key.operand.attnum.is_some())
        };
        join.single.intersects(side) || (join.rels & side).iter().any(is_equated)
    }
}
