//! The flow network that decides whether weights on statistics prove a bound.
//!
//! Its nodes are terms. A statistic of weight w gives capacity w to `given → total` and w/p to
//! `∅ → given`; from a term to any part of it the capacity is unlimited. The weights are a proof if
//! one unit can flow from ∅ to each target separately. For degrees on single variables the converse
//! holds too. A moment is a sum of three conditional entropies, and gives each its own arc.

use rustc_hash::FxHashMap;

use super::form::Form;
use crate::Term;
use crate::budget::Budget;
use crate::constraint::Constraint;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::scope::Scope;

/// The node of the empty term.
pub const SOURCE: usize = 0;

/// Less capacity than this is a rounding error.
const SLACK: f64 = 1e-14;

#[derive(Clone, Copy)]
pub struct Arc {
    pub from: usize,
    pub to: usize,
}

/// The capacity that a statistic of weight 1 gives: some arcs, and how much to each.
pub type Supply = [(usize, f64); 3];

pub struct Network {
    pub constraints: Vec<Constraint>,
    /// One for each constraint.
    pub supplies: Vec<Supply>,
    pub nodes: Vec<Term>,
    /// The first `limited` get their capacity from statistics.
    pub arcs: Vec<Arc>,
    pub limited: usize,
}

impl Network {
    /// Fan-outs and moments are left out unless `is_joint`.
    pub fn new(scope: &Scope, is_joint: bool, budget: &mut Budget) -> Result<Network, Stop> {
        let mut constraints = Constraint::all(scope, budget)?;
        // Flow that enters a composite key can only go on to the row, unless it came from another
        // atom that has the whole key.
        constraints.retain(|constraint| {
            let on = constraint.given.variables;
            let holders = scope.atoms.iter().filter(|atom| on.is_subset(atom.vars()));
            on.len() < 2 || holders.count() > 1
        });
        if is_joint {
            Constraint::add_joint(scope, &mut constraints, budget)?;
        }

        // The supplies, the arcs and their index are together about as large again.
        budget.hold(size_of_val(&constraints[..]))?;
        let mut nodes = vec![Term::EMPTY];
        let mut node = |term| {
            nodes.iter().rposition(|&n| n == term).unwrap_or_else(|| {
                nodes.push(term);
                nodes.len() - 1
            })
        };
        let mut arcs = Vec::with_capacity(8 * scope.atoms.len());
        let mut known = FxHashMap::with_capacity_and_hasher(arcs.capacity(), Default::default());
        let mut arc = |from, to| {
            *known.entry((from, to)).or_insert_with(|| {
                arcs.push(Arc { from, to });
                arcs.len() - 1
            })
        };
        let supply = |constraint: &Constraint| {
            let (given, total) = (node(constraint.given), node(constraint.total));
            let main = arc(given, total);
            let (slope, none) = (constraint.slope, (main, 0.0));
            match (given, constraint.second) {
                (SOURCE, _) => [(main, 1.0), none, none],
                (_, None) => [(main, 1.0), (arc(SOURCE, given), 1.0 - slope), none],
                (_, Some((other, share))) => [
                    (main, slope),
                    (arc(node(Term::of(other)), total), share),
                    (arc(SOURCE, total), 1.0 - slope - share),
                ],
            }
        };
        let supplies = constraints.iter().map(supply).collect();

        let limited = arcs.len();
        for from in 1..nodes.len() {
            // The constraints have paid for a small network.
            budget.spend(2 * nodes.len().saturating_sub(100))?;
            budget.reserve(&mut arcs, nodes.len())?;
            let parts = (1..nodes.len()).filter(|&to| nodes[to].is_subset(nodes[from]));
            arcs.extend(parts.filter(|&to| to != from).map(|to| Arc { from, to }));
        }
        // For the flows.
        budget.hold(2 * size_of_val(&arcs[..]))?;
        Ok(Network {
            constraints,
            supplies,
            nodes,
            arcs,
            limited,
        })
    }

