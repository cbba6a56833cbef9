//! Bounds the groups of `GROUP BY` and `DISTINCT`.
//!
//! Let I be the inner join of the relations that no outer join can replace with NULLs, and N₁ … Nₖ
//! the others that have keys. Every row of the level has a row of I, so
//!
//! ```text
//! groups ≤ groups(I) · (groups(N₁) + 1) · … · (groups(Nₖ) + 1)
//! ```
//!
//! Each 1 is the row of NULLs: `a LEFT JOIN b … GROUP BY b.x` has a group even if `b` is empty. The
//! solver bounds groups(I) as it does a join, with the keys' entropy as its objective.

use std::rc::Rc;

use lpbound_bound::VarSet;

use super::atom::AtomKey;
use super::graph::{JoinGraph, JoinKey};
use super::inner::InnerJoins;
use super::proof::Problem;
use super::sources::Tie;
use crate::context::Context;
use crate::explanation::{Reason, Remark};
use crate::query::{GroupKey, Operand, RelSet};
use crate::rows::Rows;

/// An operand, and the base relation that it is a function of.
type Owned = (usize, Operand);

/// The distinct values of the keys in the join of all relations. `None` if nothing limits them.
pub fn groups<'k>(
    cx: &Context,
    inner: &InnerJoins,
    keys: impl Iterator<Item = &'k GroupKey>,
) -> Option<Rows> {
    let graph = inner.graph();
    let mut groups = cx.constant(1.0, Reason::SingleGroup);
    let mut operands = Vec::new();
    for key in keys.filter(|key| !key.value.is_pseudoconstant) {
        if key.is_boolean {
            groups = cx.constant(3.0, Reason::BooleanKey).times(groups);
        } else if let Some(determining) = determining(cx, graph, key) {
            operands.extend(determining);
        } else {
            cx.remark(Remark::UnlimitedKey(key.expr));
            return None;
        }
    }
    let of = |rels: RelSet| Grouped::of(cx, inner, rels, &operands);
    let keyed: RelSet = operands.iter().map(|&(rel, _)| rel).collect();
    for rel in (keyed & graph.nullable).iter() {
        let or_nulls = of(RelSet::single(rel)).plus(cx.constant(1.0, Reason::RowOfNulls));
        groups = or_nulls.times(groups);
    }
    if !keyed.is_subset(graph.nullable) {
        groups = of(graph.all() - graph.nullable).times(groups);
    }
    Some(groups)
}

/// Operands whose values determine the key's, so that it has no more groups than they have.
fn determining(cx: &Context, graph: &JoinGraph, key: &GroupKey) -> Option<Vec<Owned>> {
    let is_stable = |rel: usize| !graph.scan(rel).is_lateral_or_volatile;
    let operand = key.value.operand;
    if let Some(rel) = graph.owner(&key.value).filter(|&rel| is_stable(rel))
        && (operand.attnum.is_some()
            || graph.scan(rel).degrees(cx, None, &[operand]).is_some()
            || graph
                .table(rel)
                .is_some_and(|it| it.rounded_values(cx, None, &operand).is_some()))
    {
        return Some(vec![(rel, operand)]);
    }
    let columns = key.determined_by.clone();
    columns.filter(|columns| columns.iter().all(|&(rel, _)| is_stable(rel)))
}

/// An inner join that is being grouped.
struct Grouped<'a> {
    cx: &'a Context<'a>,
    inner: &'a InnerJoins,
    rels: RelSet,
    shared: VarSet,
    by: VarSet,
}

impl Grouped<'_> {
    fn of(cx: &Context, inner: &InnerJoins, rels: RelSet, operands: &[Owned]) -> Rows {
        let graph = inner.graph();
        let shared = graph.shared(rels) & graph.inner_variables;
        let mut by = VarSet::EMPTY;
        // An operand that is no join key becomes a variable of its own.
        let mut keys: Vec<(usize, JoinKey)> = Vec::new();
        for &(rel, operand) in operands.iter().filter(|&&(rel, _)| rels.contains(rel)) {
            let joined = graph.nodes[rel].keys.iter();
            let joined = joined.filter(|key| shared.contains(key.variable));
            let earlier = (keys.iter()).filter_map(|(owner, key)| (*owner == rel).then_some(key));
            let known = (joined.chain(earlier)).find(|key| cx.are_same(&key.operand, &operand));
            let variable = known.map_or(graph.holders.len() + keys.len(), |key| key.variable);
            if variable >= VarSet::CAPACITY {
                return cx.unbounded(Reason::TooManyKeys);
            }
            if known.is_none() {
                keys.push((rel, JoinKey { variable, operand }));
            }
            by |= VarSet::single(variable);
        }
        let grouped = Grouped {
            cx,
            inner,
            rels,
            shared,
            by,
        };
        let mut groups = grouped.solve(&keys);
        for child in rels.iter().take_while(|_| !cx.effort.is_spent()) {
            if let Some(moved) = grouped.keys_moved_to(child, &keys) {
                groups = groups.min(grouped.solve(&moved));
            }
        }
        groups
    }

    /// Gives a child the keys that it carries from its ancestors, if there are any. In a join that
    /// follows the link, the carried column equals the parent's, so the groups are the same.
    ///
    /// The bound may be less, as the child has only the values of parents that have children: orders
    /// from 3 of 200 countries make 3 groups. In a join without the link it would be false.
    fn keys_moved_to(
        &self,
        child: usize,
        keys: &[(usize, JoinKey)],
    ) -> Option<Vec<(usize, JoinKey)>> {
        let (cx, graph) = (self.cx, self.inner.graph());
        let scan = graph.table(child)?;
        let mut moved = keys.to_vec();
        for (owner, key) in &mut moved {
            let sources = self.inner.atoms.propagation.sources(cx, child).iter();
            let carried = sources.map(|read| &read.source).find_map(|source| {
                let Tie::Row(link @ Some(_)) = source.tie else {
                    return None;
                };
                if source.rel != *owner || !source.holds_in(self.rels, self.shared) {
                    return None;
                }
                scan.carry(cx, link, graph.scan(*owner).rel, key.operand)
            });
            if let Some((operand, _)) = carried {
                (*owner, key.operand) = (child, operand);
            }
        }
        let has_moved = moved.iter().any(|(_, key)| key.operand.carried.is_some());
        has_moved.then_some(moved)
    }

    fn solve(&self, keys: &[(usize, JoinKey)]) -> Rows {
        let (cx, atoms) = (self.cx, &self.inner.atoms);
        let entry = |rel: usize| {
            let key = AtomKey {
                rel,
                filters: (atoms.propagation).filtering(cx, rel, self.rels, self.shared),
                ..AtomKey::default()
            };
            let own = (keys.iter()).filter_map(|&(owner, key)| (owner == rel).then_some(key));
            let own: Vec<JoinKey> = own.collect();
            match own.is_empty() && !self.by.intersects(atoms.graph().variables(rel)) {
                true => atoms.get(cx, key),
                false => Rc::new(atoms.make(cx, key, &own, self.by)),
            }
        };
        let problem = Problem {
            entries: self.rels.iter().map(entry).collect(),
            joined: self.shared,
            group_by: Some(self.by),
            fanouts: Vec::new(),
        };
        self.inner.solve(cx, problem)
    }
}
