//! The levels of one statement, and all that has been worked out for them.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use lpbound_bound::{Norms, Solver};

use crate::answer::{Answer, Bound, Figures, Guess};
use crate::assumptions::Assumptions;
use crate::context::{Context, Subqueries};
use crate::derivation::SolvedJoinId;
use crate::effort::{Effort, Interrupts, Limits};
use crate::explanation::{Product, Reason, Remark};
use crate::join::{Child, CycleUse, JoinBounds, JoinUse, Parameterization};
use crate::level::{LevelBounds, Stage};
use crate::pairs::{self, Side};
use crate::query::{ClauseSet, Level, LevelId, Operand, RelId, RelSet, Table};
use crate::rows::Rows;
use crate::server::Server;
use crate::solvers::Solvers;

#[derive(Clone, Copy)]
pub struct Options {
    pub limits: Limits,
    pub solver: Solver,
    /// The work that linear programs may take; `u64::MAX` is no limit.
    pub lp_budget: u64,
    /// Whether to keep derivations and remarks.
    pub explains: bool,
    pub interrupts: Interrupts,
}

/// Whose rows are wanted. A question on joins must be of a level that has them.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    Scan(RelId),
    /// A table under only some of its clauses, as an index scan fetches it.
    Fetched(RelId, ClauseSet),
    /// Some base relations, of which some may be cut down to one child each.
    Join(LevelId, RelSet, &'a [Child]),
    /// The same for the worst row of the relations that parameterize them.
    OneLoop(LevelId, RelSet, Parameterization),
    After(LevelId, Stage),
}

/// Answers with a [`Bound`] or, if it was given assumptions, with a [`Guess`].
///
/// It remembers its work by the names in the query, so a second plan for the same statement finds
/// it done. A panic from the server leaves it fit for use.
pub struct Estimator<'s, A> {
    server: Rc<dyn Server + 's>,
    assumptions: Option<Rc<dyn Assumptions + 's>>,
    effort: Effort,
    solvers: Solvers,
    levels: RefCell<Vec<Rc<LevelBounds>>>,
    remarks: Option<RefCell<Vec<Remark>>>,
    answers: PhantomData<A>,
}

impl<'s> Estimator<'s, Bound> {
    pub fn new(server: Rc<dyn Server + 's>, options: Options) -> Estimator<'s, Bound> {
        Estimator::with(server, None, options)
    }

    /// The terms whose sum is the bound, each with its proof. It needs [`Options::explains`].
    pub fn derivation(&self, question: Question<'_>) -> Vec<Product> {
        let derivation = self.work_out(question).derivation;
        let derivation = derivation.expect("derivations are kept");
        self.solvers.renew_budget();
        derivation.multiplied_out(&|SolvedJoinId(level, place)| {
            self.with_joins(level, |cx, joins| joins.prove(cx, place))
        })
    }
}

impl<'s> Estimator<'s, Guess> {
    pub fn assuming(
        server: Rc<dyn Server + 's>,
        assumptions: Rc<dyn Assumptions + 's>,
        options: Options,
    ) -> Estimator<'s, Guess> {
        Estimator::with(server, Some(assumptions), options)
    }

    /// The rows of a base relation for an average row of those that parameterize it, if variables
    /// reflect all the clauses that it checks.
    pub fn rows_per_average_loop(
        &self,
        level: LevelId,
        rel: usize,
        given: Parameterization,
    ) -> Option<f64> {
        self.with_joins(level, |cx, joins| {
            joins.rows_per_average_loop(cx, rel, given)
        })
    }
}

