//! Gives the planner its row counts, for one statement.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::block::Block;
use super::context::{Context, Footing, Purpose};
use super::guards::{self, Inflation};
use super::level::{self, Level};
use super::set::Members;
use super::size::Size;
use crate::pg::plan::{Join, Parameterization, Path, Planned, Rel, RelKind, Root, Stage};
use crate::settings::Mode;

pub struct Frame {
    mode: Mode,
    cx: Context,
    /// `None` for a level that has no analyzed table.
    levels: RefCell<FxHashMap<Root, Option<Rc<Bounded>>>>,
    top: Cell<Option<Root>>,
    /// Set while a join's paths are being made again, which calls the hook again.
    is_replanning: Cell<bool>,
}

/// A level whose relations get bounds.
struct Bounded {
    level: Rc<Level>,
    mode: Mode,
    stops_early: bool,
    figures: RefCell<FxHashMap<Key, Figures>>,
    /// The parameterized scans whose rows were raised, each with the planner's estimate.
    loops: RefCell<Vec<(Parameterization, f64)>>,
    /// The steps above the joins, each with the planner's estimate.
    steps: RefCell<Vec<(Rel, Stage, f64)>>,
}

/// Names a scan or a join. GEQO makes the same join many times, at addresses that it reuses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    members: Members,
    /// The first of the parts that it is made of; 0 if it is of whole relations.
    part: usize,
}

#[derive(Clone, Copy)]
struct Figures {
    /// What the planner was given; `None` if it has kept what it computed.
    rows: Option<f64>,
    /// What it would have estimated by itself.
    stock: f64,
    is_charged: bool,
}

impl Frame {
    pub fn new(mode: Mode) -> Frame {
        let footing = if mode == Mode::On {
            Footing::Guarded
        } else {
            Footing::Guaranteed
        };
        Frame {
            mode,
            cx: Context::new(footing, Purpose::Plan),
            levels: RefCell::default(),
            top: Cell::new(None),
            is_replanning: Cell::new(false),
        }
    }

    fn known(&self, root: Root) -> Option<Rc<Bounded>> {
        self.levels.borrow().get(&root)?.clone()
    }

    /// At a level's first hook, when the planner has sized its scans but joined none.
    fn enter(&self, root: Root) -> Option<Rc<Bounded>> {
        if let Some(known) = self.levels.borrow().get(&root) {
            return known.clone();
        }
        // A fault below must leave the level to the planner, not be met again at each relation.
        self.levels.borrow_mut().insert(root, None);
        let level = level::is_involved(root).then(|| self.cx.level(root))?;
        let block = level.block()?;
        let is_on = self.mode == Mode::On;
        let bounded = Rc::new(Bounded {
            level: level.clone(),
            mode: if is_on && guards::is_on_mixed_footing(&self.cx, root) {
                Mode::Clamp
            } else {
                self.mode
            },
            stops_early: is_on && guards::stops_early(&self.cx, root),
            figures: RefCell::default(),
            steps: RefCell::default(),
            loops: RefCell::default(),
        });
        block.record_usage(&self.cx);
        self.levels.borrow_mut().insert(root, Some(bounded.clone()));
        // A parameterized scan is costed for as many loops as the other relations have rows.
        root.base_rels()
            .for_each(|rel| self.size_scan(&bounded, rel));
        Some(bounded)
    }

    pub fn observes(&self, root: Root) -> bool {
        self.known(root).is_some()
    }

    fn size_scan(&self, bounded: &Bounded, rel: Rel) {
        let key = bounded.key(rel);
        if rel.is_empty() || bounded.figures.borrow().contains_key(&key) {
            return;
        }
        let stock = (rel.rows() * self.share_below(rel)).max(1.0);
        self.cx.keep_stock_rows(rel, rel.rows());
        let figures = bounded.record(rel, key, &self.cx.source(rel).size, stock);
        figures.rows.into_iter().for_each(|rows| rel.set_rows(rows));
    }

    /// The planner's estimate for a subquery rests on the rows that we gave its joins.
    fn share_below(&self, rel: Rel) -> f64 {
        let share = || {
            let RelKind::Derived(below) = rel.kind() else {
                return None;
            };
            let query = below.query();
            let passes_rows =
                !below.is_grouped() && query.distinct_keys().is_none() && query.limit().is_none();
            let bounded = self.known(below).filter(|_| passes_rows)?;
            let figures = *bounded.figures.borrow().get(&Key {
                members: bounded.block().all(),
                part: 0,
            })?;
            Some(figures.stock / figures.rows?)
        };
        if rel.relid().is_some() {
            1.0
        } else {
            share().unwrap_or(1.0)
        }
    }

