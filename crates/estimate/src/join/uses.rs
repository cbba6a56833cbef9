//! Which statistics a level's joins wanted, for the next analysis to learn from.

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use super::graph::{JoinGraph, JoinKey};
use crate::context::Context;
use crate::query::{AttNumber, Operand, Operands, RelSet, Table};
use crate::statistics::Link;

/// The join of an analyzed table to another table, on plain columns.
pub struct JoinUse<'a> {
    pub table: &'a Table,
    pub partner: &'a Table,
    pub ours: Operands,
    pub theirs: Operands,
    /// Our columns are no key of the statistics, so filters do not tighten their degrees.
    pub lacks_key: bool,
    /// The partner is a parent, but nothing is carried from it.
    pub lacks_link: bool,
    /// Neither side is unique, and the partner's rows were not counted for each of ours.
    pub lacks_fanout: bool,
}

/// Two columns of an analyzed table that lie on a cycle of joins.
pub struct CycleUse<'a> {
    pub table: &'a Table,
    /// Ascending.
    pub columns: [AttNumber; 2],
}

pub fn join_use<'a>(
    cx: &Context,
    graph: &'a JoinGraph,
    [rel, other]: [usize; 2],
) -> Option<JoinUse<'a>> {
    let (scan, partner) = (graph.table(rel)?, graph.table(other)?);
    let statistics = scan.statistics()?;
    let shared = graph.variables(rel) & graph.variables(other);
    let (ours, theirs): (Operands, Operands) = (shared.iter())
        .filter_map(|variable| {
            graph
                .operand(rel, variable)
                .zip(graph.operand(other, variable))
        })
        .filter(|(ours, theirs)| ours.attnum.is_some() && theirs.attnum.is_some())
        .unzip();
    if ours.is_empty() {
        return None;
    }
    let is_unique = scan.is_unique_on(cx, &ours);
    let stored_key = || {
        let columns = ours.iter().map(|operand| scan.column(cx, operand));
        statistics.key(&columns.collect::<Option<SmallVec<[_; 3]>>>()?)
    };
    let is_this_join = |link: &Link| {
        let is_linked = |operand: &Operand| {
            (link.columns.iter()).any(|column| Some(column.child) == operand.attnum)
                && scan.column(cx, operand).is_some()
        };
        link.from.is_none() && link.parent == partner.table.relid && ours.iter().any(is_linked)
    };
    let is_linked = |is_counted: bool| {
        let mut links = statistics.links.iter().flatten();
        links.any(|link| link.fanout.is_some() == is_counted && is_this_join(link))
    };
    let is_parent = !is_unique && partner.is_unique_on(cx, &theirs);
    Some(JoinUse {
        table: &scan.table,
        partner: &partner.table,
        lacks_key: !is_unique && stored_key().is_none(),
        lacks_link: is_parent && !is_linked(false),
        lacks_fanout: !is_unique && !is_parent && !is_linked(false) && !is_linked(true),
        ours,
        theirs,
    })
}

pub fn cycle_uses(
    cx: &Context,
    graph: &JoinGraph,
    rel: usize,
    visit: &mut dyn FnMut(&CycleUse<'_>),
) {
    let keys = &graph.nodes[rel].keys;
    let Some(scan) = graph
        .table(rel)
        .filter(|it| keys.len() > 1 && it.statistics().is_some())
    else {
        return;
    };
    let repeats = |key: &JoinKey| !scan.is_unique_on(cx, &[key.operand]);
    for (a, b) in keys.iter().flat_map(|a| keys.iter().map(move |b| (a, b))) {
        if let (Some(first), Some(second)) = (a.operand.attnum, b.operand.attnum)
            && first < second
            && has_detour(graph, [a.variable, b.variable])
            && repeats(a)
            && repeats(b)
        {
            visit(&CycleUse {
                table: &scan.table,
                columns: [first, second],
            });
        }
    }
}

/// Whether some relations lead from one variable to the other, and none of them has both.
fn has_detour(graph: &JoinGraph, [from, to]: [usize; 2]) -> bool {
    let mut left = graph.all() - (graph.holders[from] & graph.holders[to]);
    let mut reached: RelSet = graph.holders[from] & left;
    while !reached.is_empty() && !reached.intersects(graph.holders[to]) {
        left = left - reached;
        let variables = (reached.iter()).fold(VarSet::EMPTY, |all, rel| all | graph.variables(rel));
        reached = left & (variables.iter()).fold(RelSet::EMPTY, |all, at| all | graph.holders[at]);
    }
    !reached.is_empty()
}
