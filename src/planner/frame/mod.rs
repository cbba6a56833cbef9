//! Gives the planner its row counts, for one statement.

mod figures;
mod joins;
mod scans;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::context::{Context, Footing, Purpose};
use super::guards::{self, Inflation};
use crate::pg::plan::{Path, Planned, Rel, Root, Stage};
use crate::settings::Mode;
use figures::{Bounded, Key, rows_in};

pub struct Frame {
    mode: Mode,
    cx: Context,
    /// `None` for a level that has no analyzed table.
    levels: RefCell<FxHashMap<Root, Option<Rc<Bounded>>>>,
    top: Cell<Option<Root>>,
    /// Set while a join's paths are being made again, which calls the hook again.
    is_replanning: Cell<bool>,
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
        if root.rels().any(Rel::awaits_expansion) {
            return None;
        }
        let level = self.cx.has_statistics(root).then(|| self.cx.level(root))?;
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
            if let Some(bounded) = self.known(root).filter(|bounded| {
                bounded
                    .figures
                    .borrow()
                    .values()
                    .any(|figures| figures.undiscounted.is_some())
            }) {
                rel.paths()
                    .chain(rel.partial_paths())
                    .for_each(|path| self.show_bounds(&bounded, path, false));
            }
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
        if self.cx.effort.was_capped() {
            pgrx::debug1!("lpbound reached its cap on work, and planned with looser bounds");
        }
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
