//! The rows and costs that `EXPLAIN` shows, which are not those that the executor goes by.
//!
//! The executor sizes hash tables by a node's rows, and the plan cache compares plans by their costs.
//! A bound must decide neither. So the pessimistic figures travel beside the nodes, and are put into
//! a copy of the plan when it is about to be printed.
//!
//! A plan has no field for an extension. These are kept in the `values_lists` of its first range
//! table entry, which the planner has cleared, the executor never reads and `copyObject` copies.

use pgrx::pg_sys::{self, Const, NodeTag, RangeTblEntry};

use super::blob;
use super::handles::Planned;
use crate::pg::list::{items, list_of};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub rows: f64,
    pub startup: f64,
    pub total: f64,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Shown {
    /// The node's `plan_node_id`.
    pub node: i64,
    pub figures: Figures,
    /// The planner's own estimate and the bound, for `EXPLAIN (LPBOUND)`; otherwise NaN.
    pub stock_and_bound: [f64; 2],
}

/// The constant's `consttypmod`, in a plan that nobody else uses.
const IS_PRIVATE: i32 = 1;
/// Its `location`, in a plan that was made with our figures.
const IS_BOUNDED: i32 = 1;

impl<'p> Planned<'p> {
    fn first_entry(self) -> Option<*mut RangeTblEntry> {
        // SAFETY: a list of entries.
        unsafe { items(self.get().rtable).next() }
    }

    fn hidden(self) -> Option<*mut Const> {
        // SAFETY: the list of a `VALUES` entry, if another extension has left one, holds lists.
        unsafe {
            let first = items::<Const>((*self.first_entry()?).values_lists).next()?;
            ((*first).xpr.type_ == NodeTag::T_Const).then_some(first)
        }
    }

    pub(super) fn hide(self, mut shown: Vec<Shown>) {
        shown.sort_unstable_by_key(|shown| shown.node);
        if let Some(entry) = self.first_entry() {
            // SAFETY: the entry is this plan's own.
            unsafe { (*entry).values_lists = list_of([blob::store(&shown)]) }
        }
    }

    pub(in crate::pg) fn hides_figures(self) -> bool {
        self.hidden().is_some()
    }

    /// Lets [`Planned::show`] change it.
    pub(super) fn mark_private(self) {
        if let Some(hidden) = self.hidden() {
            // SAFETY: the constant is ours.
            unsafe { (*hidden).consttypmod = IS_PRIVATE }
        }
    }

    /// It needs its hidden figures.
    pub fn mark_bounded(self) {
        if let Some(hidden) = self.hidden() {
            // SAFETY: the constant is ours.
            unsafe { (*hidden).location = IS_BOUNDED }
        }
    }

    pub(in crate::pg) fn is_bounded(self) -> bool {
        // SAFETY: the constant is ours.
        (self.hidden()).is_some_and(|hidden| unsafe { (*hidden).location } == IS_BOUNDED)
    }

    pub(in crate::pg) fn shown(self, node: &pg_sys::Plan) -> Option<Shown> {
        // SAFETY: `hide` has made it.
        let all: &[Shown] = unsafe { blob::load(self.hidden()?) };
        let place = all.binary_search_by_key(&node.plan_node_id.into(), |shown| shown.node);
        Some(all[place.ok()?])
    }

    /// Puts the hidden figures into the nodes of a plan that is private.
    pub(in crate::pg) fn show(self) {
        // SAFETY: the constant is ours, and the nodes are this plan's.
        unsafe {
            if self
                .hidden()
                .is_some_and(|hidden| (*hidden).consttypmod == IS_PRIVATE)
            {
                self.each_node(|node| {
                    if let Some(shown) = self.shown(&*node) {
                        shown.figures.put_in(&mut *node);
                    }
                });
            }
        }
    }
}

impl Figures {
    pub(super) fn of(node: &pg_sys::Plan) -> Figures {
        Figures {
            rows: node.plan_rows,
            startup: node.startup_cost,
            total: node.total_cost,
        }
    }

    pub(super) fn put_in(self, node: &mut pg_sys::Plan) {
        (node.plan_rows, node.startup_cost, node.total_cost) =
            (self.rows, self.startup, self.total);
    }
}