impl<'s, A: Answer> Estimator<'s, A> {
    fn with(
        server: Rc<dyn Server + 's>,
        assumptions: Option<Rc<dyn Assumptions + 's>>,
        options: Options,
    ) -> Estimator<'s, A> {
        let lp_budget = options.lp_budget.max(options.limits.least_lp_budget);
        Estimator {
            server,
            assumptions,
            effort: Effort::new(options.limits, options.interrupts),
            solvers: Solvers::new(options.solver, lp_budget, options.interrupts),
            levels: RefCell::default(),
            remarks: options.explains.then(RefCell::default),
            answers: PhantomData,
        }
    }

    /// The number of levels that it has, and so the name that the next must have.
    pub fn levels(&self) -> usize {
        self.levels.borrow().len()
    }

    /// Takes in a level, and bounds its scans.
    pub fn add(&self, level: Rc<Level>) {
        assert_eq!(level.id, LevelId(self.levels()));
        let bounds = Rc::new(LevelBounds::new(&self.context(), level));
        self.levels.borrow_mut().push(bounds);
    }

    pub fn rows(&self, question: Question<'_>) -> A {
        let Rows { most, likely, .. } = self.work_out(question);
        A::new(Figures { most, likely })
    }

    /// The share of all pairs of two relations' rows in which the operands are equal. It is for
    /// costs: a quotient of two bounds is no bound.
    pub fn selectivity(&self, sides: [Side<'_>; 2]) -> Option<f64> {
        let level = self.level(sides[0].rel.level);
        pairs::selectivity(&self.context(), level.scans(), sides)
    }

    /// Visits each of a level's tables whose statistics were consulted, and then each of its joins.
    pub fn each_use(
        &self,
        level: LevelId,
        table: &mut dyn FnMut(&Table),
        join: &mut dyn FnMut(&JoinUse<'_>),
    ) {
        if let Some(joins) = self.level(level).joins() {
            joins.each_use(&self.context(), table, join);
        }
    }

    pub fn each_cycle(&self, level: LevelId, visit: &mut dyn FnMut(&CycleUse<'_>)) {
        if let Some(joins) = self.level(level).joins() {
            joins.each_cycle(&self.context(), visit);
        }
    }

    pub fn effort(&self) -> &Effort {
        &self.effort
    }

    /// Whether some answer may be looser than it would be with no cap on work.
    pub fn was_capped(&self) -> bool {
        self.effort.was_capped() || self.solvers.was_capped()
    }

    /// Why the solver that was asked for did not take some join, which the automatic one then did.
    pub fn refusal(&self) -> Option<String> {
        self.solvers.refusal()
    }

    pub fn take_remarks(&self) -> Vec<Remark> {
        self.remarks.as_ref().map(RefCell::take).unwrap_or_default()
    }

    fn work_out(&self, question: Question<'_>) -> Rows {
        match question {
            Question::Scan(rel) => self.level(rel.level).scans()[rel.index].rows.clone(),
            Question::Fetched(rel, clauses) => {
                let (cx, level) = (self.context(), self.level(rel.level));
                let table = level.scans()[rel.index].table();
                let fetched = table.and_then(|table| table.under(&cx, clauses));
                fetched.map_or_else(|| cx.unbounded(Reason::UnknownTable), |it| it.rows(&cx))
            }
            Question::Join(level, rels, children) => {
                self.effort.earn(rels.len());
                self.with_joins(level, |cx, joins| joins.rows(cx, rels, children))
            }
            Question::OneLoop(level, rels, given) => {
                self.with_joins(level, |cx, joins| joins.rows_per_loop(cx, rels, given))
            }
            Question::After(level, stage) => self.level(level).after(&self.context(), stage),
        }
    }

    fn context(&self) -> Context<'_> {
        Context {
            server: &*self.server,
            assumptions: self.assumptions.as_deref().map(|assumed| assumed as _),
            effort: &self.effort,
            solvers: &self.solvers,
            subqueries: self,
            remarks: self.remarks.as_ref(),
        }
    }

    fn level(&self, id: LevelId) -> Rc<LevelBounds> {
        self.levels.borrow()[id.0].clone()
    }

    fn with_joins<R>(&self, level: LevelId, ask: impl FnOnce(&Context, &JoinBounds) -> R) -> R {
        let level = self.level(level);
        ask(&self.context(), level.joins().expect("the level has joins"))
    }
}

impl<A: Answer> Subqueries for Estimator<'_, A> {
    fn rows(&self, level: LevelId) -> Rows {
        self.work_out(Question::After(level, Stage::Final))
    }

    fn degrees(&self, level: LevelId, columns: &[Operand]) -> Option<Norms> {
        self.level(level).degrees(&self.context(), columns)
    }
}
