//! Changes the planner's rows, costs and paths. No other file does.
//!
//! A panic ends a hook, and planning goes on. So the estimator is never asked between setting a
//! relation's rows and resizing its paths, nor between the scans of one level.

use std::rc::Rc;

use lpbound_estimate::{Question, Stage};
use smallvec::SmallVec;

use super::costs::{self, Inflation};
use super::policy::{self, Estimate};
use super::state::{LevelState, RelKey, RelRows, Serial, Steering};
use crate::pg::plan::{Costs, Join, Parameterization, Path, PathRel, Planned, Rel, Root};
use crate::pg::session;
use crate::settings::Mode;

/// The rows for each of a relation's parameterizations.
type PerLoop = SmallVec<[f64; 8]>;

/// At a level's first hook, when the planner has sized its scans but joined none.
fn enter<'p>(steering: &Steering<'p>, root: Root<'p>) -> Option<Rc<LevelState<'p>>> {
    if let Some(known) = steering.levels.borrow().get(&root.address()) {
        return known.clone();
    }
    // A fault below must leave the level to the planner, not be met again at each relation.
    steering.levels.borrow_mut().insert(root.address(), None);
    if root.rels().any(Rel::awaits_expansion) {
        return None;
    }
    let level = Rc::new(LevelState::new(
        steering,
        root,
        steering.estimates.enter(root)?,
    ));
    // A parameterized scan is costed for as many loops as the other relations have rows, so all get
    // theirs now.
    let decided = |rel: Rel<'p>| Some((rel, decide_scan(steering, &level, rel)?.given?));
    let scans: SmallVec<[(Rel<'p>, f64); 8]> = root.base_rels().filter_map(decided).collect();
    (steering.levels.borrow_mut()).insert(root.address(), Some(level.clone()));
    scans.into_iter().for_each(|(rel, rows)| rel.set_rows(rows));
    Some(level)
}

fn decide_scan(steering: &Steering<'_>, level: &LevelState<'_>, rel: Rel<'_>) -> Option<RelRows> {
    let id = level.read.rel(rel.rti()).filter(|_| !rel.is_empty())?;
    let key = RelKey {
        rels: level.read.rels(rel.relids()),
        child: rel.is_child().then_some(rel.rti()),
    };
    level.get(key).or_else(|| {
        let stock = (rel.rows() * share_below(steering, rel).unwrap_or(1.0)).max(1.0);
        let estimate = steering.estimates.rows(Question::Scan(id));
        Some(level.decide(rel.relids(), key, estimate, stock))
    })
}

/// The planner's estimate for a subquery rests on the rows that we gave its joins.
fn share_below(steering: &Steering<'_>, rel: Rel<'_>) -> Option<f64> {
    let below = rel.subquery()?;
    let query = below.query();
    if below.is_grouped() || query.has_distinct() || query.limit().is_some() {
        return None;
    }
    let level = steering.level(below)?;
    let rows = level.get(RelKey {
        rels: level.all,
        child: None,
    })?;
    Some(rows.stock / rows.given?)
}

pub fn scan<'p>(steering: &Steering<'p>, table: Rel<'p>, rel: PathRel<'_>) {
    let Some(level) = enter(steering, table.root()) else {
        return;
    };
    let Some(rows) = decide_scan(steering, &level, table).and_then(|rows| rows.given) else {
        return;
    };
    let key = level.key(rel);
    // The relation has had our rows since the level was entered, so its paths get them first.
    let stock_loops: PerLoop = rel.parameterizations().map(|given| given.rows()).collect();
    rel.set_rows(rows);
    rel.resize_paths(&[]);
    // In a join, the planner must not escape into the paths whose rows and costs no bound has touched.
    let is_charged = level.mode == Mode::On && level.all.len() > 1;
    let per_loop = match is_charged {
        true => average_loops(steering, &level, rel, &stock_loops),
        false => worst_loops(steering, &level, rel, key),
    };
    if !per_loop.is_empty() {
        rel.resize_paths(&per_loop);
    }
    // A generic plan's rows are a worst case, for which no index should be given up.
    if is_charged && table.table_oid().is_some() && !table.has_statement_parameter() {
        charge_index_scans(&level, table, rel, key);
    }
}

/// Only `strict` mode bounds a loop. The others leave it the planner's rows.
fn worst_loops(
    steering: &Steering<'_>,
    level: &LevelState<'_>,
    rel: PathRel<'_>,
    key: RelKey,
) -> PerLoop {
    if level.mode != Mode::Strict {
        return PerLoop::new();
    }
    let worst = |given: Parameterization<'_>| {
        let given = level.read.parameterization(given);
        let question = Question::OneLoop(level.read.id(), key.rels, given);
        steering.estimates.rows(question).most()
    };
    rel.parameterizations().map(worst).collect()
}