    /// The bound that these weights prove once they are scaled to carry a whole unit to every target.
    pub fn certify(
        &self,
        scope: &Scope,
        form: &Form,
        weights: &[f64],
        budget: &mut Budget,
    ) -> Result<Certificate, Stop> {
        let mut flows = Flows::new(self);
        flows.set_weights(weights);
        let mut least: f64 = 1.0;
        for &target in &form.targets {
            least = least.min(flows.send(target, budget)?);
        }
        self.certify_scaled(scope, form, weights, least, budget)
    }

    /// As [`Network::certify`], when the least flow to a target is known.
    pub fn certify_scaled(
        &self,
        scope: &Scope,
        form: &Form,
        weights: &[f64],
        least: f64,
        budget: &mut Budget,
    ) -> Result<Certificate, Stop> {
        if least < 0.5 {
            return Err(Stop::unsupported("The solver's answer failed its check."));
        }
        let mut certificate = Certificate::new(scope);
        for (constraint, &weight) in self.constraints.iter().zip(weights) {
            if weight > 0.0 {
                certificate.weigh(constraint, weight / least);
            }
        }
        if scope.proving {
            let scaled: Vec<f64> = weights.iter().map(|weight| weight / least).collect();
            // The bound has been found, so a relaxation's proof would be of another.
            self.write_steps(form, &scaled, &mut certificate, budget)
                .map_err(|stop| Stop::Error(stop.into_error()))?;
        }
        Ok(certificate)
    }

    /// Let φ(a) = I(target; a | earlier targets). It is 0 at the source and h(target | earlier) at
    /// the end of every path, so that entropy is the flow-weighted sum of φ's changes along arcs. An
    /// unlimited arc only lowers φ; and summed over the targets, a limited arc raises it by at most
    /// h(to | from). The steps are what is given away in each of those three places.
    fn write_steps(
        &self,
        form: &Form,
        weights: &[f64],
        certificate: &mut Certificate,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let mut flows = Flows::new(self);
        flows.set_weights(weights);
        let mut earlier = Term::EMPTY;
        for &target in &form.targets {
            // The session pays for the steps that it keeps, when they are complete.
            if !budget.affords(certificate.price()) {
                return Err(Stop::OverBudget);
            }
            budget.hold(certificate.bytes())?;
            flows.send(target, budget)?;
            for (i, arc) in self.arcs.iter().enumerate() {
                let (from, to) = (self.nodes[arc.from], self.nodes[arc.to]);
                if i < self.limited {
                    let unused = flows.capacity[i] - flows.flow[i];
                    certificate.information(unused, target, to, from | earlier);
                } else {
                    certificate.information(flows.flow[i], target, from, to | earlier);
                }
            }
            earlier = earlier | target;
        }
        for (arc, &capacity) in self.arcs[..self.limited].iter().zip(&flows.capacity) {
            let (from, to) = (self.nodes[arc.from], self.nodes[arc.to]);
            certificate.monotone(capacity, to | earlier, from | earlier);
        }
        Ok(())
    }
}

/// Maximum flows in a network, by shortest augmenting paths.
pub struct Flows<'a> {
    network: &'a Network,
    capacity: Vec<f64>,
    flow: Vec<f64>,
    /// The arcs with any capacity, as a linked list for each node. An entry is twice an arc's
    /// position, plus one at the node that it points to.
    first: Vec<usize>,
    next: Vec<usize>,
    /// The entry by which the last search reached each node.
    reached_by: Vec<usize>,
    queue: Vec<usize>,
}

/// A flow pays for this many paths at once, which is enough for most.
const PATHS: usize = 10;

const NONE: usize = usize::MAX;

