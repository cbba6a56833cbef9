//! Changes the planner's rows, costs and paths. No other file does.
//!
//! A panic ends a hook, and planning goes on. So the estimator is never asked between setting a
//! relation's rows and resizing its paths, nor between the scans of one level.
//! Only the scans before a hypertable have their rows a moment before their paths do.

use std::rc::Rc;

use lpbound_estimate::Stage;
use smallvec::SmallVec;

use super::sizes::{Sizes, stock_rows};
use super::state::{LevelState, Steering};
use crate::pg::plan::{Costs, Join, Path, PathRel, Rel, Root, Upper};
use crate::settings::Mode;

/// The rows for each of a relation's parameterizations.
type PerLoop = SmallVec<[f64; 8]>;

/// A path is made anew or priced anew only for a figure that is this far from the planner's.
const NOTABLE: f64 = 2.0;

/// At a level's first hook, when the planner has sized its scans but joined none. With a hypertable
/// that is the first hook after its expansion, and the relations before it have their paths by then.
fn enter<'p>(steering: &Steering<'p>, root: Root<'p>) -> Option<Rc<LevelState<'p>>> {
    // A parameterized scan is costed for as many loops as the other relations have rows, so all get
    // theirs now.
    steering.enter(root, |level| {
        let sizes = Sizes { steering, level };
        let given = |rel: Rel<'p>| Some((rel, sizes.scan(rel)?.ours?));
        let scans: SmallVec<[(Rel<'p>, f64); 8]> = root.base_rels().filter_map(given).collect();
        scans.into_iter().for_each(|(rel, rows)| rel.set_rows(rows));
        for table in root.rels() {
            table.revisit_paths(|paths| resize_scan(sizes, table, paths));
        }
    })
}

pub fn fetched<'p>(steering: &Steering<'p>, root: Root<'p>, scan: Path<'_>) -> Option<f64> {
    let level = &enter(steering, root)?;
    Sizes { steering, level }.fetched(scan, &scan.fetch()?)
}

pub fn scan<'p>(steering: &Steering<'p>, table: Rel<'p>, rel: PathRel<'_>) {
    if let Some(level) = &enter(steering, table.root()) {
        resize_scan(Sizes { steering, level }, table, rel);
    }
}

fn resize_scan(sizes: Sizes<'_, '_>, table: Rel<'_>, rel: PathRel<'_>) {
    let Some(rows) = sizes.scan(table).and_then(|size| size.ours) else {
        return;
    };
    // The relation has had our rows since the level was entered, so its paths get them first.
    rel.set_rows(rows);
    rel.resize_paths(&[]);
    let one_loop = |given| {
        let ours = sizes
            .scan_loop(table, rel, given)
            .and_then(|size| size.ours);
        ours.unwrap_or_else(|| rel.rows_per_loop(given))
    };
    let per_loop: PerLoop = rel.parameterizations().map(one_loop).collect();
    if !per_loop.is_empty() {
        rel.resize_paths(&per_loop);
    }
    for path in rel
        .paths()
        .filter(|path| path.combines_indexes() && !path.is_parameterized())
    {
        if let Some(fetch) = path.fetch()
            && let Some(rows) = sizes
                .fetched(path, &fetch)
                .filter(|&rows| rows > NOTABLE * fetch.rows)
        {
            path.add_cost((path.cost_of_fetching(Some(rows), 1.0).0[1] - path.cost()).max(0.0));
        }
    }
    rel.sort_paths();
}

/// Only `strict` mode bounds a loop of a join. The others leave it the planner's rows.
fn join_loops(sizes: Sizes<'_, '_>, rel: PathRel<'_>) -> PerLoop {
    let all = rel
        .parameterizations()
        .filter(|_| sizes.steering.mode == Mode::Strict);
    all.map(|given| sizes.worst_loop(rel, given)).collect()
}

