//! Chooses a solver for each query, within a budget.

use crate::budget::Budget;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;
use crate::tree::{JoinTree, Messages};
use crate::{Error, Proof, Query, Solver, VarSet, cover, lp, round};

/// It keeps the work for a sub-join in proportion to its tables.
const MOST_ROOTS: usize = 6;

/// Bounds the sub-joins of one query, which share their work and one budget.
pub struct Session {
    solver: Solver,
    budget: Budget,
    relaxed: bool,
    tree: JoinTree,
    rerooted: JoinTree,
    messages: Messages,
}

/// The logarithm of a bound, and what stands behind it.
enum Answer {
    /// From the pass over the session's current join tree, which yields no weights.
    Tree(f64),
    /// From passes that have used fan-outs. A proof of it takes a linear program.
    Fanned(f64),
    Certified(Solver, Certificate),
}

impl Answer {
    fn log(&self) -> f64 {
        match self {
            Answer::Tree(log) | Answer::Fanned(log) => *log,
            Answer::Certified(_, certificate) => certificate.log,
        }
    }

    /// Keeps `self`, whose proof is the shorter, unless the other is really smaller.
    fn or_smaller(self, other: Answer) -> Answer {
        if other.log() < self.log() - 1e-9 {
            other
        } else {
            self
        }
    }
}

impl Session {
    /// `budget` is the work that linear programs may take in all (see [`crate::DEFAULT_BUDGET`]);
    /// `u64::MAX` is no limit. `cancelled` is polled while one is solved.
    pub fn new(solver: Solver, budget: u64, cancelled: fn() -> bool) -> Session {
        Session {
            solver,
            budget: Budget::new(budget, cancelled),
            relaxed: false,
            tree: JoinTree::default(),
            rerooted: JoinTree::default(),
            messages: Messages::default(),
        }
    }

    /// A whole number that the query's rows cannot exceed. It may be zero or infinite.
    pub fn bound(&mut self, query: &Query) -> Result<f64, Error> {
        let scope = Scope::new(query, false)?;
        if scope.zero().is_some() {
            return Ok(0.0);
        }
        Ok(round::count(self.answer(&scope)?.log()))
    }

    /// What [`Session::bound`] would answer, with its proof. The budget pays for the proof too, by
    /// its size; [`Error::OverBudget`] if it cannot.
    pub fn prove(&mut self, query: &Query) -> Result<Proof, Error> {
        let scope = Scope::new(query, true)?;
        if let Some((atom, statistic)) = scope.zero() {
            let solver = match self.solver {
                Solver::Auto => Solver::Tree,
                forced => forced,
            };
            return Ok(Proof::of_emptiness(solver, atom, statistic));
        }
        let answer = self.answer(&scope)?;
        let bound = round::count(answer.log());
        let (solver, certificate) = match answer {
            Answer::Certified(solver, certificate) => (solver, certificate),
            Answer::Fanned(_) => return Err(Error::OverBudget),
            Answer::Tree(_) => {
                let solved = lp::berge::solve(&scope, &self.tree, &mut self.budget);
                (Solver::Tree, solved.map_err(Stop::into_error)?)
            }
        };
        (self.budget.spend(certificate.price())).map_err(Stop::into_error)?;
        Ok(certificate.into_proof(&scope, solver, bound))
    }

    /// Whether it is worth giving it atoms with moments.
    pub fn takes_moments(&self) -> bool {
        self.solver == Solver::Flow || self.budget.is_ample()
    }

    /// Whether some query got a relaxation's bound because the budget had run out.
    pub fn relaxed(&self) -> bool {
        self.relaxed
    }

    fn answer(&mut self, scope: &Scope) -> Result<Answer, Error> {
        self.tree.span(scope);
        let budget = &mut self.budget;
        let solved = match self.solver {
            Solver::Auto => return self.automatic(scope),
            Solver::Tree | Solver::Berge if !self.tree.acyclic => {
                return Err(Error::Unsupported(format!(
                    "The join is cyclic, and the {} solver takes only acyclic joins.",
                    self.solver
                )));
            }
            Solver::Tree => return Ok(self.quick(scope)),
            Solver::Berge => lp::berge::solve(scope, &self.tree, budget),
            Solver::Flow => lp::flow::solve(scope, budget),
            Solver::Td => lp::td::solve(scope, budget),
            Solver::Base => lp::base::solve(scope, budget),
        };
        match solved {
            Ok(certificate) if self.solver == Solver::Berge => Ok(covered(
                scope,
                Solver::Berge,
                Answer::Certified(Solver::Berge, certificate),
            )),
            Ok(certificate) => Ok(Answer::Certified(self.solver, certificate)),
            Err(Stop::OverBudget) => {
                self.relaxed = true;
                Ok(self.quick(scope))
            }
            Err(Stop::Error(error)) => Err(error),
        }
    }

    fn automatic(&mut self, scope: &Scope) -> Result<Answer, Error> {
        let has_fanouts = !scope.fanouts.is_empty();
        let (quick, is_ample) = (self.quick(scope), self.budget.is_ample());
        let worthwhile = !self.tree.acyclic
            || (scope.grouped.is_some() && scope.atoms.len() > 1)
            || (is_ample && (has_fanouts || !self.tree.is_exact(scope)));
        if !worthwhile || quick.log() == 0.0 {
            return Ok(self.or_fanned(scope, quick));
        }
        match lp::cuts::solve(scope, &mut self.budget) {
            Ok(certificate) => {
                let best = quick.or_smaller(Answer::Certified(Solver::Flow, certificate));
                // With an ample budget the program has had the fan-outs.
                Ok(if is_ample {
                    best
                } else {
                    self.or_fanned(scope, best)
                })
            }
            Err(Stop::OverBudget | Stop::Error(Error::Unsupported(_))) => {
                self.relaxed = true;
                Ok(self.or_fanned(scope, quick))
            }
            Err(Stop::Error(error)) => Err(error),
        }
    }

    /// A pass uses only the fan-outs that lead away from its root, so there is one for each root.
    fn or_fanned(&mut self, scope: &Scope, mut best: Answer) -> Answer {
        let roots: VarSet = scope.fanouts.iter().map(|fanout| fanout.from).collect();
        let passes = if self.tree.acyclic { MOST_ROOTS } else { 1 };
        for root in roots.iter().take(passes) {
            self.rerooted.span_from(scope, root);
            let log = self.messages.solve(scope, &self.rerooted, scope.fanouts);
            best = best.or_smaller(Answer::Fanned(log));
        }
        best
    }

    /// The best bound that needs no linear program.
    fn quick(&mut self, scope: &Scope) -> Answer {
        let log = self.messages.solve(scope, &self.tree, &[]);
        covered(scope, Solver::Tree, Answer::Tree(log))
    }
}

/// A join tree counts the join variables among the groups, so a plain product can be smaller.
fn covered(scope: &Scope, solver: Solver, answer: Answer) -> Answer {
    match scope.grouped {
        Some(grouped) => answer.or_smaller(Answer::Certified(solver, cover::solve(scope, grouped))),
        None => answer,
    }
}
