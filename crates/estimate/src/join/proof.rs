//! Proves the bound of an inner join, and says what its factors are.

use std::rc::Rc;

use lpbound_bound::{Atom, Fanout, Norm, Query, VarSet};
use smallvec::SmallVec;

use super::atom::AtomEntry;
use super::fanouts::Found;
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
    pub fanouts: Found,
}

impl Problem {
    pub fn with_query<R>(&self, ask: impl FnOnce(&Query) -> R) -> R {
        let atoms: SmallVec<[&Atom; 8]> = self.entries.iter().map(|entry| &entry.atom).collect();
        let fanouts = self.fanouts.iter().map(|&([from, to], ref it)| Fanout {
            from,
            to,
            matches: &it.matches,
        });
        ask(&Query {
            fanouts: &fanouts.collect::<SmallVec<[_; 8]>>(),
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
        let factor = |factor: &lpbound_bound::Factor| Factor {
            value: factor.value,
            weight: factor.weight,
            quantity: self.quantity(cx, propagation, factor),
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

    fn quantity(
        &self,
        cx: &Context,
        propagation: &Propagation,
        factor: &lpbound_bound::Factor,
    ) -> Quantity {
        use lpbound_bound::Statistic::{Degrees, Distinct, Fanout, Moment, Prefix, Rows};
        let entry = &self.entries[factor.atom];
        let rel = |atom: usize| propagation.graph.scan(self.entries[atom].key.rel).rel;
        let atom = &entry.atom;
        let sequence = match factor.statistic {
            Rows => (VarSet::EMPTY, Norm::P(1), None, None),
            Degrees { index, norm } => (atom.degrees()[index].on, norm, None, None),
            Prefix { index, level, norm } => {
                (atom.degrees()[index].on, norm, None, Some(1 << level))
            }
            Distinct { index, norm } => {
                let degrees = &atom.distinct()[index];
                (degrees.on, norm, Some(degrees.counted), None)
            }
            Fanout { index, norm } => {
                let (ends, matched) = &self.fanouts[index];
                return Quantity::Fanout(ends.map(rel), norm, matched.how);
            }
            Moment { index, powers } => {
                let keys = atom.moments()[index]
                    .on
                    .map(|on| exprs(&entry.join_keys, on)[0]);
                return Quantity::Moment(rel(factor.atom), [0, 1].map(|at| (keys[at], powers[at])));
            }
        };
        Quantity::Statistic(Box::new(describe(cx, propagation, entry, sequence)))
    }
}

fn describe(
    cx: &Context,
    propagation: &Propagation,
    entry: &AtomEntry,
    (on, norm, counted, among_largest): (VarSet, Norm, Option<VarSet>, Option<u64>),
) -> Statistic {
    let (graph, key) = (&propagation.graph, entry.key);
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
