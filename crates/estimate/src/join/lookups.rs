//! Joins that only fetch a row by its key.
//!
//! |J ⋈ P| ≤ |J| if J is joined to a unique key of P. Most joins of an application are such, and
//! leaving P out finds the bound of J already computed. It is sound whenever P is unique, but loose
//! if P could drop many rows. So P must be unfiltered, and have as many keys as some relation of J.

use std::cell::OnceCell;

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use super::graph::JoinGraph;
use crate::context::Context;
use crate::query::RelSet;

/// A join also drops the rows with a NULL key, which matters if they are more than this share.
const FEW_NULLS: f64 = 0.1;

/// For each variable on which a relation is unique, the others all of whose keys it can have.
type Keys = SmallVec<[(VarSet, RelSet); 1]>;

/// By base relation.
pub struct Lookups(Vec<OnceCell<Keys>>);

impl Lookups {
    pub fn new(graph: &JoinGraph) -> Lookups {
        Lookups(vec![OnceCell::new(); graph.nodes.len()])
    }

    /// A relation that the others only look up, where they are joined on `shared`.
    pub fn find(
        &self,
        cx: &Context,
        graph: &JoinGraph,
        rels: RelSet,
        shared: VarSet,
    ) -> Option<usize> {
        rels.iter().find(|&rel| {
            let joined_on = graph.variables(rel) & shared;
            let mut keys = self.0[rel].get_or_init(|| keys(cx, graph, rel)).iter();
            keys.any(|&(key, from)| key == joined_on && from.intersects(rels))
        })
    }
}

fn keys(cx: &Context, graph: &JoinGraph, rel: usize) -> Keys {
    let scan = graph.scan(rel);
    let Some(table) = scan.table() else {
        return Keys::new();
    };
    let is_in_band = graph.bands().iter().any(|band| band.rels.contains(&rel));
    if graph.level.relations[scan.rel.index].is_filtered
        || is_in_band
        || table.statistics().is_none()
    {
        return Keys::new();
    }
    let could_all_match = |other: usize, variable: usize| {
        let other_table = graph.table(other)?;
        let summary = &other_table.statistics()?.summary;
        let norms = summary.own_norms(other_table.column(cx, &graph.operand(other, variable)?)?);
        let has_few_nulls = norms.rows() >= (1.0 - FEW_NULLS) * summary.rows();
        Some(norms.distinct <= scan.rows.most && has_few_nulls)
    };
    let mut keys = Keys::new();
    for key in &graph.nodes[rel].keys {
        if table.is_unique_on(cx, &[key.operand]) {
            let others = (graph.holders[key.variable] - RelSet::single(rel)).iter();
            let from = others.filter(|&other| could_all_match(other, key.variable) == Some(true));
            keys.push((VarSet::single(key.variable), from.collect()));
        }
    }
    keys
}
