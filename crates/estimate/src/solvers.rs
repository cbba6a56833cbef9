//! The solver that was asked for, and the one that stands in where it cannot answer.

use std::cell::{Cell, RefCell};

use lpbound_bound::{Error, Session, Solver};

use crate::effort::Interrupts;

pub struct Solvers {
    solver: Solver,
    budget: u64,
    interrupts: Interrupts,
    session: RefCell<Session>,
    /// Why the solver did not take some query, and the session that answers for it.
    refusal: RefCell<Option<(String, Session)>>,
    /// Whether an earlier session ran out of its budget.
    was_capped: Cell<bool>,
}

impl Solvers {
    pub fn new(solver: Solver, budget: u64, interrupts: Interrupts) -> Solvers {
        Solvers {
            solver,
            budget,
            interrupts,
            session: RefCell::new(Session::new(solver, budget, interrupts.is_pending)),
            refusal: RefCell::default(),
            was_capped: Cell::new(false),
        }
    }

    fn new_session(&self, solver: Solver) -> Session {
        Session::new(solver, self.budget, self.interrupts.is_pending)
    }

    /// `None` if neither answers.
    pub fn solve<R>(&self, ask: impl Fn(&mut Session) -> Result<R, Error>) -> Option<R> {
        let mut answer = ask(&mut self.session.borrow_mut());
        if let Err(Error::Unsupported(reason)) = answer {
            let mut refusal = self.refusal.borrow_mut();
            let (_, automatic) =
                refusal.get_or_insert_with(|| (reason, self.new_session(Solver::Auto)));
            answer = ask(automatic);
        }
        if answer.is_err() {
            (self.interrupts.serve)();
        }
        answer.ok()
    }

    pub fn takes_moments(&self) -> bool {
        self.session.borrow().takes_moments()
    }

    /// Whether some join got a looser bound because the budget had run out.
    pub fn was_capped(&self) -> bool {
        let automatic =
            (self.refusal.borrow().as_ref()).is_some_and(|(_, session)| session.relaxed());
        self.was_capped.get() || self.session.borrow().relaxed() || automatic
    }

    /// Gives the solver a new budget, for proving the bounds that it has found.
    pub fn renew_budget(&self) {
        self.was_capped.set(self.was_capped());
        self.session.replace(self.new_session(self.solver));
    }

    pub fn refusal(&self) -> Option<String> {
        let refusal = self.refusal.borrow();
        refusal.as_ref().map(|(reason, _)| reason.clone())
    }
}
