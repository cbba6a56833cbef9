//! A join search that takes the first legal order, for when only the query's shape is wanted.

use pgrx::pg_sys::{self, List, PlannerInfo, RelOptInfo};

use crate::pg::list::{cells, items};

/// Joins the relations in a time that is quadratic in their number. `None` at a dead end, which
/// outer joins and lateral references can lead to.
///
/// # Safety
/// The arguments are those of a `join_search_hook`.
pub unsafe fn first_legal_order(
    root: *mut PlannerInfo,
    rels: *mut List,
) -> Option<*mut RelOptInfo> {
    // SAFETY: does for each join what the standard search does. GEQO forgets joins in the same way.
    unsafe {
        let known = cells((*root).join_rel_list).len() as i32;
        let mut groups: Vec<*mut RelOptInfo> = Vec::new();
        for mut rel in items::<RelOptInfo>(rels) {
            keep_cheapest_path(rel);
            while let Some((place, joined)) =
                (0..groups.len()).find_map(|place| Some((place, join(root, groups[place], rel)?)))
            {
                groups.remove(place);
                rel = joined;
            }
            groups.push(rel);
        }
        if groups.len() > 1 {
            (*root).join_rel_list = pg_sys::list_truncate((*root).join_rel_list, known);
            (*root).join_rel_hash = std::ptr::null_mut();
            return None;
        }
        groups.pop()
    }
}

/// # Safety
/// Both relations belong to `root` and have their cheapest paths.
unsafe fn join(
    root: *mut PlannerInfo,
    a: *mut RelOptInfo,
    b: *mut RelOptInfo,
) -> Option<*mut RelOptInfo> {
    crate::pg::session::check_for_interrupts();
    // SAFETY: the caller's promise. An illegal join yields NULL.
    unsafe {
        let joined = pg_sys::make_join_rel(root, a, b);
        (!joined.is_null()).then(|| {
            pg_sys::generate_partitionwise_join_paths(root, joined);
            keep_cheapest_path(joined);
            joined
        })
    }
}

/// Parameterized paths multiply with each join: for a graph pattern, even one order takes minutes.
///
/// # Safety
/// The relation has at least one path.
unsafe fn keep_cheapest_path(rel: *mut RelOptInfo) {
    // SAFETY: the caller's promise. The cheapest total path needs only what LATERAL makes it need,
    // so every legal join can still be made.
    unsafe {
        pg_sys::set_cheapest(rel);
        (*rel).pathlist = pg_sys::lappend(std::ptr::null_mut(), (*rel).cheapest_total_path.cast());
        pg_sys::set_cheapest(rel);
    }
}