fn average_loops(
    steering: &Steering<'_>,
    level: &LevelState<'_>,
    rel: PathRel<'_>,
    stock: &[f64],
) -> PerLoop {
    let Some(scanned) = level.key(rel).rels.only().filter(|_| !rel.is_child()) else {
        return PerLoop::new();
    };
    let loops = || rel.parameterizations().zip(stock.iter().copied());
    let average = |(given, stock): (Parameterization<'_>, f64)| {
        let (id, given) = (level.read.id(), level.read.parameterization(given));
        let average = steering.estimates.rows_per_average_loop(id, scanned, given);
        average.map_or(stock, |rows| policy::discounted_loop(rows, stock))
    };
    let per_loop: PerLoop = loops().map(average).collect();
    for ((given, stock), &rows) in loops().zip(&per_loop) {
        if rows > stock {
            level.loops.borrow_mut().push((given.address(), stock));
        }
    }
    per_loop
}

fn charge_index_scans(level: &LevelState<'_>, table: Rel<'_>, rel: PathRel<'_>, key: RelKey) {
    let Some(id) = level.read.rel(table.rti()) else {
        return;
    };
    let mut is_charged = false;
    for path in rel.paths().chain(rel.partial_paths()) {
        let stock = match path.parameterization() {
            Some(own) => level.stock_per_loop(own.address()),
            None => Some(level.read.scanned[id.index].stock_rows),
        };
        if let Some(charge) = stock.and_then(|stock| costs::scan_charge(path, table, stock)) {
            path.add_cost(charge);
            is_charged = true;
        }
    }
    if is_charged {
        rel.sort_paths();
        level.update(key, |rows| rows.is_charged = true);
    }
}

pub fn join(steering: &Steering<'_>, join: &Join<'_>) {
    let rel = join.rel;
    let Some(level) = (steering.level(rel.root())).filter(|_| !steering.is_replanning.get()) else {
        return;
    };
    let key = level.key(rel);
    let decided = level.get(key).unwrap_or_else(|| {
        let [outer, inner] = [join.outer, join.inner]
            .map(|input| level.rows_of(input).map_or(input.rows(), |rows| rows.stock));
        let is_unchanged = outer == join.outer.rows() && inner == join.inner.rows();
        let stock = match is_unchanged {
            true => rel.rows(),
            false => join.estimate(outer, inner),
        };
        level.decide(
            rel.relids(),
            key,
            join_rows(steering, &level, rel, key),
            stock,
        )
    });
    match decided.given {
        Some(rows) if rows != rel.rows() && !rel.is_empty() => {
            let per_loop = worst_loops(steering, &level, rel, key);
            // A join is costed for the rows that the planner's selectivity lets it emit, so a large
            // one would look cheap. The last join's rows are the same in every plan.
            if rows > rel.rows() && key.rels != level.all {
                rel.charge_rows(Costs::current().tuple * (1.0 - rel.rows() / rows));
            }
            rel.set_rows(rows);
            steering.is_replanning.set(true);
            join.replan_if_foreign();
            steering.is_replanning.set(false);
            rel.set_rows(rows);
            rel.resize_paths(&per_loop);
        }
        // This pair of inputs may have brought a new parameterization.
        Some(_) if level.mode == Mode::Strict && !rel.is_empty() => {
            rel.resize_paths(&worst_loops(steering, &level, rel, key));
        }
        _ => {}
    }
    if level.mode == Mode::On && rel.partial_paths().next().is_some() {
        keep_serial(steering, &level, rel, key, decided.serial);
    }
}

fn join_rows(
    steering: &Steering<'_>,
    level: &LevelState<'_>,
    rel: PathRel<'_>,
    key: RelKey,
) -> Estimate {
    let children = (key.child).map_or_else(Vec::new, |_| level.read.children(rel.relids()));
    (steering.estimates).rows(Question::Join(level.read.id(), key.rels, &children))
}

