//! The levels of one statement, each read once however often the statement is planned.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use lpbound_estimate::query::{ClauseId, ExprId, LevelId, RelId};
use lpbound_estimate::{Answer, Estimator, Interrupts, Limits, Options};
use rustc_hash::FxHashMap;

use super::level::ReadLevel;
use super::pushdown::{self, Narrowing, Pushed};
use super::reader::{Purpose, Reader};
use super::relations::Below;
use super::remark::Remark;
use super::scanned::Scanned;
use crate::pg::plan::{Address, Clause, Constant, Expr, Rel, Root};
use crate::pg::session;
use crate::{catalog, settings};

/// How often a statement's levels are read again with clauses from above. A CTE may have many readers,
/// and each may be read by many in turn.
const MOST_NARROWED: usize = 64;

/// All that has been read of a statement. It is also the estimator's `Server`: see `server.rs`.
pub struct Reading<'p> {
    pub(super) reader: Reader<'p>,
    levels: RefCell<Vec<Rc<ReadLevel<'p>>>>,
    /// The levels of earlier plannings that this one has yet to meet, in their order.
    awaited: RefCell<VecDeque<LevelId>>,
    /// These two are of the present planning.
    ids: ByLevel<LevelId>,
    has_statistics: ByLevel<bool>,
    narrowed: Cell<usize>,
}

type ByLevel<V> = RefCell<FxHashMap<Address, V>>;

