//! The one place that calls HiGHS.

use ::highs::{Col, HighsModelStatus, Model, RowProblem, Sense, Solution};

use crate::budget::Budget;
use crate::error::Stop;

/// The steps that it takes to start HiGHS, whatever the program.
pub const START_STEPS: usize = 200_000;

/// A solve is interrupted after about this many steps, to look for a cancellation.
const SLICE_STEPS: usize = 50_000_000;

fn start_steps(size: usize, entries: usize) -> usize {
    START_STEPS + 500 * size + 100 * entries
}

/// A minimisation over non-negative unknowns.
#[derive(Default)]
pub struct Program {
    problem: RowProblem,
    columns: Vec<Col>,
    entries: usize,
}

impl Program {
    /// Whether a program with so many rows and unknowns together, and so many coefficients, can be
    /// begun. HiGHS sets no limit on its memory, so the size has to.
    pub fn admit(size: usize, entries: usize, budget: &Budget) -> Result<(), Stop> {
        if !budget.affords(start_steps(size, entries)) {
            return Err(Stop::OverBudget);
        }
        budget.hold(500_000 + 800 * size + 100 * entries)
    }

    pub fn unknown(&mut self, cost: f64) -> usize {
        self.columns.push(self.problem.add_column(cost, 0.0..));
        self.columns.len() - 1
    }

    /// Adds the row `least ≤ Σ coefficient · unknown ≤ most`.
    pub fn row(&mut self, least: f64, terms: impl IntoIterator<Item = (usize, f64)>, most: f64) {
        // HiGHS refuses a row that has an unknown twice.
        let mut terms: Vec<(usize, f64)> = terms.into_iter().collect();
        terms.sort_by_key(|term| term.0);
        let terms = (terms.chunk_by(|a, b| a.0 == b.0))
            .map(|same| (same[0].0, same.iter().map(|term| term.1).sum::<f64>()))
            .filter(|term| term.1 != 0.0);
        let terms = terms.inspect(|_| self.entries += 1);
        let terms = terms.map(|(unknown, coefficient)| (self.columns[unknown], coefficient));
        self.problem.add_row(least..=most, terms);
    }

    /// An optimal solution. The dual of a row that binds at `most` is negative.
    pub fn solve(self, method: Method, budget: &mut Budget) -> Result<Solution, Stop> {
        lpbound_memory::in_cxx(|| self.run(method, budget))
    }

    fn run(self, method: Method, budget: &mut Budget) -> Result<Solution, Stop> {
        let size = self.problem.num_rows() + self.problem.num_cols();
        // The last term is for a basis that fills in, as that of LP_base does.
        let fill = self.problem.num_rows().pow(2) / 400;
        let iteration_steps = 1000 + 10 * size + self.entries + fill;
        let slice = (SLICE_STEPS / iteration_steps).max(10);
        Program::admit(size, self.entries, budget)?;
        budget.spend(start_steps(size, self.entries))?;

        let failed = |status: &dyn std::fmt::Debug| {
            Stop::unsupported(format!("HiGHS stopped with the status {status:?}."))
        };
        let mut model = (self.problem.try_optimise(Sense::Minimise)).map_err(|s| failed(&s))?;
        // With more, HiGHS leaves a thread behind in the process.
        model.set_option("threads", 1);
        model.set_option("presolve", "off");
        model.set_option("solver", "simplex");
        model.set_option("simplex_strategy", method as i32);
        model.set_option("primal_feasibility_tolerance", 1e-9);
        model.set_option("dual_feasibility_tolerance", 1e-9);

        let mut iterations = 0;
        loop {
            let mut limit = slice;
            while !budget.affords(limit * iteration_steps) {
                limit /= 2;
            }
            if limit == 0 {
                return Err(Stop::OverBudget);
            }
            model.set_option("simplex_iteration_limit", limit as i32);
            let solved = model.try_solve().map_err(|status| failed(&status))?;
            let done = (solved.simplex_iteration_count() as usize).min(limit);
            budget.spend(done * iteration_steps)?;
            iterations += limit;
            match solved.status() {
                HighsModelStatus::Optimal | HighsModelStatus::ModelEmpty => {
                    return Ok(solved.get_solution());
                }
                HighsModelStatus::ReachedIterationLimit if iterations < 100 * size => {
                    model = Model::from(solved);
                }
                status => return Err(failed(&status)),
            }
        }
    }
}

/// A value of HiGHS's `simplex_strategy`.
#[derive(Clone, Copy)]
pub enum Method {
    Dual = 1,
    Primal = 4,
}
