//! LP_flow by its cuts: the same optimum from a far smaller program.
//!
//! A unit can flow to a target exactly when every cut before it has that capacity. So the only
//! unknowns are the weights, and a cut becomes a row when a maximum flow finds it too narrow. (In the
//! dual, each cut is a step function.) A few cuts for each target are enough in practice.

use super::flow;
use super::form::Form;
use super::network::{Flows, Network};
use super::simplex::Covering;
use crate::budget::Budget;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;

pub fn solve(scope: &Scope, budget: &mut Budget) -> Result<Certificate, Stop> {
    // Work that is abandoned half way is wasted, so what cannot finish is not begun.
    let atoms = scope.atoms.len();
    if !budget.affords(atoms * (3000 + 600 * atoms)) {
        return Err(Stop::OverBudget);
    }
    // A small budget is better spent on a program that finishes.
    let network = Network::new(scope, budget.is_ample(), budget)?;
    Form::best(scope, |form| {
        match solve_form(scope, &network, form, budget)? {
            Some(certificate) => Ok(certificate),
            None => flow::solve_form(scope, &network, form, budget),
        }
    })
}

/// None if the simplex method stalls, which leaves the program to HiGHS.
fn solve_form(
    scope: &Scope,
    network: &Network,
    form: &Form,
    budget: &mut Budget,
) -> Result<Option<Certificate>, Stop> {
    let mut program = Covering::new(network.constraints.iter().map(|c| c.log).collect());
    let mut flows = Flows::new(network);
    let mut weights = vec![0.0; network.constraints.len()];
    let mut cuts: Vec<Vec<bool>> = Vec::new();
    for &target in &form.targets {
        let beyond = network.nodes.iter().map(|&node| target.is_subset(node));
        cuts.push(beyond.collect());
    }
    cuts.push(network.nodes.iter().map(|node| !node.is_empty()).collect());
    if form.targets.is_empty() {
        return Ok(Some(Certificate::new(scope)));
    }

    let mut added = 0;
    loop {
        for beyond in &cuts[added..] {
            let crosses = |arc: usize| {
                let arc = network.arcs[arc];
                f64::from(!beyond[arc.from] && beyond[arc.to])
            };
            let capacities = network.supplies.iter();
            let capacities = capacities.map(|supply| {
                supply
                    .iter()
                    .map(|&(arc, share)| share * crosses(arc))
                    .sum()
            });
            program.require(capacities, budget)?;
        }
        added = cuts.len();
        if !program.optimise(&mut weights, budget)? {
            return Ok(None);
        }

        flows.set_weights(&weights);
        let mut least: f64 = 1.0;
        for &target in &form.targets {
            let sent = flows.send(target, budget)?;
            least = least.min(sent);
            if sent < 1.0 - 1e-11 {
                // The cut nearest the source is as narrow, but those take hundreds of rounds.
                let beyond = flows.behind(target);
                if !cuts.contains(&beyond) {
                    cuts.push(beyond);
                }
            }
        }
        if cuts.len() == added {
            if least < 1.0 - 1e-8 {
                return Ok(None);
            }
            return network
                .certify_scaled(scope, form, &weights, least, budget)
                .map(Some);
        }
    }
}