    pub fn scan(&self, rel: Rel) {
        let Some(bounded) = self.enter(rel.root()).filter(|_| !rel.is_empty()) else {
            return;
        };
        if rel.is_part() {
            if !self.cx.source(rel.base()).reads_parts() {
                return;
            }
            self.size_scan(&bounded, rel);
        }
        let key = bounded.key(rel);
        let Some(rows) = bounded
            .figures
            .borrow()
            .get(&key)
            .and_then(|figures| figures.rows)
        else {
            return;
        };
        rel.set_rows(rows);
        match bounded.mode == Mode::On && bounded.block().is_join() {
            true => self.resize_joined_scan(&bounded, rel, key),
            false => self.resize_paths(&bounded, rel, key),
        }
    }

    /// Keeps the planner from escaping into the paths whose rows and costs no bound has touched.
    fn resize_joined_scan(&self, bounded: &Bounded, rel: Rel, key: Key) {
        let mut loops = bounded.loops.borrow_mut();
        let per_loop = |parameterization: &Parameterization| {
            let stock = parameterization.rows();
            let average = (key.part == 0).then(|| {
                bounded
                    .block()
                    .rows_per_average_loop(&self.cx, key.members, parameterization)
            });
            let rows = average
                .flatten()
                .map_or(stock, |average| average.max(stock));
            loops.extend((rows > stock).then_some((*parameterization, stock)));
            rows
        };
        rel.resize_paths(per_loop);
        // A generic plan's rows are a worst case, for which no index should be given up.
        if rel.relid().is_none()
            || rel
                .restrictions()
                .any(|clause| clause.expr().has_statement_parameter())
        {
            return;
        }
        let stock = |path: Path| match path.parameterization() {
            Some(own) => loops
                .iter()
                .find(|&&(raised, _)| raised == own)
                .map(|&(_, stock)| stock),
            None => Some(self.cx.stock_rows(rel)),
        };
        let paths = rel.paths().chain(rel.partial_paths());
        if paths
            .filter(|&path| stock(path).is_some_and(|stock| guards::charge_scan(path, stock)))
            .count()
            > 0
        {
            rel.sort_paths();
            bounded
                .figures
                .borrow_mut()
                .entry(key)
                .and_modify(|figures| figures.is_charged = true);
        }
    }

    pub fn join(&self, join: &Join) {
        let rel = join.rel;
        let Some(bounded) = self.known(rel.root()).filter(|_| !self.is_replanning.get()) else {
            return;
        };
        let key = bounded.key(rel);
        let known = bounded.figures.borrow().get(&key).copied();
        let figures = known.unwrap_or_else(|| {
            let [outer, inner] = [join.outer, join.inner].map(|input| {
                bounded
                    .figures_of(input)
                    .map_or(input.rows(), |figures| figures.stock)
            });
            let is_unchanged = outer == join.outer.rows() && inner == join.inner.rows();
            let stock = if is_unchanged {
                rel.rows()
            } else {
                join.estimate(outer, inner)
            };
            bounded.record(rel, key, &self.join_size(&bounded, rel, key), stock)
        });
        match figures.rows {
            Some(rows) if rows != rel.rows() && !rel.is_empty() => {
                rel.set_rows(rows);
                self.is_replanning.set(true);
                join.replan_if_foreign();
                self.is_replanning.set(false);
                rel.set_rows(rows);
                self.resize_paths(&bounded, rel, key);
            }
            // This pair of inputs may have brought a new parameterization.
            Some(_) if bounded.mode == Mode::Strict && !rel.is_empty() => {
                self.resize_paths(&bounded, rel, key)
            }
            _ => {}
        }
        if bounded.mode == Mode::On {
            guards::keep_serial(rel, &|path| self.inflation(path));
        }
    }

    /// Gives its bound to a join for which the hook was skipped.
    pub fn after_search(&self, rel: Rel) {
        let Some(bounded) = self
            .known(rel.root())
            .filter(|bounded| bounded.figures_of(rel).is_none() && !rel.is_empty())
        else {
            return;
        };
        let key = bounded.key(rel);
        if let Some(rows) = bounded
            .record(rel, key, &self.join_size(&bounded, rel, key), rel.rows())
            .rows
        {
            rel.set_rows(rows);
            self.resize_paths(&bounded, rel, key);
        }
    }

    fn join_size(&self, bounded: &Bounded, rel: Rel, key: Key) -> Size {
        let root = rel.root();
        let parts: Vec<Rel> = rel
            .relids()
            .iter()
            .filter(|_| key.part != 0)
            .filter_map(|rti| root.rel(rti))
            .collect();
        root.with_lasting_memory(|| {
            let known: Vec<Rel> = parts
                .into_iter()
                .filter(|part| self.cx.source(part.base()).reads_parts())
                .collect();
            bounded.block().size_of_parts(&self.cx, key.members, &known)
        })
    }

    fn resize_paths(&self, bounded: &Bounded, rel: Rel, key: Key) {
        rel.resize_paths(|parameterization| match bounded.mode {
            Mode::Strict => rel.root().with_lasting_memory(|| {
                bounded
                    .block()
                    .rows_per_loop(&self.cx, key.members, parameterization)
            }),
            _ => parameterization.rows(),
        });
    }

