//! Notes which statistics a query level wanted.

use lpbound_estimate::query::{Operand, Table};
use lpbound_estimate::{Answer, Estimator, JoinUse};
use smallvec::SmallVec;

use super::learning::note_use;
use crate::catalog::CYCLE;
use crate::pg::lookup::Class;
use crate::read::{ReadLevel, Unread};

pub fn record<A: Answer>(estimator: &Estimator<'_, A>, level: &ReadLevel<'_>) {
    let filters = &mut |table: &Table| record_filters(level, table);
    estimator.each_use(level.id(), filters, &mut record_join);
    estimator.each_cycle(level.id(), &mut |cycle| {
        // Only a linear program has a use for moments, so no refresh is made just for them.
        note_use(
            cycle.table.relid.into(),
            &cycle.columns,
            Some((CYCLE, &[])),
            true,
        );
    });
}

fn record_filters(level: &ReadLevel<'_>, table: &Table) {
    let columns = &level.query.relations[table.rel.index].filtered_columns;
    if columns.is_empty() {
        return;
    }
    let own = level.scanned[table.rel.index].own.get();
    let mut unread = own.iter().flat_map(|own| &own.unread);
    let lacks_column = unread.any(|(_, why)| matches!(why, Unread::NoStatistics(_)));
    note_use(table.relid.into(), columns, None, !lacks_column);
}

fn record_join(join: &JoinUse<'_>) {
    let attnums = |operands: &[Operand]| -> SmallVec<[i16; 4]> {
        operands.iter().filter_map(|it| it.attnum).collect()
    };
    let (ours, theirs) = (attnums(&join.ours), attnums(&join.theirs));
    // A fan-out is not worth reading all partitions again. It comes with their next analysis.
    let is_due = !join.table.whole_tree && awaits_fanout(join);
    let is_covered = !join.lacks_key && !join.lacks_link && !is_due;
    note_use(
        join.table.relid.into(),
        &ours,
        Some((join.partner.relid, &theirs)),
        is_covered,
    );
}

/// Whether the join lacks a fan-out that an analysis would make. A partition gets none.
pub fn awaits_fanout(join: &JoinUse<'_>) -> bool {
    join.lacks_fanout
        && Class::of(join.table.relid.into()).is_some_and(|it| it.ancestors().is_empty())
}
