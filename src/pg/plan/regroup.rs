//! Offers `GROUP BY` or `DISTINCT` again, for another number of groups.
//!
//! No hook comes between the planner's estimate of the groups and its choice between hashing and
//! sorting. By the time of ours the loser has been freed, so both are made anew.

use std::ptr::null_mut;

use lpbound_estimate::Stage;
use pgrx::pg_sys::AggStrategy::{AGG_HASHED, AGG_SORTED};
use pgrx::pg_sys::{self, AggSplit::AGGSPLIT_SIMPLE, NodeTag};

use super::handles::{Path, Upper};
use crate::pg::list::{cells, items, list_of};
use crate::pg::{compat, ffi};

impl Upper<'_> {
    /// Its relation has been given the groups as its rows. Paths that group in parallel, by partition
    /// or on another server stay as they are.
    pub fn regroup(&self) {
        let (root, rel, groups) = (self.rel.root.0, self.rel.rel, self.rel.rows());
        // SAFETY: repeats the calls of `add_paths_to_grouping_rel` and `create_final_distinct_paths`.
        unsafe {
            let (query, input) = (&*(*root).parse, (*self.input).cheapest_total_path);
            let [group_keys, distinct_keys] = compat::plan::grouping_clauses(&*root);
            let mut aggregates = pg_sys::AggClauseCosts::default();
            let (keys, order, target, having, can_hash) = match self.stage {
                Stage::Grouping if query.groupingSets.is_null() => {
                    let extra = &*self.extra.cast::<pg_sys::GroupPathExtraData>();
                    ffi::get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &mut aggregates);
                    let can_hash = extra.flags & pg_sys::GROUPING_CAN_USE_HASH as i32 != 0;
                    (
                        group_keys,
                        (*root).group_pathkeys,
                        (*rel).reltarget,
                        extra.havingQual,
                        can_hash,
                    )
                }
                Stage::Distinct if !query.hasDistinctOn && !input.is_null() => {
                    let can_hash = pg_sys::grouping_is_hashable(distinct_keys);
                    (
                        distinct_keys,
                        (*root).distinct_pathkeys,
                        (*input).pathtarget,
                        null_mut(),
                        can_hash,
                    )
                }
                _ => return,
            };
            if !can_hash || !pg_sys::enable_hashagg || keys.is_null() || input.is_null() {
                return;
            }
            let is_hashed = |path: &Path<'_>| {
                path.get().type_ == NodeTag::T_AggPath && {
                    let path = &*path.path.cast::<pg_sys::AggPath>();
                    path.aggstrategy == AGG_HASHED && path.aggsplit == AGGSPLIT_SIMPLE
                }
            };
            let had_hashed = self.rel.paths().any(|path| is_hashed(&path));
            (*rel).pathlist = list_of(
                self.rel
                    .paths()
                    .filter(|path| !is_hashed(path))
                    .map(|path| path.path),
            );
            let grouped = |input, strategy| {
                pg_sys::create_agg_path(
                    root,
                    rel,
                    input,
                    target,
                    strategy,
                    AGGSPLIT_SIMPLE,
                    keys,
                    having.cast(),
                    &aggregates,
                    groups,
                )
                .cast::<pg_sys::Path>()
            };
            let offer = |path: *mut pg_sys::Path| {
                // `HAVING` is in the groups already.
                (*path).rows = groups;
                pg_sys::add_path(rel, path);
            };
            offer(grouped(input, AGG_HASHED));
            // Sorting can only have lost to hashing.
            if !had_hashed || order.is_null() || !pg_sys::grouping_is_sortable(keys) {
                return;
            }
            let inputs = items::<pg_sys::Path>((*self.input).pathlist);
            let in_order =
                inputs.filter(|&path| pg_sys::pathkeys_contained_in(order, (*path).pathkeys));
            let sorted = pg_sys::create_sort_path(root, rel, input, order, -1.0).cast();
            for input in in_order.chain([sorted]) {
                offer(match self.stage {
                    Stage::Grouping => grouped(input, AGG_SORTED),
                    _ => pg_sys::create_upper_unique_path(
                        root,
                        rel,
                        input,
                        cells(order).len() as i32,
                        groups,
                    )
                    .cast(),
                });
            }
        }
    }
}
