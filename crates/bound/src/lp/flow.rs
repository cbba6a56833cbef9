//! LP_flow: a weight for each statistic, and a flow through the network for each target.

use super::form::Form;
use super::highs::{Method, Program, START_STEPS};
use super::network::{Network, SOURCE};
use crate::budget::Budget;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;

pub fn solve(scope: &Scope, budget: &mut Budget) -> Result<Certificate, Stop> {
    if !budget.affords(START_STEPS) {
        return Err(Stop::OverBudget);
    }
    let network = Network::new(scope, true, budget)?;
    Form::best(scope, |form| solve_form(scope, &network, form, budget))
}

pub fn solve_form(
    scope: &Scope,
    network: &Network,
    form: &Form,
    budget: &mut Budget,
) -> Result<Certificate, Stop> {
    let mut program = Program::default();
    let (weights, arcs) = (network.constraints.len(), network.arcs.len());
    let flows = form.targets.len() * arcs;
    Program::admit(
        weights + 2 * (arcs + flows),
        2 * weights + 3 * flows,
        budget,
    )?;
    let mut supplied = vec![Vec::new(); network.limited];
    for (constraint, supply) in network.constraints.iter().zip(&network.supplies) {
        let weight = program.unknown(constraint.log);
        for &(arc, share) in supply {
            supplied[arc].push((weight, share));
        }
    }
    let mut capacities = Vec::new();
    for mut terms in supplied {
        let capacity = program.unknown(0.0);
        terms.push((capacity, -1.0));
        program.row(0.0, terms, f64::INFINITY);
        capacities.push(capacity);
    }

    for &target in &form.targets {
        budget.spend(100 * arcs)?;
        let is_sink = |node: usize| target.is_subset(network.nodes[node]);
        let mut balances = vec![Vec::new(); network.nodes.len()];
        let mut delivered = Vec::new();
        for (i, arc) in network.arcs.iter().enumerate() {
            if is_sink(arc.from) || arc.from == arc.to {
                continue;
            }
            let flow = program.unknown(0.0);
            if let Some(&capacity) = capacities.get(i) {
                program.row(0.0, [(capacity, 1.0), (flow, -1.0)], f64::INFINITY);
            }
            if arc.from != SOURCE {
                balances[arc.from].push((flow, -1.0));
            }
            if is_sink(arc.to) {
                delivered.push((flow, 1.0));
            } else {
                balances[arc.to].push((flow, 1.0));
            }
        }
        for balance in balances.into_iter().filter(|terms| !terms.is_empty()) {
            program.row(0.0, balance, f64::INFINITY);
        }
        program.row(1.0, delivered, f64::INFINITY);
    }
    let solution = program.solve(Method::Dual, budget)?;
    network.certify(scope, form, solution.columns(), budget)
}
