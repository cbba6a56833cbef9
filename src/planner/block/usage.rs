//! Tells the next analysis, and the user, which statistics a query wanted.

use super::Block;
use crate::catalog::{self, Link, Usage};
use crate::pg::text::quote_literal;
use crate::planner::context::Context;
use crate::planner::operand::{Operand, Operands};
use crate::planner::report::Note;
use crate::planner::source::Table;

impl Block {
    pub fn record_usage(&self, cx: &Context) {
        for member in self.all().iter() {
            let Some(table) = self
                .table(member)
                .filter(|table| table.statistics.is_some() && !table.is_settled(cx))
            else {
                continue;
            };
            record_filters(cx, table);
            for other in self.neighbours(member).iter() {
                self.record_join(cx, table, member, other);
            }
        }
    }

    fn record_join(&self, cx: &Context, table: &Table, member: usize, other: usize) -> Option<()> {
        let (statistics, partner) = (table.statistics.as_deref()?, self.table(other)?);
        let on = |member: usize, variable| {
            self.graph.ports[member]
                .iter()
                .find(|port| port.variable == variable)
                .map(|port| port.operand)
        };
        let shared = self.graph.variables[member] & self.graph.variables[other];
        let pairs = shared
            .iter()
            .filter_map(|variable| on(member, variable).zip(on(other, variable)));
        let (ours, theirs): (Operands, Operands) = pairs
            .filter(|(a, b)| a.attnum.is_some() && b.attnum.is_some())
            .unzip();
        let attnums = |operands: &[Operand]| {
            operands
                .iter()
                .filter_map(|operand| operand.attnum)
                .collect::<Vec<_>>()
        };

        let columns: Option<smallvec::SmallVec<[_; 3]>> = ours
            .iter()
            .map(|operand| operand.column_in(statistics))
            .collect();
        let is_unique = table.is_unique_on(&ours);
        let has_key =
            is_unique || columns.is_some_and(|columns| statistics.key(&columns).is_some());
        let is_this_join = |link: &Link| {
            link.live
                && link.from.is_none()
                && link.parent == partner.relid
                && link.child.iter().any(|&column| {
                    ours.iter()
                        .any(|operand| operand.column_in(statistics) == Some(column))
                })
        };
        let lacks_link = !is_unique
            && partner.is_unique_on(&theirs)
            && !statistics.layout.links.iter().any(is_this_join);
        let usage = Usage {
            columns: attnums(&ours),
            joined_to: Some((partner.relid.to_u32(), attnums(&theirs))),
        };
        (!ours.is_empty())
            .then(|| catalog::note_use(table.relid, &usage, has_key && !lacks_link))?;

        let names = |table: &Table, operands: &[Operand]| {
            operands
                .iter()
                .map(|operand| quote_literal(&table.rel.column_name(operand.expr)))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let subject = || {
            format!(
                "the join of {} to {}",
                table.rel.alias(),
                partner.rel.alias()
            )
        };
        if !has_key {
            cx.note(|| Note::ignored(subject(), "filters do not tighten the degrees of its columns, which are no join key yet; the next analysis makes them one").mended_by("lpbound_analyze", &table.rel.table_name(), ""));
        } else if lacks_link {
            cx.note(|| {
                let arguments = format!(
                    ", ARRAY[{}], {}, ARRAY[{}]",
                    names(table, &ours),
                    quote_literal(&partner.rel.table_name()),
                    names(partner, &theirs)
                );
                Note::ignored(
                    subject(),
                    format!(
                        "it follows no link, so the filters of {} do not carry over",
                        partner.rel.alias()
                    ),
                )
                .mended_by("lpbound_link", &table.rel.table_name(), &arguments)
            });
        }
        Some(())
    }
}

fn record_filters(cx: &Context, table: &Table) {
    let clauses = table.rel.restrictions().map(|clause| clause.expr());
    let mut columns: Vec<i16> = clauses
        .flat_map(|clause| table.rel.columns_in(clause))
        .collect();
    columns.sort_unstable();
    columns.dedup();
    if !columns.is_empty() {
        let covered = table.own(cx).is_some_and(|own| own.has_all_columns);
        catalog::note_use(
            table.relid,
            &Usage {
                columns,
                joined_to: None,
            },
            covered,
        );
    }
}
