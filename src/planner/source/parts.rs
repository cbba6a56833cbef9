//! Partitioned and inherited tables, and `UNION ALL`.

use std::rc::Rc;

use lpbound_bound::Norms;

use super::{Source, Table, unanalyzed};
use crate::pg::plan::{Rel, RelKind};
use crate::planner::context::Context;
use crate::planner::operand::Operand;
use crate::planner::report::Note;
use crate::planner::size::Size;

/// Past this many partitions after pruning, only the whole table's statistics are read.
pub const MAX_PARTS: usize = 256;

pub struct Parts {
    /// The statistics of all partitions together, if there are any.
    pub whole: Option<Box<Table>>,
    /// The parts that pruning has left; `None` if they are too many.
    leaves: Option<Vec<Rc<Source>>>,
}

impl Parts {
    pub fn new(cx: &Context, rel: Rel) -> Parts {
        let is_below = |part: &Rel| {
            std::iter::successors(part.parent(), |part| part.parent()).any(|parent| parent == rel)
        };
        let live = rel.root().rels().filter(|part| {
            part.is_part() && is_below(part) && !part.has_parts() && !part.is_empty()
        });
        let live: Vec<Rel> = live.collect();
        let RelKind::Table { relid, .. } = rel.kind() else {
            return Parts {
                whole: None,
                leaves: Some(live.iter().map(|&leaf| cx.source(leaf)).collect()),
            };
        };
        let relids: Vec<_> = live.iter().filter_map(|leaf| leaf.relid()).collect();
        // Constants decide which partitions are left.
        let is_restricted = cx.is_restricted(rel);
        let scanned = (!is_restricted && !live.is_empty()).then_some(&relids[..]);
        let whole = Some(Box::new(Table::new(cx, rel, relid, true, scanned)))
            .filter(|whole| whole.statistics.is_some());
        let is_analyzed = |&leaf: &_| crate::catalog::statistics(leaf, false).is_some();
        let leaves = if live.is_empty() {
            // The planner would have marked the table as empty, had it expanded it. Citus keeps it
            // from that, and afterwards puts the range table back as it was.
            None
        } else if is_restricted {
            cx.note(|| {
                Note::ignored(
                    format!("the partitions of {}", rel.alias()),
                    "you may not read every row, so only the whole table's statistics are read",
                )
            });
            None
        } else if live.len() > MAX_PARTS {
            cx.note(|| Note::ignored(format!("the partitions of {}", rel.alias()), format!("{} are scanned, and the statistics of at most {MAX_PARTS} are read one by one", live.len())));
            None
        } else {
            relids
                .iter()
                .all(is_analyzed)
                .then(|| live.iter().map(|&leaf| cx.source(leaf)).collect())
        };
        if whole.is_none() && leaves.is_none() {
            cx.note(|| unanalyzed(rel, relid, true));
        }
        Parts { whole, leaves }
    }

    pub fn reads_leaves(&self) -> bool {
        self.leaves.is_some()
    }

    pub fn is_covered(&self, cx: &Context) -> bool {
        self.whole
            .as_ref()
            .is_some_and(|whole| whole.is_covered(cx))
            || self
                .leaves
                .as_ref()
                .is_some_and(|leaves| leaves.iter().all(|leaf| leaf.is_covered))
    }

    pub fn is_steady(&self) -> bool {
        self.leaves.iter().flatten().all(|leaf| leaf.is_steady)
    }

    pub fn size(&self, cx: &Context) -> Size {
        let summed = self.leaves.as_ref().map(|leaves| {
            leaves
                .iter()
                .fold(cx.constant(0.0, "no partition"), |total, leaf| {
                    total.plus(leaf.size.clone())
                })
        });
        let whole = self.whole.as_ref().map(|whole| whole.size(cx));
        whole
            .into_iter()
            .chain(summed)
            .reduce(Size::min)
            .unwrap_or_else(|| cx.constant(f64::INFINITY, "a table without statistics"))
    }

    /// A key can occur in several parts, so their norms add.
    pub fn degrees(&self, cx: &Context, operands: &[Operand]) -> Option<Norms> {
        let leaves = self.leaves.as_ref()?;
        // Adding takes ten roots a part, and gains little unless some parts were pruned.
        if let Some(whole) = self
            .whole
            .as_ref()
            .and_then(|whole| whole.statistics.as_ref())
            && cx.is_planning()
            && leaves.len() == whole.layout.members.len()
        {
            return None;
        }
        let mut any_known = false;
        let total = leaves.iter().fold(Norms::ZERO, |total, leaf| {
            let rows = leaf.size.bound;
            let norms = leaf
                .degrees(cx, None, operands)
                .inspect(|_| any_known = true);
            total.plus(&norms.unwrap_or_else(|| Norms::from_limits(rows, rows, rows)))
        });
        any_known.then_some(total)
    }
}
