//! The changes that steering makes to the planner's rows, costs and paths, beside `fetch` and `regroup`.
//!
//! None of these but `revisit_paths` takes a closure, and none fails but by an error of PostgreSQL's,
//! which ends the planning. So a caller that works out its figures first never leaves a relation with
//! our rows and its paths with the planner's.

use std::ptr::null_mut;

use pgrx::pg_sys;

use super::handles::{Join, Path, PathRel, Planned, Rel, Root};
use super::path::planner_rows;
use crate::pg::compat;

impl Root<'_> {
    /// Lets child relations be read after planning, which ends by renumbering the members of this
    /// list in place and dropping their column translations.
    pub(super) fn preserve_children(self) {
        // SAFETY: a list of nodes. `append_rel_array` keeps the originals.
        unsafe {
            let list = &mut (*self.0).append_rel_list;
            if !list.is_null() {
                *list = pg_sys::copyObjectImpl(list.cast()).cast();
            }
        }
    }
}

impl Rel<'_> {
    /// Sets the rows that its paths will be made with.
    pub fn set_rows(self, rows: f64) {
        // SAFETY: the handle is valid.
        unsafe { (*self.rel).rows = planner_rows(rows) }
    }

    /// If the planner is done with its paths, lets `edit` change them, and picks the cheapest again.
    pub fn revisit_paths(self, edit: impl FnOnce(PathRel<'_>)) {
        if !self.get().cheapest_total_path.is_null() && !self.is_empty() {
            let Rel { root, rel } = self;
            edit(PathRel { root, rel });
            // SAFETY: it has paths, and no join has been made of them.
            unsafe { pg_sys::set_cheapest(rel) }
        }
    }
}

impl PathRel<'_> {
    /// Sets the rows that its paths will be made with.
    pub fn set_rows(self, rows: f64) {
        // SAFETY: the handle is valid.
        unsafe { (*self.rel).rows = planner_rows(rows) }
    }

    /// Makes each row of a join cost more, in its present paths and in those to come.
    pub fn charge_rows(self, cost: f64) {
        // SAFETY: a join has a target of its own, whose cost every path of it includes.
        unsafe { (*self.get().reltarget).cost.per_tuple += cost }
        self.paths()
            .chain(self.partial_paths())
            .for_each(|path| path.add_cost(cost * path.rows()));
    }

    /// Gives its present paths its rows, and the parameterized ones those in `per_loop`, which goes
    /// by [`PathRel::parameterizations`]. Any beyond that keep their own.
    pub fn resize_paths(self, per_loop: &[f64]) {
        // SAFETY: the lists hold what their names say, and a parameterized path points into the first.
        unsafe {
            for (place, info) in self.parameterizations().enumerate() {
                let rows = per_loop
                    .get(place)
                    .copied()
                    .unwrap_or_else(|| self.rows_per_loop(info));
                (*info.0).ppi_rows = planner_rows(rows.min(self.rows()));
            }
            let whole = |path: Path<'_>| {
                path.get()
                    .param_info
                    .as_ref()
                    .map_or(self.rows(), |info| info.ppi_rows.min(self.rows()))
            };
            self.paths().for_each(|path| path.set_rows(whole(path)));
            self.partial_paths()
                .for_each(|path| path.set_rows(planner_rows(whole(path) / path.sharers())));
        }
        self.sort_paths();
    }

    /// Restores the order that `add_path` relies on, after costs have changed.
    pub fn sort_paths(self) {
        for list in [self.get().pathlist, self.get().partial_pathlist] {
            // SAFETY: a list of paths, which nothing else is reading.
            unsafe {
                let Some(list) = list.as_mut() else { continue };
                let rank = |cell: &pg_sys::ListCell| {
                    let path = &*cell.ptr_value.cast::<pg_sys::Path>();
                    (compat::plan::disabled_nodes(path), path.total_cost)
                };
                std::slice::from_raw_parts_mut(list.elements, list.length as usize).sort_by(
                    |a, b| {
                        let (a, b) = (rank(a), rank(b));
                        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
                    },
                );
            }
        }
    }
}

