//! What the planner was given in one planning, beside its own estimates.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use lpbound_estimate::query::RelSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::choice::Price;
use super::estimates::Estimates;
use crate::pg::plan::{Address, Pass, PathRel, Rel, Root};
use crate::read::{self, ReadLevel};
use crate::settings::Mode;
use crate::workload;

/// The state of one statement.
pub struct Steering<'p> {
    pub mode: Mode,
    /// Whether the statement is running already, and has overrun.
    pub is_late: bool,
    /// Whether this planning gets our figures. Otherwise it is only watched, and makes stock's plan.
    pub steers: Cell<bool>,
    /// What that planning has cost so far, in the planner's own units.
    pub planning: Cell<f64>,
    /// Set once stock's plan has been priced.
    pub first: Cell<Option<FirstPlan>>,
    /// Most statements never need them.
    estimates: OnceCell<Box<Estimates<'p>>>,
    /// `None` for a level that is left to the planner.
    pub levels: RefCell<FxHashMap<Address, Option<Rc<LevelState<'p>>>>>,
    pub top: Cell<Option<Root<'p>>>,
    /// Set while a join's paths are being made again, which calls the hook again.
    pub is_replanning: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct FirstPlan {
    pub price: Price,
    pub is_cheap: bool,
    pub can_restart: bool,
}

/// A level whose relations have our figures.
pub struct LevelState<'p> {
    pub read: Rc<ReadLevel<'p>>,
    pub all: RelSet,
    pub rels: RefCell<FxHashMap<RelKey, Size>>,
    /// By parameterization of a scan, and by step above the joins.
    pub others: RefCell<Vec<(Address, Size)>>,
    /// By the clauses that rows are paired on, and the clauses of an index's table that hold then.
    pub selectivities: RefCell<FxHashMap<SmallVec<[Address; 4]>, Option<f64>>>,
    /// The paths that have been charged for their pairs, each with the bits of its cost. Another may
    /// get the same address.
    pub charged: RefCell<FxHashSet<(Address, u64)>>,
}

/// Names a scan or a join. GEQO makes the same join many times, at addresses that it reuses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RelKey {
    pub rels: RelSet,
    /// The range table index of the first child relation that it is made of.
    pub child: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Size {
    /// What the planner would estimate by itself.
    pub stock: f64,
    /// What the mode makes of the bound; `None` if there is none.
    pub ours: Option<f64>,
}

impl<'p> Steering<'p> {
    pub fn new(mode: Mode, pass: Pass, steers: bool) -> Steering<'p> {
        Steering {
            mode,
            is_late: pass == Pass::Late,
            steers: Cell::new(steers),
            planning: Cell::new(0.0),
            first: Cell::new(None),
            estimates: OnceCell::new(),
            levels: RefCell::default(),
            top: Cell::new(None),
            is_replanning: Cell::new(false),
        }
    }

    pub fn estimates(&self) -> &Estimates<'p> {
        self.estimates
            .get_or_init(|| Box::new(Estimates::new(self.mode)))
    }

    /// Forgets stock's planning, but not the estimates.
    pub fn restart(&self) {
        self.steers.set(true);
        self.levels.take();
        self.top.take();
        self.estimates().reading.restart();
    }

    pub fn level(&self, root: Root<'_>) -> Option<Rc<LevelState<'p>>> {
        self.levels.borrow().get(&root.address())?.clone()
    }

    /// The level, after `prepare` has seen it if it is new. Until that has returned it counts as left
    /// to the planner, so that a fault is not met again at each relation.
    pub fn enter(
        &self,
        root: Root<'p>,
        prepare: impl FnOnce(&LevelState<'p>),
    ) -> Option<Rc<LevelState<'p>>> {
        if let Some(known) = self.levels.borrow().get(&root.address()) {
            return known.clone();
        }
        if root
            .rels()
            .any(|rel| rel.awaits_expansion() || rel.has_lost_parent())
        {
            return None;
        }
        self.levels.borrow_mut().insert(root.address(), None);
        let read = self.estimates().enter(root)?;
        let level = Rc::new(LevelState {
            all: read.all_rels(),
            read,
            rels: RefCell::default(),
            others: RefCell::default(),
            selectivities: RefCell::default(),
            charged: RefCell::default(),
        });
        prepare(&level);
        self.levels
            .borrow_mut()
            .insert(root.address(), Some(level.clone()));
        Some(level)
    }

    /// Now and then reads a statement that may need no bound, since reading records what it uses.
    pub fn sample(&self, levels: &[Root<'p>]) {
        let rels = || levels.iter().flat_map(|level| level.rels());
        if workload::is_news(rels()) && rels().any(read::has_statistics) {
            for &level in levels {
                self.finished_level(level);
            }
        }
    }

    /// A level of a plan that has been made. Those of stock's are read only now.
    pub fn finished_level(&self, root: Root<'p>) -> Option<Rc<LevelState<'p>>> {
        match self.steers.get() {
            true => self.level(root),
            false => self.enter(root, |_| {}),
        }
    }
}

impl LevelState<'_> {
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

    pub fn key_of_scan(&self, rel: Rel<'_>) -> RelKey {
        RelKey {
            rels: self.read.rels(rel.relids()),
            child: rel.is_child().then_some(rel.rti()),
        }
    }

    pub fn get(&self, key: RelKey) -> Option<Size> {
        self.rels.borrow().get(&key).copied()
    }

    pub fn size_of(&self, rel: PathRel<'_>) -> Option<Size> {
        match rel.is_upper() {
            true => self.other(rel.address()),
            false => self.get(self.key(rel)),
        }
    }

    pub fn other(&self, address: Address) -> Option<Size> {
        Some(
            self.others
                .borrow()
                .iter()
                .find(|(of, _)| *of == address)?
                .1,
        )
    }
}
