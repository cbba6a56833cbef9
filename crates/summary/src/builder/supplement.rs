//! Plans and builds the parts that `format::supplement` describes.

use serde_bytes::ByteBuf;

use super::cells::Cells;
use super::fanouts::{self, Fanout};
use super::moments::{self, Classes};
use super::plan::Planner;
use super::prefixes;
use super::ranked::Ranked;
use super::work::Work;
use super::workers::Workers;
use crate::format::supplement::{ColumnSupplement, Interval, Supplement};
use crate::spec::{Order, Result, TableSpec};
use crate::{ColumnId, room};

/// The most of the size budget, and of the work, that fan-outs and moments take.
const BYTES_FOR_FANOUTS: f64 = 0.25;
const BYTES_FOR_MOMENTS: f64 = 0.1;
const WORK_FOR_FANOUTS: f64 = 0.25;
const WORK_FOR_MOMENTS: f64 = 0.3;

/// What the builder has beside the columns that are stored.
pub struct Further<'a> {
    pub fanouts: &'a [Ranked],
    pub intervals: Vec<Interval>,
}

pub struct Planned<'a> {
    further: Further<'a>,
    /// By column.
    segments: Vec<usize>,
    classes: Vec<Classes>,
    /// An estimate.
    pub bytes: usize,
}

impl<'a> Further<'a> {
    pub fn plan(
        self,
        spec: &TableSpec,
        table: &Planner<'_>,
        room: usize,
        work: &mut Work,
    ) -> Planned<'a> {
        let share = |share: f64| (room as f64 * share) as usize;
        let (segments, for_fanouts) = work.with_share(WORK_FOR_FANOUTS, |work| {
            fanouts::plan(table, self.fanouts.len(), share(BYTES_FOR_FANOUTS), work)
        });
        let (classes, for_moments) = work.with_share(WORK_FOR_MOMENTS, |work| {
            moments::plan(table, &spec.cycles, share(BYTES_FOR_MOMENTS), work)
        });
        Planned {
            further: self,
            segments,
            classes,
            bytes: for_fanouts + for_moments,
        }
    }
}

impl Planned<'_> {
    /// Returns the sealed parts, if there is anything to say.
    pub fn build(
        self,
        workers: &mut Workers<'_>,
        table: &Planner<'_>,
        cells: &[Cells],
    ) -> Result<Vec<Vec<u8>>> {
        let fanouts = self.further.fanouts.iter().map(Fanout::new);
        let fanouts: Vec<Fanout<'_>> = fanouts.collect::<Result<_>>()?;
        let columns = workers.run(cells.len(), 0.85, |worker, at| {
            let (spec, column, cells) = (&table.specs[at], &table.columns[at], &cells[at]);
            let mut part = ColumnSupplement::default();
            if self.segments[at] > 0 {
                (part.segments, part.fanouts) =
                    fanouts::count(worker, (column, cells), self.segments[at], &fanouts)?;
            }
            let has_gaps = cells.pivots.len() < column.distinct as usize;
            if spec.text
                && !spec.by_value
                && spec.order == Order::Host
                && column.identical
                && has_gaps
            {
                part.bytewise_lengths = ByteBuf::from(prefixes::lengths(worker, column, cells)?);
            }
            let is_empty = part.segments.is_empty() && part.bytewise_lengths.is_empty();
            (!is_empty).then(|| room::seal(&part)).transpose()
        })?;
        let cycles = workers.run(self.classes.len(), 0.85, |worker, at| {
            self.classes[at].count(worker, table, cells)
        })?;
        let ids = (0..).map(ColumnId).zip(&columns);
        let whole = Supplement {
            columns: ids
                .filter_map(|(id, part)| part.as_ref().map(|_| id))
                .collect(),
            fanouts: fanouts.iter().map(Fanout::whole).collect::<Result<_>>()?,
            cycles: cycles.into_iter().flatten().collect(),
            intervals: self.further.intervals,
        };
        let items =
            whole.columns.len() + fanouts.len() + whole.cycles.len() + whole.intervals.len();
        let first = (items > 0).then(|| room::seal(&whole)).transpose()?;
        Ok(first
            .into_iter()
            .chain(columns.into_iter().flatten())
            .collect())
    }
}
