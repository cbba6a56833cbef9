//! The solvers, by name.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Solver {
    /// The quickest that is exact, as far as the budget goes.
    Auto,
    /// One pass over a join tree. Acyclic joins only.
    Tree,
    /// LP_Berge: the tree solver's program, on HiGHS.
    Berge,
    /// LP_flow.
    Flow,
    /// LP_TD.
    Td,
    /// LP_base.
    Base,
}

impl Solver {
    pub const ALL: [Solver; 6] = [
        Solver::Auto,
        Solver::Tree,
        Solver::Berge,
        Solver::Flow,
        Solver::Td,
        Solver::Base,
    ];
}

impl fmt::Display for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Solver::Auto => "auto",
            Solver::Tree => "tree",
            Solver::Berge => "berge",
            Solver::Flow => "flow",
            Solver::Td => "td",
            Solver::Base => "base",
        })
    }
}