impl<'p> Reading<'p> {
    pub fn new(purpose: Purpose) -> Reading<'p> {
        Reading {
            reader: Reader::new(purpose),
            levels: RefCell::default(),
            awaited: RefCell::default(),
            ids: RefCell::default(),
            has_statistics: RefCell::default(),
            narrowed: Cell::new(0),
        }
    }

    /// For an estimator of what is read here.
    pub fn options(&self) -> Options {
        Options {
            limits: match self.reader.purpose {
                Purpose::Plan => Limits::PLANNING,
                Purpose::Estimate | Purpose::Explain => Limits::THOROUGH,
            },
            solver: settings::solver(),
            lp_budget: settings::lp_budget(),
            explains: self.reader.purpose == Purpose::Explain,
            interrupts: Interrupts {
                serve: session::check_for_interrupts,
                is_pending: session::is_cancelled,
                is_stack_low: session::is_stack_low,
            },
        }
    }

    /// Whether any table at this level or below has statistics. It reads no level.
    pub fn any_has_statistics(&self, root: Root<'p>) -> bool {
        bottom_up(&self.has_statistics, root, |root| {
            root.rels().any(has_statistics)
                || root.levels_below().any(|it| self.any_has_statistics(it))
        })
    }

    /// Reads a level whose scans the planner has sized, and any below it that have not been read.
    pub fn read(&self, root: Root<'p>) -> Rc<ReadLevel<'p>> {
        let id = bottom_up(&self.ids, root, |root| {
            (self.recognize(root)).unwrap_or_else(|| self.read_anew(root, Vec::new()))
        });
        self.level(id)
    }

    /// Gives an estimator the levels that it lacks.
    pub fn feed<A: Answer>(&self, estimator: &Estimator<'p, A>) {
        for id in estimator.levels()..self.level_count() {
            estimator.add(self.level(LevelId(id)).query.clone());
        }
    }

    /// The statement is about to be planned again, with other nodes for the same levels.
    pub fn restart(&self) {
        self.ids.take();
        self.has_statistics.take();
        let all = (0..self.level_count()).map(LevelId);
        (self.awaited).replace(all.filter(|&id| !self.level(id).is_narrowed).collect());
    }

    fn id_of(&self, root: Root<'p>) -> Option<LevelId> {
        self.ids.borrow().get(&root.address()).copied()
    }

    /// The order in which levels are met would not do as their name. A partition that is attached
    /// between two plannings changes it, and a query may have many levels that differ by a constant.
    fn recognize(&self, root: Root<'p>) -> Option<LevelId> {
        let is_same = |&id: &LevelId| {
            session::check_for_interrupts();
            let earlier = self.level(id);
            let below = root.levels_below().filter_map(|below| self.id_of(below));
            below.eq(earlier.below.iter().copied()) && root.repeats(earlier.root)
        };
        // Siblings are met in the order of the first planning, or in its reverse. So the search
        // goes both ways from the last find, which stays at the seam of the ring.
        let mut awaited = self.awaited.borrow_mut();
        let count = awaited.len();
        let outward = |step: usize| match step % 2 {
            0 => step / 2,
            _ => count - 1 - step / 2,
        };
        let place = (0..count).map(outward).find(|&at| is_same(&awaited[at]))?;
        awaited.rotate_left(place);
        awaited.pop_front()
    }

    /// Reads its subqueries again first, if there are clauses for them.
    fn read_anew(&self, root: Root<'p>, pushed: Vec<Pushed<'p>>) -> LevelId {
        let mut narrowing = Narrowing {
            pushed,
            levels: Vec::new(),
        };
        for rel in root.rels().filter(|_| self.narrowed.get() < MOST_NARROWED) {
            let Some(below) = rel
                .subquery()
                .filter(|&it| !rel.is_empty() && self.id_of(it).is_some())
            else {
                continue;
            };
            let pushed = pushdown::push(rel, &narrowing.pushed, below);
            if !pushed.is_empty() && !session::is_stack_low() {
                self.narrowed.update(|count| count + 1);
                let origins = pushed.iter().map(|it| it.origin.1).collect();
                narrowing
                    .levels
                    .push((rel, self.read_anew(below, pushed), origins));
            }
        }
        let below = |root: Root<'p>| {
            let id = self.id_of(root)?;
            let has_foreign_tables = self.level(id).has_foreign_tables;
            Some(Below {
                id,
                has_foreign_tables,
            })
        };
        let id = LevelId(self.level_count());
        let level = Rc::new(ReadLevel::new(&self.reader, root, id, &below, &narrowing));
        self.levels.borrow_mut().push(level);
        id
    }

    pub fn level_count(&self) -> usize {
        self.levels.borrow().len()
    }

    pub fn level(&self, id: LevelId) -> Rc<ReadLevel<'p>> {
        self.levels.borrow()[id.0].clone()
    }

    /// Those that were read, outermost first.
    pub fn levels(&self) -> Vec<Rc<ReadLevel<'p>>> {
        let mut levels = self.levels.borrow().clone();
        levels.sort_by_key(|level| level.root.depth());
        levels
    }

    pub fn with_scanned<R>(&self, rel: RelId, work: impl FnOnce(&Scanned<'p>) -> R) -> R {
        work(&self.level(rel.level).scanned[rel.index])
    }

    pub fn rel(&self, rel: RelId) -> Rel<'p> {
        self.with_scanned(rel, |scanned| scanned.rel)
    }

    pub fn expr(&self, id: ExprId) -> (Root<'p>, Expr<'p>) {
        self.reader.expr(id)
    }

    pub fn clause(&self, id: ClauseId) -> (Root<'p>, Clause<'p>) {
        self.reader.clause(id)
    }

    /// The value of a pseudoconstant expression, if it is known while planning.
    pub fn value(&self, root: Root<'p>, expr: Expr<'p>) -> Option<Constant<'p>> {
        self.reader.value(root, expr)
    }

    pub fn take_remarks(&self) -> Vec<Remark<'p>> {
        self.reader.take_remarks()
    }
}

pub fn has_statistics(rel: Rel<'_>) -> bool {
    (rel.table_oid()).is_some_and(|oid| catalog::statistics(oid, rel.has_children()).is_some())
}

/// The value for a level, after `make` has been called for every level below: once, the lowest first.
///
/// The planner takes a chain of CTEs one after the other, so it may be far longer than a recursion
/// could follow. And if each reads the one before it twice, the paths through it double at each.
fn bottom_up<'p, V: Copy>(known: &ByLevel<V>, top: Root<'p>, make: impl Fn(Root<'p>) -> V) -> V {
    let get = |root: &Root<'p>| known.borrow().get(&root.address()).copied();
    let get_or_make = |root: Root<'p>| {
        get(&root).unwrap_or_else(|| {
            let made = make(root);
            known.borrow_mut().insert(root.address(), made);
            made
        })
    };
    if let Some(value) = get(&top) {
        return value;
    }
    let mut waiting: Vec<Root<'p>> = top.levels_below().collect();
    while let Some(&root) = waiting.last() {
        session::check_for_interrupts();
        let before = waiting.len();
        if get(&root).is_none() {
            waiting.extend(root.levels_below().filter(|below| get(below).is_none()));
        }
        if waiting.len() == before {
            get_or_make(root);
            waiting.pop();
        }
    }
    get_or_make(top)
}
