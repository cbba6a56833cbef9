//! Which statistics a level's joins wanted, for the next analysis to learn from.

use smallvec::SmallVec;

use super::graph::JoinGraph;
use crate::context::Context;
use crate::query::{Operand, Operands, Table};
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
    Some(JoinUse {
        table: &scan.table,
        partner: &partner.table,
        lacks_key: !is_unique && stored_key().is_none(),
        lacks_link: !is_unique
            && partner.is_unique_on(cx, &theirs)
            && !statistics.links.iter().flatten().any(is_this_join),
        ours,
        theirs,
    })
}
