//! Proves the bound of an inner join, and says what its factors are.

use std::rc::Rc;

use lpbound_bound::{Atom, Norm, Query, VarSet};
use smallvec::SmallVec;

use super::atom::AtomEntry;
use super::graph::{JoinKey, operands_on};
use super::propagation::Propagation;
use crate::context::Context;
use crate::explanation::{Factor, JoinProof, Origin, Product, Quantity, Statistic};
use crate::query::ExprId;

/// A step of a proof can name every table, so this limits the product of the two: about a megabyte.
const MAX_PROOF_SIZE: usize = 16_000;

/// An inner join as the solver is given it.
#[derive(Clone)]
pub struct Problem {
    pub entries: SmallVec<[Rc<AtomEntry>; 8]>,
    pub joined: VarSet,
    pub group_by: Option<VarSet>,
}

impl Problem {
    pub fn with_query<R>(&self, ask: impl FnOnce(&Query) -> R) -> R {
        let atoms: SmallVec<[&Atom; 8]> = self.entries.iter().map(|entry| &entry.atom).collect();
        ask(&Query {
            atoms: &atoms,
            joined: self.joined,
            group_by: self.group_by,
        })
    }

    /// Past the cap on work, a solver may find no proof, or that of another bound.
    pub fn prove(&self, cx: &Context, propagation: &Propagation, bound: f64) -> Product {
        let proof = self.with_query(|query| cx.solvers.solve(|session| session.prove(query)));
        let Some(proof) = proof.filter(|proof| (proof.bound - bound).abs() <= 1e-9 * bound) else {
            return Product {
                lacks_steps: true,
                ..Product::of(bound, Quantity::UnprovedJoin(self.entries.len()))
            };
        };
        let factor = |factor: &lpbound_bound::Factor| {
            let entry = &self.entries[factor.atom];
            let statistic = describe(cx, propagation, entry, factor.statistic);
            Factor {
                value: factor.value,
                weight: factor.weight,
                quantity: Quantity::Statistic(Box::new(statistic)),
            }
        };
        let lacks_steps = proof.steps.len() * self.entries.len() > MAX_PROOF_SIZE;
        let entries = self.entries.iter();
        let keys = entries.clone().flat_map(|entry| &entry.join_keys);
        let steps = JoinProof {
            atoms: (entries.map(|entry| propagation.graph.scan(entry.key.rel).rel)).collect(),
            variables: keys.map(|key| (key.variable, key.operand.expr)).collect(),
            steps: if lacks_steps { Vec::new() } else { proof.steps },
        };
        Product {
            bound: proof.bound,
            solver: proof.solver,
            factors: proof.factors.iter().map(factor).collect(),
            proofs: vec![steps],
            lacks_steps,
        }
    }
}

fn describe(
    cx: &Context,
    propagation: &Propagation,
    entry: &AtomEntry,
    statistic: lpbound_bound::Statistic,
) -> Statistic {
    use lpbound_bound::Statistic::{Degrees, Distinct, Prefix, Rows};
    let (graph, key, atom) = (&propagation.graph, entry.key, &entry.atom);
    let (on, norm, counted, among_largest) = match statistic {
        Rows => (VarSet::EMPTY, Norm::P(1), None, None),
        Degrees { index, norm } => (atom.degrees()[index].on, norm, None, None),
        Prefix { index, level, norm } => (atom.degrees()[index].on, norm, None, Some(1 << level)),
        Distinct { index, norm } => {
            let degrees = &atom.distinct()[index];
            (degrees.on, norm, Some(degrees.counted), None)
        }
    };
    let (scan, own_keys) = (graph.scan(key.rel), &graph.nodes[key.rel].keys);
    // The rows for one value of the pinned keys are their largest degree.
    let (stored_on, stored_norm) = match on.is_empty() && !key.pinned.is_empty() {
        true => (operands_on(own_keys, key.pinned), Norm::Max),
        false => (operands_on(&entry.join_keys, on), norm),
    };
    let filtered = entry.filtered.as_deref();
    let stored = (scan.table()).map(|table| table.origin(cx, filtered, &stored_on, stored_norm));
    let given = propagation.chosen(cx, key.rel, key.filters | key.folded);
    Statistic {
        rel: scan.rel,
        on: exprs(&entry.join_keys, on),
        norm,
        counted: counted.map(|counted| exprs(&entry.join_keys, counted)),
        among_largest,
        given: given.map(|read| graph.scan(read.source.rel).rel).collect(),
        pinned: exprs(own_keys, key.pinned),
        is_deduplicated: key.distinct_on.is_some(),
        origin: Origin {
            stored,
            has_leaves: scan.has_leaves(),
        },
    }
}

fn exprs(keys: &[JoinKey], on: VarSet) -> Vec<ExprId> {
    let operands = operands_on(keys, on).into_iter();
    operands.map(|operand| operand.expr).collect()
}