    pub fn upper(&self, stage: Stage, rel: Rel) {
        let root = rel.root();
        if stage == Stage::Final {
            self.top.set(Some(root));
            return;
        }
        let query = root.query();
        let is_plain_aggregate = stage == Stage::Grouping && !query.has_group_by();
        let Some(bounded) = self
            .known(root)
            .filter(|_| !is_plain_aggregate && !rel.is_part() && !rel.is_empty())
        else {
            return;
        };
        let Some(stock) = rel.paths().next().map(Path::rows) else {
            return;
        };
        bounded.steps.borrow_mut().push((rel, stage, stock));
        let size = bounded.level.after(&self.cx, stage);
        if let Some(rows) = rows_in(
            if bounded.stops_early {
                Mode::Clamp
            } else {
                bounded.mode
            },
            &size,
            stock,
        ) {
            rel.set_rows(rows);
            rel.resize_paths(|parameterization| parameterization.rows());
        }
    }

    /// The planner's own estimate, with the stage if the relation is a step above the joins.
    pub fn stock(&self, rel: Rel) -> Option<(f64, Option<Stage>)> {
        let bounded = self.known(rel.root())?;
        let step = bounded
            .steps
            .borrow()
            .iter()
            .find(|&&(step, ..)| step == rel)
            .copied();
        let joined = || Some((bounded.figures_of(rel)?.stock, None));
        step.map(|(_, stage, stock)| (stock, Some(stage)))
            .or_else(joined)
    }

    fn inflation(&self, path: Path) -> Option<Inflation> {
        let bounded = self.known(path.rel().root())?;
        let figures = bounded.figures_of(path.rel())?;
        let share = match path.parameterization() {
            Some(own) => {
                bounded
                    .loops
                    .borrow()
                    .iter()
                    .find(|&&(raised, _)| raised == own)?
                    .1
                    / own.rows()
            }
            None => figures.stock / figures.rows?,
        };
        Some(Inflation {
            share: share.min(1.0),
            is_charged: figures.is_charged,
        })
    }

    /// The path that became the plan, and those that became its subplans.
    pub fn chosen_paths(&self, planned: Planned) -> Option<(Path, Vec<Path>)> {
        // The top level is the last to finish.
        let top = self.top.get()?;
        let distance = |path: &Path| (path.cost() - planned.cost()).abs();
        let chosen = top
            .final_rel()?
            .paths()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        Some((
            chosen,
            top.subplans()
                .filter_map(|root| root.final_rel()?.paths().next())
                .collect(),
        ))
    }

    pub fn finish(&self, planned: Planned) {
        if self.mode != Mode::On || !planned.uses_jit() {
            return;
        }
        let Some((top, subplans)) = self.chosen_paths(planned) else {
            return;
        };
        let share = |path: Path, subplans| {
            Inflation::cost_without(path, subplans, &|path| self.inflation(path)) / path.cost()
        };
        let subplans = subplans
            .into_iter()
            .map(|path| share(path, 1.0))
            .fold(1.0, f64::min);
        planned.limit_jit(planned.cost() * share(top, subplans).min(1.0));
    }
}

impl Bounded {
    fn block(&self) -> &Block {
        self.level
            .block()
            .expect("only levels with joins are bounded")
    }

    fn key(&self, rel: Rel) -> Key {
        let is_relation = |&rti: &usize| rel.root().rel(rti).is_some();
        let part = rel.is_part().then(|| rel.relids().iter().find(is_relation));
        Key {
            members: self.block().members_of(rel),
            part: part.flatten().unwrap_or(0),
        }
    }

    fn figures_of(&self, rel: Rel) -> Option<Figures> {
        self.figures
            .borrow()
            .get(&self.key(rel))
            .copied()
            .filter(|_| !rel.is_upper())
    }

    fn record(&self, rel: Rel, key: Key, size: &Size, stock: f64) -> Figures {
        let mode = if self.stops_early && key.members == self.block().all() {
            Mode::Clamp
        } else {
            self.mode
        };
        let rows = super::inject::rows(rel).or_else(|| rows_in(mode, size, stock));
        let figures = Figures {
            rows: rows.map(crate::pg::plan::planner_rows),
            stock,

            is_charged: false,
        };
        self.figures.borrow_mut().insert(key, figures);
        figures
    }
}

/// `None` leaves the planner its estimate.
fn rows_in(mode: Mode, size: &Size, stock: f64) -> Option<f64> {
    match mode {
        Mode::Clamp => Some(size.bound.min(stock)),
        _ if size.bound.is_infinite() => None,
        Mode::On => Some(guards::rows(size, stock)),
        Mode::Strict | Mode::Off => Some(size.bound),
    }
}
