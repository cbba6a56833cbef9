//! What the planner was given in one planning, beside its own estimates.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use lpbound_estimate::Stage;
use lpbound_estimate::query::RelSet;
use rustc_hash::FxHashMap;

use super::costs::Inflation;
use super::estimates::Estimates;
use super::inject;
use super::policy::{self, Estimate};
use crate::pg::plan::{Address, Path, PathRel, Relids, Root, planner_rows};
use crate::read::ReadLevel;
use crate::settings::Mode;

/// The state of one statement.
pub struct Steering<'p> {
    pub mode: Mode,
    pub estimates: Estimates<'p>,
    /// `None` for a level that is left to the planner.
    pub levels: RefCell<FxHashMap<Address, Option<Rc<LevelState<'p>>>>>,
    /// The level that was finished last.
    pub top: Cell<Option<Root<'p>>>,
    /// Set while a join's paths are being made again, which calls the hook again.
    pub is_replanning: Cell<bool>,
}

/// A level whose relations get our rows.
pub struct LevelState<'p> {
    pub read: Rc<ReadLevel<'p>>,
    pub all: RelSet,
    pub mode: Mode,
    /// Its last join or scan gets only the smaller of our rows and the planner's. More would make a
    /// walk in the wanted order look as if it soon had enough.
    pub stops_early: bool,
    pub rels: RefCell<FxHashMap<RelKey, RelRows>>,
    /// The parameterized scans whose rows were raised, each with the planner's estimate.
    pub loops: RefCell<Vec<(Address, f64)>>,
    /// The steps above the joins, each with the planner's estimate.
    pub steps: RefCell<Vec<(Address, Stage, f64)>>,
}

/// Names a scan or a join. GEQO makes the same join many times, at addresses that it reuses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RelKey {
    pub rels: RelSet,
    /// The range table index of the first child relation that it is made of.
    pub child: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct RelRows {
    /// What the planner was given; `None` if it has kept what it computed.
    pub given: Option<f64>,
    /// The figure for `EXPLAIN`, if it was given less than that.
    pub undiscounted: Option<f64>,
    /// What it would have estimated by itself.
    pub stock: f64,
    pub is_charged: bool,
    pub serial: Serial,
}

/// Whether a join is kept from parallel workers.
#[derive(Clone, Copy)]
pub enum Serial {
    Yes,
    /// Not when its cheapest path had this cost.
    NotAt(f64),
}

impl<'p> Steering<'p> {
    pub fn new(mode: Mode) -> Steering<'p> {
        Steering {
            mode,
            estimates: Estimates::new(mode),
            levels: RefCell::default(),
            top: Cell::new(None),
            is_replanning: Cell::new(false),
        }
    }

    /// Forgets a planning, but not the estimates.
    pub fn restart(&self) {
        self.levels.take();
        self.top.take();
        self.estimates.reading.restart();
    }

    pub fn level(&self, root: Root<'_>) -> Option<Rc<LevelState<'p>>> {
        self.levels.borrow().get(&root.address())?.clone()
    }

    pub fn inflation(&self, path: Path<'_>) -> Option<Inflation> {
        let level = self.level(path.rel().root())?;
        let rows = level.rows_of(path.rel())?;
        let share = match path.parameterization() {
            Some(own) => level.stock_per_loop(own.address())? / own.rows(),
            None => rows.stock / rows.given?,
        };
        Some(Inflation {
            share: share.min(1.0),
            is_charged: rows.is_charged,
        })
    }
}

impl<'p> LevelState<'p> {
    pub fn new(steering: &Steering<'p>, root: Root<'p>, read: Rc<ReadLevel<'p>>) -> LevelState<'p> {
        let has_statistics = steering.estimates.has_statistics(read.id());
        LevelState {
            all: read.all_rels(),
            read,
            mode: policy::mode_of_level(steering.mode, has_statistics),
            stops_early: steering.mode == Mode::On && root.may_stop_early(),
            rels: RefCell::default(),
            loops: RefCell::default(),
            steps: RefCell::default(),
        }
    }

    pub fn key(&self, rel: PathRel<'_>) -> RelKey {
        let is_relation = |&rti: &usize| rel.root().rel(rti).is_some();
        let child = rel
            .is_child()
            .then(|| rel.relids().iter().find(is_relation));
        RelKey {
            rels: self.read.rels(rel.relids()),
            child: child.flatten(),
        }
    }

    pub fn get(&self, key: RelKey) -> Option<RelRows> {
        self.rels.borrow().get(&key).copied()
    }

    pub fn rows_of(&self, rel: PathRel<'_>) -> Option<RelRows> {
        self.get(self.key(rel)).filter(|_| !rel.is_upper())
    }

    pub fn update(&self, key: RelKey, change: impl FnOnce(&mut RelRows)) {
        self.rels.borrow_mut().entry(key).and_modify(change);
    }

    pub fn stock_per_loop(&self, parameterization: Address) -> Option<f64> {
        let loops = self.loops.borrow();
        Some(loops.iter().find(|(of, _)| *of == parameterization)?.1)
    }

    /// The mode for its last join or scan, and for the steps above.
    pub fn last_mode(&self) -> Mode {
        if self.stops_early {
            Mode::Clamp
        } else {
            self.mode
        }
    }

    /// Decides the rows of a scan or a join.
    pub fn decide(
        &self,
        relids: Relids<'_>,
        key: RelKey,
        estimate: Estimate,
        stock: f64,
    ) -> RelRows {
        let is_last = key.rels == self.all;
        let mode = if is_last { self.last_mode() } else { self.mode };
        let whole = inject::rows(self.read.root, relids)
            .or_else(|| policy::rows(mode, estimate, stock))
            .map(planner_rows);
        let given = match mode == Mode::On && key.rels.len() > 1 && !is_last {
            true => whole.map(|rows| planner_rows(policy::discounted_join(rows, stock))),
            false => whole,
        };
        let rows = RelRows {
            given,
            undiscounted: whole.filter(|_| whole != given),
            stock,
            is_charged: false,
            serial: Serial::NotAt(f64::INFINITY),
        };
        self.rels.borrow_mut().insert(key, rows);
        rows
    }
}
