//! LP_base: an unknown for every set of variables, under the elemental Shannon inequalities.

use super::entropy::{EntropyProgram, Unknown};
use super::form::Form;
use super::highs::START_STEPS;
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
    let constraints = scope.constraints();
    let variables = merged_variables(form.union(), &constraints);
    let n = variables.len();
    if n > MOST_VARIABLES {
        return Err(Stop::unsupported(format!(
            "The query has {n} variables, and the base solver takes at most {MOST_VARIABLES}."
        )));
    }
    if !budget.affords(START_STEPS + ((100 * n * n) << n)) {
        return Err(Stop::OverBudget);
    }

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
fn merged_variables(result: Term, constraints: &[Constraint]) -> Vec<Term> {
    let needed = constraints.iter().fold(result, |all, c| all | c.given);
    let mut merged: Vec<Term> = Vec::new();
    for single in needed.singles() {
        let together = |other: Term| {
            let terms = constraints.iter().flat_map(|c| [c.given, c.total]);
            let mut terms = terms.chain([result]);
            terms.all(|term| single.is_subset(term) == other.is_subset(term))
        };
        match merged.iter_mut().find(|other| together(**other)) {
            Some(other) => *other = *other | single,
            None => merged.push(single),
        }
    }
    merged
}
