//! LP_base: an unknown for every set of variables, under the elemental Shannon inequalities.

use super::entropy::{EntropyProgram, Unknown};
use super::form::Form;
use super::highs::{Program, START_STEPS};
use crate::Term;
use crate::budget::Budget;
use crate::constraint::Constraint;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;

/// Ten variables make 11,530 inequalities, and each one more about 2.4 times as many.
const MOST_VARIABLES: usize = 10;

pub fn solve(scope: &Scope, budget: &mut Budget) -> Result<Certificate, Stop> {
    let form = Form::of_bags(scope);
    let constraints = Constraint::all(scope, budget)?;
    let variables = merged_variables(form.union(), &constraints, budget)?;
    let n = variables.len();
    if n > MOST_VARIABLES {
        return Err(Stop::unsupported(format!(
            "The query has {n} variables, and the base solver takes at most {MOST_VARIABLES}."
        )));
    }
    if !budget.affords(START_STEPS + ((100 * n * n) << n)) {
        return Err(Stop::OverBudget);
    }
    let rows = constraints.len() + ((n * n) << n) / 8;
    Program::admit(rows + (1 << n), 4 * rows, budget)?;

    let mut program = EntropyProgram::default();
    let all = (1usize << n) - 1;
    let mut unknowns: Vec<Unknown> = vec![None];
    for set in 1..=all {
        let members = (0..n).filter(|i| set >> i & 1 == 1);
        unknowns.push(program.unknown(members.fold(Term::EMPTY, |term, i| term | variables[i])));
    }
    let within = |term: Term| {
        let members = (0..n).filter(|&i| variables[i].is_subset(term));
        unknowns[members.fold(0, |set, i| set | 1 << i)]
    };
    program.reward(within(form.union()), 1.0);
    for &constraint in &constraints {
        program.statistic(
            constraint,
            within(constraint.total),
            within(constraint.given),
        );
    }
    for a in (0..n).map(|i| 1 << i) {
        program.monotone(unknowns[all], unknowns[all - a]);
        for b in (0..n).map(|i| 1 << i).filter(|&b| b < a) {
            for rest in (0..=all).filter(|rest| rest & (a | b) == 0) {
                let sets = [rest | a, rest | b, rest | a | b, rest];
                program.submodular(sets.map(|set| unknowns[set]));
            }
        }
    }
    Ok(form.complete(program.solve(scope, budget)?))
}

/// The variables that matter, with those that always occur together merged into one.
fn merged_variables(
    result: Term,
    constraints: &[Constraint],
    budget: &mut Budget,
) -> Result<Vec<Term>, Stop> {
    let needed = constraints.iter().fold(result, |all, c| all | c.given);
    let mut merged: Vec<Term> = Vec::new();
    let mut seen = Term::EMPTY;
    for single in needed.singles() {
        if single.is_subset(seen) {
            continue;
        }
        budget.spend(10 * constraints.len())?;
        let terms = constraints.iter().flat_map(|c| [c.given, c.total]);
        let together = terms.chain([result]).fold(needed, |together, term| {
            if single.is_subset(term) {
                together & term
            } else {
                together - term
            }
        });
        seen = seen | together;
        merged.push(together);
    }
    Ok(merged)
}