fn keep_serial(
    steering: &Steering<'_>,
    level: &LevelState<'_>,
    rel: PathRel<'_>,
    key: RelKey,
    mut serial: Serial,
) {
    let Some(cheapest) = rel.paths().find(|path| !path.is_parameterized()) else {
        return;
    };
    // A join gets paths from many pairs of inputs, and few of those are much cheaper.
    if matches!(serial, Serial::NotAt(cost) if cheapest.cost() < 0.5 * cost) {
        serial = match costs::is_for_one_process(cheapest, &|path| steering.inflation(path)) {
            true => Serial::Yes,
            false => Serial::NotAt(cheapest.cost()),
        };
        level.update(key, |rows| rows.serial = serial);
    }
    if matches!(serial, Serial::Yes) {
        rel.drop_partial_paths();
    }
}

/// Gives its rows to a join for which the hook was skipped.
pub fn after_search(steering: &Steering<'_>, rel: PathRel<'_>) {
    let Some(level) = steering.level(rel.root()) else {
        return;
    };
    if level.rows_of(rel).is_some() || rel.is_empty() {
        return;
    }
    let key = level.key(rel);
    let estimate = join_rows(steering, &level, rel, key);
    if let Some(rows) = level.decide(rel.relids(), key, estimate, rel.rows()).given {
        let per_loop = worst_loops(steering, &level, rel, key);
        rel.set_rows(rows);
        rel.resize_paths(&per_loop);
    }
}

pub fn upper<'p>(steering: &Steering<'p>, root: Root<'p>, stage: Stage, rel: PathRel<'_>) {
    if stage == Stage::Final {
        steering.top.set(Some(root));
    }
    let Some(level) = steering.level(root) else {
        return;
    };
    if stage == Stage::Final {
        if (level.rels.borrow().values()).any(|rows| rows.undiscounted.is_some()) {
            let paths = rel.paths().chain(rel.partial_paths());
            paths.for_each(|path| show_bounds(&level, path, false));
        }
        return;
    }
    let is_plain_aggregate = stage == Stage::Grouping && !root.query().has_group_by();
    if is_plain_aggregate || rel.is_child() || rel.is_empty() {
        return;
    }
    let Some(stock) = rel.paths().next().map(Path::rows) else {
        return;
    };
    level.steps.borrow_mut().push((rel.address(), stage, stock));
    let estimate = (steering.estimates).rows(Question::After(level.read.id(), stage));
    if let Some(rows) = policy::rows(level.last_mode(), estimate, stock) {
        rel.set_rows(rows);
        rel.resize_paths(&[]);
    }
}

/// Gives the joins in a finished path their whole figures, in place of those they were costed for.
fn show_bounds(level: &LevelState<'_>, path: Path<'_>, is_hashed: bool) {
    if session::is_stack_low() {
        return;
    }
    let rel = path.rel();
    if let Some((costed, shown)) = level.rows_of(rel).and_then(|rows| rows.given.zip(rows.undiscounted))
        // The executor would split the hash table for rows that the plan was not chosen for.
        && !(is_hashed && path.overflows_hash_memory(shown))
    {
        path.relabel(costed, shown);
    }
    let kind = path.kind();
    let hashed = kind.hashed_input();
    for input in kind.inputs() {
        // A subquery has done its own.
        if input.rel().root() == rel.root() && input.rel().scanned().is_none() {
            show_bounds(level, input, Some(input) == hashed);
        }
    }
}

/// Decides JIT again, by what the plan would cost without the bounds' slack.
pub fn finish(steering: &Steering<'_>, planned: Planned<'_>) {
    if steering.mode != Mode::On || !planned.uses_jit() {
        return;
    }
    let Some((top, subplans)) = steering.top.get().and_then(|top| planned.paths(top)) else {
        return;
    };
    let share = |path: Path<'_>, subplans: f64| {
        Inflation::cost_without(path, subplans, &|path| steering.inflation(path)) / path.cost()
    };
    let subplans = subplans.into_iter().map(|path| share(path, 1.0));
    let subplans = subplans.fold(1.0, f64::min);
    planned.limit_jit(planned.cost() * share(top, subplans).min(1.0));
}