impl<'a> Flows<'a> {
    pub fn new(network: &'a Network) -> Flows<'a> {
        let (nodes, arcs) = (network.nodes.len(), network.arcs.len());
        Flows {
            network,
            capacity: vec![f64::INFINITY; arcs],
            flow: vec![0.0; arcs],
            first: vec![NONE; nodes],
            next: vec![NONE; 2 * arcs],
            reached_by: vec![NONE; nodes],
            queue: Vec::with_capacity(nodes),
        }
    }

    pub fn set_weights(&mut self, weights: &[f64]) {
        self.capacity[..self.network.limited].fill(0.0);
        for (supply, &weight) in self.network.supplies.iter().zip(weights) {
            if weight > 0.0 {
                for &(arc, share) in supply {
                    self.capacity[arc] += weight * share;
                }
            }
        }
        self.first.fill(NONE);
        for (i, arc) in self.network.arcs.iter().enumerate() {
            if self.capacity[i] > SLACK {
                self.next[2 * i] = std::mem::replace(&mut self.first[arc.from], 2 * i);
                self.next[2 * i + 1] = std::mem::replace(&mut self.first[arc.to], 2 * i + 1);
            }
        }
    }

    /// Sends as much as it can of one unit to the nodes that hold `target`, and returns how much.
    pub fn send(&mut self, target: Term, budget: &mut Budget) -> Result<f64, Stop> {
        let arcs = self.flow.len();
        budget.spend(PATHS * arcs)?;
        self.flow.fill(0.0);
        let mut sent = 0.0;
        let mut paths = 0;
        while sent < 1.0 - SLACK {
            paths += 1;
            if paths > PATHS {
                budget.spend(arcs)?;
            }
            let Some(end) = self.search(target) else {
                break;
            };
            let mut amount: f64 = 1.0 - sent;
            let mut node = end;
            while node != SOURCE {
                amount = amount.min(self.room(self.reached_by[node]));
                node = self.ends(self.reached_by[node]).0;
            }
            node = end;
            while node != SOURCE {
                let entry = self.reached_by[node];
                self.flow[entry / 2] += if entry & 1 == 0 { amount } else { -amount };
                node = self.ends(entry).0;
            }
            sent += amount;
        }
        Ok(sent)
    }

    /// After a unit could not be sent: the nodes from which more could still reach `target`. They
    /// are the far side of the minimum cut that is nearest to it.
    pub fn behind(&mut self, target: Term) -> Vec<bool> {
        let nodes = self.network.nodes.iter();
        let mut behind: Vec<bool> = nodes.map(|&node| target.is_subset(node)).collect();
        self.queue.clear();
        self.queue.extend((0..behind.len()).filter(|&n| behind[n]));
        while let Some(node) = self.queue.pop() {
            let mut entry = self.first[node];
            while entry != NONE {
                let from = self.ends(entry).1;
                if !behind[from] && self.room(entry ^ 1) > SLACK {
                    behind[from] = true;
                    self.queue.push(from);
                }
                entry = self.next[entry];
            }
        }
        behind
    }

    fn search(&mut self, target: Term) -> Option<usize> {
        self.reached_by.fill(NONE);
        self.reached_by[SOURCE] = 0;
        self.queue.clear();
        self.queue.push(SOURCE);
        let mut visited = 0;
        while let Some(&node) = self.queue.get(visited) {
            visited += 1;
            let mut entry = self.first[node];
            while entry != NONE {
                let to = self.ends(entry).1;
                if self.reached_by[to] == NONE && self.room(entry) > SLACK {
                    self.reached_by[to] = entry;
                    if target.is_subset(self.network.nodes[to]) {
                        return Some(to);
                    }
                    self.queue.push(to);
                }
                entry = self.next[entry];
            }
        }
        None
    }

    fn ends(&self, entry: usize) -> (usize, usize) {
        let Arc { from, to } = self.network.arcs[entry / 2];
        if entry & 1 == 0 {
            (from, to)
        } else {
            (to, from)
        }
    }

    fn room(&self, entry: usize) -> f64 {
        let arc = entry / 2;
        match entry & 1 {
            0 => self.capacity[arc] - self.flow[arc],
            _ => self.flow[arc],
        }
    }
}
