//! What all bounds of one statement share.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use lpbound_bound::{ESTIMATE_BUDGET, Error, Session, Solver};
use rustc_hash::FxHashMap;

use super::effort::{Allowance, Effort};
use super::level::Level;
use super::report::{Factor, Note};
use super::size::Size;
use super::source::Source;
use crate::pg::plan::{self, Access, Constant, Expr, Rel, Root};
use crate::pg::{session, types};
use crate::{catalog, settings};

/// Each note costs a call of the server's deparser, and nobody reads more.
const MAX_NOTES: usize = 1000;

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
    pub effort: Effort,
    session: RefCell<Session>,
    /// Why the forced solver did not take some query, and the session that answers for it.
    refusal: RefCell<Option<(String, Session)>>,
    levels: Cache<Root, Rc<Level>>,
    has_statistics: Cache<Root, bool>,
    has_foreign_tables: Cache<Root, bool>,
    sources: Cache<Rel, Rc<Source>>,
    stock_rows: Cache<Rel, f64>,
    access: Cache<Rel, Access>,
    values: Cache<Expr, Option<Constant>>,
    notes: RefCell<Vec<Note>>,
}

type Cache<K, V> = RefCell<FxHashMap<K, V>>;

fn new_session(solver: Solver, purpose: Purpose) -> Session {
    let least = if purpose == Purpose::Plan {
        0
    } else {
        ESTIMATE_BUDGET
    };
    Session::new(solver, settings::lp_budget().max(least), plan::is_cancelled)
}

impl Context {
    pub fn new(footing: Footing, purpose: Purpose) -> Context {
        Context {
            footing,
            purpose,
            effort: Effort::new(match purpose {
                Purpose::Plan => Allowance::PLANNING,
                Purpose::Estimate | Purpose::Explain => Allowance::ESTIMATE,
            }),
            session: RefCell::new(new_session(settings::solver(), purpose)),
            refusal: RefCell::default(),
            levels: RefCell::default(),
            has_statistics: RefCell::default(),
            has_foreign_tables: RefCell::default(),
            sources: RefCell::default(),
            stock_rows: RefCell::default(),
            access: RefCell::default(),
            values: RefCell::default(),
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
        bottom_up(&self.levels, root, |root| Rc::new(Level::new(self, root)))
    }

    /// Whether any table at this level or below has statistics. If not, the level is left alone.
    pub fn has_statistics(&self, root: Root) -> bool {
        let has_own = |rel: Rel| {
            rel.relid()
                .is_some_and(|relid| catalog::statistics(relid, rel.has_parts()).is_some())
        };
        bottom_up(&self.has_statistics, root, |root| {
            root.rels().any(has_own) || root.levels_below().any(|below| self.has_statistics(below))
        })
    }

    /// Whether a foreign table is scanned at this level or below.
    pub fn has_foreign_tables(&self, root: Root) -> bool {
        bottom_up(&self.has_foreign_tables, root, |root| {
            root.rels().any(Rel::is_foreign)
                || root
                    .levels_below()
                    .any(|below| self.has_foreign_tables(below))
        })
    }

    /// Whether another server may decide the conditions on this expression of a base relation.
    ///
    /// Its collation need not be the one declared here. `s < 'B'` may then pass 'abc', which says
    /// nothing of the local column that `s` is joined to.
    pub fn is_compared_elsewhere(&self, rel: Rel, expr: Expr) -> bool {
        let is_foreign = |part: Rel| {
            let below = part.derived_from().filter(|_| part.is_part());
            part.is_foreign() || below.is_some_and(|below| self.has_foreign_tables(below))
        };
        self.has_foreign_tables(rel.root())
            && types::holds_text(expr.type_oid())
            && (rel.root().rels()).any(|part| part.base() == rel && is_foreign(part))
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
        cached(&self.sources, rel, || Rc::new(Source::new(self, rel)))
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

    fn access(&self, rel: Rel) -> Access {
        cached(&self.access, rel, || rel.access())
    }

    /// Whether the query sees rows or columns of a table that the user may not read.
    ///
    /// No figure for such a scan may depend on a constant. The planner's own rule, that an operator
    /// be leakproof, guards estimates from a sample. Bounds are exact: one of 1 for
    /// `id = 7 AND salary >= 35433` and of 0 for the next number give a hidden row away.
    pub fn is_restricted(&self, rel: Rel) -> bool {
        self.access(rel) == Access::Restricted
    }

    /// Whether the stored values of these columns of a table may steer a bound.
    pub fn may_read(&self, rel: Rel, attnums: &[i16]) -> bool {
        match self.access(rel) {
            Access::Whole => true,
            Access::Columns => rel.has_readable_columns(attnums),
            Access::Restricted => false,
        }
    }

    /// [`Expr::value`], which may run a slow stable function, and so is computed once.
    pub fn value(&self, root: Root, expr: Expr) -> Option<Constant> {
        expr.constant()
            .or_else(|| cached(&self.values, expr, || expr.value(root)))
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
            other => Err(other),
        });
        answer.inspect_err(|_| session::check_for_interrupts()).ok()
    }

    /// Whether some bound may be looser than it would be with no cap on work.
    pub fn was_capped(&self) -> bool {
        self.effort.was_capped() || self.session.borrow().relaxed()
    }

    /// Gives the solver a new budget, for proving the bounds that it has found.
    pub fn renew_budget(&self) {
        self.session
            .replace(new_session(settings::solver(), self.purpose));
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
        if self.is_explaining() && self.notes.borrow().len() < MAX_NOTES {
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
fn cached<K: Eq + Hash, V: Clone>(cache: &Cache<K, V>, key: K, make: impl FnOnce() -> V) -> V {
    if let Some(known) = cache.borrow().get(&key) {
        return known.clone();
    }
    let made = make();
    cache.borrow_mut().insert(key, made.clone());
    made
}

/// Like [`cached`], but `make` is first called for every level below, once, and the lowest first.
///
/// The planner takes a chain of CTEs one after the other, so it may be far longer than a recursion
/// could follow. And if each reads the one before it twice, the paths through it double at each.
fn bottom_up<V: Clone>(cache: &Cache<Root, V>, top: Root, make: impl Fn(Root) -> V) -> V {
    let is_missing = |root: &Root| !cache.borrow().contains_key(root);
    cached(cache, top, || {
        let mut waiting: Vec<Root> = top.levels_below().collect();
        while let Some(&root) = waiting.last() {
            session::check_for_interrupts();
            let before = waiting.len();
            if is_missing(&root) {
                waiting.extend(root.levels_below().filter(is_missing));
            }
            if waiting.len() == before {
                cached(cache, root, || make(root));
                waiting.pop();
            }
        }
        make(top)
    })
}