impl Path<'_> {
    /// Has a path count as fewer rows, at the same cost.
    pub fn lower_rows(self, rows: f64) {
        // SAFETY: the handle is valid.
        unsafe { (*self.path).rows = planner_rows(rows.min(self.rows())) }
    }

    pub fn add_cost(self, cost: f64) {
        // SAFETY: the handle is valid.
        unsafe { (*self.path).total_cost += cost }
    }

    /// Also corrects the cost of computing the output, the only one that depends on them.
    fn set_rows(self, rows: f64) {
        // SAFETY: a path has a target.
        unsafe {
            let path = &mut *self.path;
            let cost = path.total_cost + (*path.pathtarget).cost.per_tuple * (rows - path.rows);
            path.total_cost = cost.max(path.startup_cost);
            path.rows = rows;
        }
    }
}

impl Join<'_> {
    /// The rows that the planner would have estimated if the inputs had these rows.
    pub fn estimate(&self, outer_rows: f64, inner_rows: f64) -> f64 {
        let [rel, outer, inner] = [self.rel.rel, self.outer.rel, self.inner.rel];
        // SAFETY: repeats the call that sized the join, and then restores the rows.
        unsafe {
            let saved = [(*rel).rows, (*outer).rows, (*inner).rows];
            ((*outer).rows, (*inner).rows) = (outer_rows, inner_rows);
            pg_sys::set_joinrel_size_estimates(
                self.rel.root.0,
                rel,
                outer,
                inner,
                (*self.extra).sjinfo,
                (*self.extra).restrictlist,
            );
            let estimate = (*rel).rows;
            [(*rel).rows, (*outer).rows, (*inner).rows] = saved;
            estimate
        }
    }

    /// Makes the paths for this pair of inputs once more, but for merge joins.
    pub fn replan_without_merging(&self) {
        struct Restore(bool);
        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: sets a global.
                unsafe { pg_sys::enable_mergejoin = self.0 }
            }
        }
        // SAFETY: the setting is put back, after an error too.
        let _restore = Restore(unsafe { (&raw mut pg_sys::enable_mergejoin).replace(false) });
        // A full join is merged all the same, and would be charged for the setting.
        if self.kind != pg_sys::JoinType::JOIN_FULL {
            self.add_paths();
        }
    }

    fn add_paths(&self) {
        // SAFETY: repeats the call that the hook was called from.
        unsafe {
            pg_sys::add_paths_to_joinrel(
                self.rel.root.0,
                self.rel.rel,
                self.outer.rel,
                self.inner.rel,
                self.kind,
                (*self.extra).sjinfo,
                (*self.extra).restrictlist,
            );
        }
    }

    /// Has a foreign-data wrapper cost its join again, now that the rows have changed. It keeps its
    /// first verdict in `fdw_private`, and would otherwise lose to the cheaper local join.
    pub fn replan_if_foreign(&self) {
        let rel = self.rel.rel;
        // SAFETY: forgets the paths of the join's first pair of inputs, and has them made again.
        unsafe {
            if (*rel).fdwroutine.is_null() || (*rel).fdw_private.is_null() {
                return;
            }
            let before = std::mem::replace(&mut (*rel).pathlist, null_mut());
            (*rel).partial_pathlist = null_mut();
            (*rel).fdw_private = null_mut();
            self.add_paths();
            if (*rel).pathlist.is_null() {
                (*rel).pathlist = before;
            }
        }
    }
}

impl Planned<'_> {
    /// Turns off the stages of JIT compilation that a plan of this cost would not get.
    pub(super) fn limit_jit(self, cost: f64) {
        // SAFETY: reads settings, and clears flags that the executor only reads.
        unsafe {
            let flags = &mut (*self.0).jitFlags;
            if cost <= pg_sys::jit_optimize_above_cost {
                *flags &= !(pg_sys::PGJIT_OPT3 as i32);
            }
            if cost <= pg_sys::jit_inline_above_cost {
                *flags &= !(pg_sys::PGJIT_INLINE as i32);
            }
            if cost <= pg_sys::jit_above_cost {
                *flags = 0;
            }
        }
    }
}
