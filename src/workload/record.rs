//! Notes which statistics a query level wanted.

use lpbound_estimate::query::{Operand, Table};
use lpbound_estimate::{Answer, Estimator, JoinUse};
use smallvec::SmallVec;

use super::learning::note_use;
use crate::read::{ReadLevel, Unread};

pub fn record<A: Answer>(estimator: &Estimator<'_, A>, level: &ReadLevel<'_>) {
    let filters = &mut |table: &Table| record_filters(level, table);
    estimator.each_use(level.id(), filters, &mut record_join);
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
    let is_covered = !join.lacks_key && !join.lacks_link;
    note_use(
        join.table.relid.into(),
        &ours,
        Some((join.partner.relid, &theirs)),
        is_covered,
    );
}
