//! LP_TD: a normal polymatroid on each bag of a tree decomposition, agreeing where bags overlap.
//!
//! A normal polymatroid is a non-negative sum of step functions, one for each non-empty set S of
//! variables: h(U) is the sum over the sets that meet U. Their coefficients are the unknowns.
//!
//! Normal polymatroids reach the optimum only for degrees on single variables, and with others would
//! give too small a number. So every key, composite or not, is one variable here.

use std::collections::BTreeMap;

use super::decomposition::decompose;
use super::form::Form;
use super::highs::{Method, Program, START_STEPS};
use super::network::Network;
use crate::budget::Budget;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;
use crate::{Term, VarSet};

const LARGEST_BAG: usize = 12;

pub fn solve(scope: &Scope, budget: &mut Budget) -> Result<Certificate, Stop> {
    if !budget.affords(START_STEPS) {
        return Err(Stop::OverBudget);
    }
    let network = Network::new(scope, false, budget)?;
    Form::best(scope, |form| solve_form(scope, &network, form, budget))
}

fn solve_form(
    scope: &Scope,
    network: &Network,
    form: &Form,
    budget: &mut Budget,
) -> Result<Certificate, Stop> {
    let keys = network.constraints.iter().map(|c| c.given);
    let mut variables: Vec<Term> = keys.chain(form.targets.iter().copied()).collect();
    variables.retain(|term| !term.is_empty());
    variables.sort_unstable();
    variables.dedup();
    if variables.len() > VarSet::CAPACITY {
        return Err(too_many("", variables.len(), VarSet::CAPACITY));
    }
    let select = |keep: &dyn Fn(Term) -> bool| -> VarSet {
        (0..variables.len())
            .filter(|&i| keep(variables[i]))
            .collect()
    };
    let within = |term: Term| select(&|variable| variable.is_subset(term));

    // The sum over the bags is the entropy of all variables; that of some must be read in one bag.
    let targets = select(&|variable| form.targets.contains(&variable));
    let partial = (within(form.union()).len() < variables.len()).then_some(targets);
    budget.spend((5 * network.constraints.len() + variables.len().pow(2)) * variables.len())?;
    let totals = network.constraints.iter().map(|c| within(c.total));
    let cliques: Vec<VarSet> = totals.chain(partial).collect();
    let bags = decompose(&cliques);
    let largest = bags.iter().map(|bag| bag.vertices.len()).max().unwrap_or(0);
    if largest > LARGEST_BAG {
        return Err(too_many(" in one bag", largest, LARGEST_BAG));
    }
    let home = |set: VarSet| bags.iter().position(|bag| set.is_subset(bag.vertices));

    let unknowns = |bag: usize| 1 << bags[bag].vertices.len();
    let all: usize = (0..bags.len()).map(unknowns).sum();
    let homes = cliques.iter().map(|&total| home(total));
    let parents = bags.iter().map(|bag| bag.parent);
    let entries: usize = homes.chain(parents).flatten().map(unknowns).sum();
    Program::admit(2 * all + cliques.len(), all + entries, budget)?;

    let mut program = Program::default();
    let mut steps: Vec<Vec<(usize, VarSet)>> = Vec::new();
    for (i, bag) in bags.iter().enumerate() {
        let rewarded = |set: VarSet| match partial {
            Some(targets) => home(targets) == Some(i) && set.intersects(targets),
            None => !bag.parent.is_some_and(|p| set.intersects(bags[p].vertices)),
        };
        let unknown = |set| (program.unknown(-f64::from(rewarded(set))), set);
        steps.push(subsets(bag.vertices).map(unknown).collect());
    }
    for (constraint, &total) in network.constraints.iter().zip(&cliques) {
        let given = select(&|variable| variable == constraint.given);
        let steps = home(total).map_or(&[][..], |bag| &steps[bag]);
        budget.spend(10 * steps.len())?;
        let terms = steps.iter().map(|&(unknown, set)| {
            let meets = |other| f64::from(set.intersects(other));
            (unknown, meets(total) - constraint.slope * meets(given))
        });
        program.row(f64::NEG_INFINITY, terms, constraint.log);
    }
    for (i, bag) in bags.iter().enumerate() {
        let Some(parent) = bag.parent else { continue };
        let overlap = bag.vertices & bags[parent].vertices;
        let mut agreements = BTreeMap::<VarSet, Vec<(usize, f64)>>::new();
        for (side, sign) in [(i, 1.0), (parent, -1.0)] {
            for &(unknown, set) in steps[side].iter().filter(|s| s.1.intersects(overlap)) {
                let terms = agreements.entry(set & overlap).or_default();
                terms.push((unknown, sign));
            }
        }
        for terms in agreements.into_values() {
            program.row(0.0, terms, 0.0);
        }
    }
    let solution = program.solve(Method::Primal, budget)?;
    let weights: Vec<f64> = solution.dual_rows().iter().map(|dual| -dual).collect();
    network.certify(scope, form, &weights, budget)
}

fn too_many(place: &str, variables: usize, limit: usize) -> Stop {
    Stop::unsupported(format!(
        "The query has {variables} variables{place}, and the td solver takes at most {limit}."
    ))
}

/// The non-empty subsets.
fn subsets(of: VarSet) -> impl Iterator<Item = VarSet> {
    let smaller = move |set: &VarSet| Some(VarSet(set.0.wrapping_sub(1)) & of);
    std::iter::successors(Some(of), smaller).take_while(|set| !set.is_empty())
}