pub fn join(steering: &Steering<'_>, join: &Join<'_>) {
    let rel = join.rel;
    let Some(level) = &steering
        .level(rel.root())
        .filter(|_| !steering.is_replanning.get())
    else {
        return;
    };
    let (sizes, rels) = (Sizes { steering, level }, level.key(rel).rels);
    let size = sizes.join(rel, || {
        let [outer, inner] = [join.outer, join.inner]
            .map(|input| level.size_of(input).map_or(input.rows(), |it| it.stock));
        match outer == join.outer.rows() && inner == join.inner.rows() {
            true => rel.rows(),
            false => join.estimate(outer, inner),
        }
    });
    if rel.is_empty() {
        return;
    }
    match size.ours {
        Some(rows) if rows != rel.rows() => {
            let per_loop = join_loops(sizes, rel);
            // A join is priced for the pairs that the planner's selectivity lets it find, and there are
            // at least as many as it has rows. The last join's rows are the same in every plan.
            if rows > rel.rows() && rels != level.all {
                rel.charge_rows(Costs::current().tuple * (1.0 - rel.rows() / rows));
            }
            rel.set_rows(rows);
            replanning(steering, || join.replan_if_foreign());
            rel.set_rows(rows);
            rel.resize_paths(&per_loop);
        }
        // This pair of inputs may have brought a new parameterization.
        Some(_) if steering.mode == Mode::Strict => rel.resize_paths(&join_loops(sizes, rel)),
        _ => {}
    }
    // A merge join on part of a key that looked cheap has pushed out the hash join on all of it.
    if charge_pairs(sizes, rel) {
        replanning(steering, || join.replan_without_merging());
        charge_pairs(sizes, rel);
    }
}

fn replanning(steering: &Steering<'_>, work: impl FnOnce()) {
    steering.is_replanning.set(true);
    work();
    steering.is_replanning.set(false);
}

/// Charges the hash and merge joins that are new for the pairs that their other conditions reject.
/// Says whether that has made a merge join much dearer.
fn charge_pairs(sizes: Sizes<'_, '_>, rel: PathRel<'_>) -> bool {
    let (mut has_charged, mut was_misled) = (false, false);
    for path in rel.paths().chain(rel.partial_paths()) {
        let name = || (path.address(), path.cost().to_bits());
        let Some(pairing) = path.pairing().filter(|pairing| pairing.others > 0) else {
            continue;
        };
        if sizes.level.charged.borrow().contains(&name()) {
            continue;
        }
        let inputs = path.kind().inputs();
        let inputs = [inputs[0].rows(), inputs[1].rows()];
        let priced = (pairing.stock_selectivity() * inputs[0] * inputs[1]).max(path.rows());
        if let Some(pairs) = sizes
            .pairs(path, &pairing, inputs)
            .filter(|&pairs| pairs > priced)
        {
            let (costs, before) = (Costs::current(), path.cost());
            path.add_cost(
                (pairs - priced) * (costs.tuple + pairing.others as f64 * costs.operator),
            );
            has_charged = true;
            was_misled |= pairing.is_merge && path.cost() > NOTABLE * before;
        }
        sizes.level.charged.borrow_mut().insert(name());
    }
    if has_charged {
        rel.sort_paths();
    }
    was_misled
}

/// Gives its rows to a join for which the hook was skipped.
pub fn after_search(steering: &Steering<'_>, rel: PathRel<'_>) {
    let Some(level) = &steering.level(rel.root()) else {
        return;
    };
    if level.size_of(rel).is_some() || rel.is_empty() {
        return;
    }
    let sizes = Sizes { steering, level };
    if let Some(rows) = sizes.join(rel, || rel.rows()).ours {
        let per_loop = join_loops(sizes, rel);
        rel.set_rows(rows);
        rel.resize_paths(&per_loop);
    }
}

pub fn upper<'p>(steering: &Steering<'p>, root: Root<'p>, upper: &Upper<'_>) {
    let (rel, stage) = (upper.rel, upper.stage);
    if stage == Stage::Final {
        return keep_hashable(steering, root, rel);
    }
    let is_plain_aggregate = stage == Stage::Grouping && !root.query().has_group_by();
    let Some(level) = &steering
        .level(root)
        .filter(|_| !is_plain_aggregate && !rel.is_child() && !rel.is_empty())
    else {
        return;
    };
    if let Some(size) = (Sizes { steering, level }).step(rel, stage)
        && let Some(groups) = size.ours
    {
        rel.set_rows(groups);
        rel.resize_paths(&[]);
        if groups > NOTABLE * size.stock || size.stock > NOTABLE * groups {
            upper.regroup();
        }
    }
}

/// The planner hashes the subquery of `IN` only if its rows fit in memory, and otherwise runs it for
/// every row. That is far worse than a hash table that is too large, so a bound does not decide it.
fn keep_hashable(steering: &Steering<'_>, root: Root<'_>, rel: PathRel<'_>) {
    if root.is_sublink() {
        for path in rel.paths().filter(|path| !path.fits_in_hash_memory()) {
            path.lower_rows(stock_rows(steering, path));
        }
    }
}
