//! What all bounds of one statement share.

use std::cell::RefCell;
use std::rc::Rc;

use lpbound_bound::{Error, Session, Solver};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::level::Level;
use super::report::{Factor, Note};
use super::size::Size;
use super::source::Source;
use crate::pg::plan::{self, Rel, Root};
use crate::settings;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Footing {
    /// Whatever is not known makes the bound larger.
    Guaranteed,
    /// The guards of `on` mode fill in what is not known.
    Guarded,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Thousands of sub-joins, within the planning budget.
    Plan,
    /// One bound, as tight as can be.
    Estimate,
    /// The same with its derivation and notes.
    Explain,
}

pub struct Context {
    pub footing: Footing,
    pub purpose: Purpose,
    session: RefCell<Session>,
    /// Why the forced solver did not take some query, and the session that answers for it.
    refusal: RefCell<Option<(String, Session)>>,
    levels: RefCell<FxHashMap<Root, Rc<Level>>>,
    sources: RefCell<FxHashMap<Rel, Rc<Source>>>,
    stock_rows: RefCell<FxHashMap<Rel, f64>>,
    readable: RefCell<SmallVec<[(Rel, i16); 8]>>,
    notes: RefCell<Vec<Note>>,
}

fn new_session(solver: Solver, purpose: Purpose) -> Session {
    let budget = if purpose == Purpose::Plan {
        settings::lp_budget()
    } else {
        u64::MAX
    };
    Session::new(solver, budget, plan::is_cancelled)
}

impl Context {
    pub fn new(footing: Footing, purpose: Purpose) -> Context {
        Context {
            footing,
            purpose,
            session: RefCell::new(new_session(settings::solver(), purpose)),
            refusal: RefCell::default(),
            levels: RefCell::default(),
            sources: RefCell::default(),
            stock_rows: RefCell::default(),
            readable: RefCell::default(),
            notes: RefCell::default(),
        }
    }

    pub fn is_guarded(&self) -> bool {
        self.footing == Footing::Guarded
    }

    pub fn is_planning(&self) -> bool {
        self.purpose == Purpose::Plan
    }

    pub fn is_explaining(&self) -> bool {
        self.purpose == Purpose::Explain
    }

    pub fn level(&self, root: Root) -> Rc<Level> {
        cached(&self.levels, root, || Level::new(self, root))
    }

    /// Those that were read, outermost first.
    pub fn levels(&self) -> Vec<(Root, Rc<Level>)> {
        let mut levels: Vec<_> = self
            .levels
            .borrow()
            .iter()
            .map(|(&root, level)| (root, level.clone()))
            .collect();
        levels.sort_by_key(|(root, _)| root.depth());
        levels
    }

    pub fn source(&self, rel: Rel) -> Rc<Source> {
        cached(&self.sources, rel, || Source::new(self, rel))
    }

    /// The planner's own estimate for a scan, even after it has been overwritten.
    pub fn stock_rows(&self, rel: Rel) -> f64 {
        self.stock_rows
            .borrow()
            .get(&rel)
            .copied()
            .unwrap_or(rel.rows())
    }

    pub fn keep_stock_rows(&self, rel: Rel, rows: f64) {
        self.stock_rows.borrow_mut().insert(rel, rows);
    }

    /// Whether the user may read these columns in every row of a table.
    pub fn may_read(&self, rel: Rel, attnums: &[i16]) -> bool {
        let is_known = |&attnum: &i16| self.readable.borrow().contains(&(rel, attnum));
        if !attnums.is_empty() && attnums.iter().all(is_known) {
            return true;
        }
        let may_read = rel.may_read(attnums);
        if may_read {
            self.readable
                .borrow_mut()
                .extend(attnums.iter().map(|&attnum| (rel, attnum)));
        }
        may_read
    }

    /// Asks the chosen solver or, if it refuses, the automatic one. `None` if neither answers.
    pub fn solve<R>(&self, ask: impl Fn(&mut Session) -> Result<R, Error>) -> Option<R> {
        let first = ask(&mut self.session.borrow_mut());
        let answer = first.or_else(|error| match error {
            Error::Unsupported(reason) => {
                let mut refusal = self.refusal.borrow_mut();
                ask(&mut refusal
                    .get_or_insert_with(|| (reason, new_session(Solver::Auto, self.purpose)))
                    .1)
            }
            Error::Cancelled => Err(Error::Cancelled),
        });
        answer
            .inspect_err(|_| plan::check_interrupts_and_stack())
            .ok()
    }

    pub fn refusal(&self) -> Option<String> {
        self.refusal
            .borrow()
            .as_ref()
            .map(|(reason, _)| reason.clone())
    }

    /// A number of rows, described only if an explanation is wanted.
    pub fn size(&self, rows: f64, describe: impl FnOnce(f64) -> Factor) -> Size {
        if self.is_explaining() {
            Size::of_factor(describe(rows))
        } else {
            Size::bare(rows)
        }
    }

    /// A number of rows that follows from the query's text.
    pub fn constant(&self, rows: f64, meaning: &str) -> Size {
        self.size(rows, |rows| {
            Factor::plain(
                rows,
                if rows.is_finite() {
                    rows.to_string()
                } else {
                    "∞".to_owned()
                },
                meaning,
                "the query",
            )
        })
    }

    pub fn note(&self, describe: impl FnOnce() -> Note) {
        if self.is_explaining() {
            let note = describe();
            let mut notes = self.notes.borrow_mut();
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
    }

    pub fn take_notes(&self) -> Vec<Note> {
        self.notes.take()
    }
}

/// `make` may use the cache itself.
pub fn cached<K: Eq + std::hash::Hash, V>(
    cache: &RefCell<FxHashMap<K, Rc<V>>>,
    key: K,
    make: impl FnOnce() -> V,
) -> Rc<V> {
    if let Some(known) = cache.borrow().get(&key) {
        return known.clone();
    }
    let made = Rc::new(make());
    cache.borrow_mut().insert(key, made.clone());
    made
}
