//! What the planner was given for each relation of one level, beside its own estimates.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::pg::plan::{Parameterization, Rel, Stage, planner_rows};
use crate::planner::block::Block;
use crate::planner::guards;
use crate::planner::level::Level;
use crate::planner::set::Members;
use crate::planner::size::Size;
use crate::settings::Mode;

/// A level whose relations get bounds.
pub struct Bounded {
    pub level: Rc<Level>,
    pub mode: Mode,
    pub stops_early: bool,
    pub figures: RefCell<FxHashMap<Key, Figures>>,
    /// The parameterized scans whose rows were raised, each with the planner's estimate.
    pub loops: RefCell<Vec<(Parameterization, f64)>>,
    /// The steps above the joins, each with the planner's estimate.
    pub steps: RefCell<Vec<(Rel, Stage, f64)>>,
}

/// Names a scan or a join. GEQO makes the same join many times, at addresses that it reuses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub members: Members,
    /// The first of the parts that it is made of; 0 if it is of whole relations.
    pub part: usize,
}

#[derive(Clone, Copy)]
pub struct Figures {
    /// What the planner was given; `None` if it has kept what it computed.
    pub rows: Option<f64>,
    /// The figure for `EXPLAIN`, if the rows are less than that.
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

impl Bounded {
    pub fn block(&self) -> &Block {
        self.level
            .block()
            .expect("only levels with joins are bounded")
    }

    pub fn key(&self, rel: Rel) -> Key {
        let is_relation = |&rti: &usize| rel.root().rel(rti).is_some();
        let part = rel.is_part().then(|| rel.relids().iter().find(is_relation));
        Key {
            members: self.block().members_of(rel),
            part: part.flatten().unwrap_or(0),
        }
    }

    pub fn figures_of(&self, rel: Rel) -> Option<Figures> {
        self.figures
            .borrow()
            .get(&self.key(rel))
            .copied()
            .filter(|_| !rel.is_upper())
    }

    pub fn record(&self, rel: Rel, key: Key, size: &Size, stock: f64) -> Figures {
        let mode = if self.stops_early && key.members == self.block().all() {
            Mode::Clamp
        } else {
            self.mode
        };
        let whole = crate::planner::inject::rows(rel)
            .or_else(|| rows_in(mode, size, stock))
            .map(planner_rows);
        let is_below_a_join = key.members.len() > 1 && key.members != self.block().all();
        let discount = |rows| planner_rows(guards::discounted_join(rows, stock));
        let rows = if mode == Mode::On && is_below_a_join {
            whole.map(discount)
        } else {
            whole
        };
        let figures = Figures {
            rows,
            undiscounted: whole.filter(|_| whole != rows),
            stock,
            is_charged: false,
            serial: Serial::NotAt(f64::INFINITY),
        };
        self.figures.borrow_mut().insert(key, figures);
        figures
    }
}

/// `None` leaves the planner its estimate.
pub fn rows_in(mode: Mode, size: &Size, stock: f64) -> Option<f64> {
    match mode {
        Mode::Clamp => Some(size.bound.min(stock)),
        _ if size.bound.is_infinite() => None,
        Mode::On => Some(guards::rows(size, stock)),
        Mode::Strict | Mode::Off => Some(size.bound),
    }
}
