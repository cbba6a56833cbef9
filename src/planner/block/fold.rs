//! Folds a parent into a child that carries its join columns.
//!
//! The child's row determines the parent's, so the child can stand for both. Its degrees by the
//! parent's columns then show correlations that two separate atoms hide.

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use super::Block;
use super::graph::Port;
use super::inner::Choices;
use super::lineage::{Relative, Tie, chosen};
use crate::planner::context::Context;
use crate::planner::operand::Operand;
use crate::planner::set::Members;

/// An estimate tries every combination of up to this many folds.
const MAX_COMBINED: usize = 6;

#[derive(Clone, Copy)]
struct Fold {
    child: usize,
    /// The parent's place among the child's relatives.
    relative: usize,
}

impl Block {
    /// Calls `visit` with the choices under each folding that is worth a try.
    pub(super) fn each_folding(
        &self,
        cx: &Context,
        choices: &Choices,
        shared: VarSet,
        visit: &mut dyn FnMut(&Choices),
    ) {
        let members: Members = choices.iter().map(|&(member, _)| member).collect();
        let mut folds: SmallVec<[Fold; 8]> = SmallVec::new();
        for child in members.iter() {
            let relatives = self.relatives(cx, child).iter().enumerate();
            let useful = relatives.filter(|(_, relative)| {
                relative.counts_in(members, shared) && self.can_fold(cx, child, relative, shared)
            });
            folds.extend(useful.map(|(relative, _)| Fold { child, relative }));
        }
        if folds.is_empty() {
            return;
        }
        // Where two children could take a parent, the larger has more to gain.
        let rows = |fold: &Fold| self.members[fold.child].source.size.bound;
        folds.sort_by(|a, b| rows(b).total_cmp(&rows(a)));
        visit(&self.folded(cx, choices, folds.iter().copied()));
        if !cx.is_planning() {
            let (first, rest) = folds.split_at(folds.len().min(MAX_COMBINED));
            for bits in (1..(1u32 << first.len()) - 1).take_while(|_| !cx.effort.is_spent()) {
                let some = first
                    .iter()
                    .enumerate()
                    .filter(|(place, _)| bits >> place & 1 == 1)
                    .map(|(_, fold)| fold);
                visit(&self.folded(cx, choices, some.chain(rest).copied()));
            }
        }
    }

    /// Makes each fold that those before it leave possible.
    fn folded(
        &self,
        cx: &Context,
        choices: &Choices,
        folds: impl Iterator<Item = Fold>,
    ) -> Choices {
        let mut choices = choices.clone();
        for fold in folds {
            let relative = &self.relatives(cx, fold.child)[fold.relative];
            let place = |member| choices.iter().position(|&(own, _)| own == member);
            let (Some(child), Some(parent)) = (place(fold.child), place(relative.member)) else {
                continue;
            };
            // Passing over a member in between would make a cycle.
            let is_next = relative
                .through
                .is_none_or(|through| choices[child].1.folded >> through & 1 == 1);
            if is_next && choices[parent].1.folded == 0 {
                choices[child].1.folded |= 1 << fold.relative;
                choices.remove(parent);
            }
        }
        choices
    }

    /// Whether the parent joins further members, all on columns that the child carries.
    fn can_fold(&self, cx: &Context, child: usize, parent: &Relative, shared: VarSet) -> bool {
        let further = (self.graph.variables[parent.member] & shared) - parent.key;
        !further.is_empty()
            && further.is_subset(
                self.gains_from(cx, child, parent)
                    .iter()
                    .map(|port| port.variable)
                    .collect(),
            )
    }

    fn gains_from<'a>(&self, cx: &Context, child: usize, parent: &'a Relative) -> &'a [Port] {
        parent.gains.get_or_init(|| {
            let statistics = self
                .table(child)
                .and_then(|table| table.statistics.as_deref());
            let (Tie::Row(carrier), Some(statistics)) = (parent.tie, statistics) else {
                return SmallVec::new();
            };
            let rel = self.members[parent.member].source.rel;
            let ports = self.graph.ports[parent.member]
                .iter()
                .filter(|port| !parent.key.contains(port.variable));
            let borrowed = ports.map(|port| Port {
                operand: Operand {
                    borrowed: Some(carrier),
                    ..port.operand
                },
                ..*port
            });
            let is_carried = |port: &Port| {
                let column = port
                    .operand
                    .column_in(statistics)
                    .filter(|&column| statistics.key(&[column]).is_some());
                column.is_some_and(|column| {
                    cx.may_read(rel, &statistics.layout.columns[column.index()].attributes)
                })
            };
            borrowed.filter(is_carried).collect()
        })
    }

    /// The ports that a member takes over from the relatives that are folded into it.
    pub(super) fn gains(
        &self,
        cx: &Context,
        member: usize,
        folded: u64,
    ) -> impl Iterator<Item = Port> {
        let relatives = if folded == 0 {
            &[]
        } else {
            self.relatives(cx, member)
        };
        chosen(relatives, folded)
            .flat_map(move |parent| self.gains_from(cx, member, parent).iter().copied())
    }
}
