//! Rows in, a stored summary out.
//!
//! Each column is spooled, and then replaced by its dense ranks. The budget is divided on what the
//! ranks show. For each key and column, the pairs of ranks are sorted and streamed into tallies.
//! Every tally sees its rows in rank order on one thread, so neither memory nor threads can change
//! a stored bit.
//!
//! A quarter of the memory holds the input, a quarter the ranks, and jobs share the other half.

mod bands;
mod cells;
mod column;
mod combinations;
mod conditional;
mod dictionary;
mod fanouts;
mod grams;
mod input;
mod intervals;
mod item;
mod keys;
mod moments;
mod orders;
mod pairing;
mod pairs;
mod plan;
mod prefixes;
mod quick_pairs;
mod rank;
mod ranked;
mod shortcuts;
mod supplement;
mod table;
mod tally;
mod tournament;
mod words;
mod work;
mod workers;

use std::sync::Arc;

use input::Incoming;
use supplement::Further;
use workers::Workers;

use crate::spec::{BuildError, Built, Field, Host, MAX_ROWS, Options, Result, TableSpec};
use crate::spill::{Disk, Store};
use crate::{ColumnId, Repeats, room};

/// With less than this for each thread, runs get so short that their number becomes the cost.
const MEMORY_FOR_A_THREAD: usize = 2 << 20;
/// Starting a thread takes longer than a table of fewer fields does.
const FIELDS_FOR_A_THREAD: u64 = 1 << 12;

/// Takes a table's rows, a field at a time.
pub struct Builder {
    spec: TableSpec,
    options: Options,
    disk: Arc<Disk>,
    inputs: Vec<Incoming>,
    /// By column.
    repeats: Vec<Option<Arc<Repeats>>>,
    rows: u32,
}

impl Builder {
    pub fn new(spec: TableSpec, mut options: Options) -> Result<Builder> {
        spec.check()?;
        // With more, cells would not fit in 16 bits.
        options.mcvs = options.mcvs.min(20_000);
        options.buckets = options.buckets.min(2048);
        options.memory = options.memory.max(8 << 10);
        let disk = options.disk.clone();
        let store = Store::new(&disk, options.memory / 4);
        let buffer_bytes = options.memory / 4 / spec.columns.len().max(1);
        let inputs =
            (spec.columns.iter()).map(|&column| Incoming::new(column, &store, buffer_bytes));
        Ok(Builder {
            inputs: inputs.collect(),
            repeats: vec![None; spec.columns.len()],
            spec,
            options,
            disk,
            rows: 0,
        })
    }

    /// Call this once for each column of a row, and then [`Builder::end_row`].
    #[inline(always)]
    pub fn push(&mut self, column: ColumnId, field: Field<'_>) -> Result<()> {
        let pushed = (self.inputs.get_mut(column.index())).and_then(|input| input.push(field));
        pushed.unwrap_or_else(|| Err(misfit(column)))
    }

    /// These columns have been given a field for each entry, not for each row.
    pub fn repeat(&mut self, columns: &[ColumnId], repeats: Repeats) {
        let repeats = Arc::new(repeats);
        for column in columns {
            self.repeats[column.index()] = Some(repeats.clone());
        }
    }

    #[inline]
    pub fn end_row(&mut self) -> Result<()> {
        if self.rows == MAX_ROWS {
            return Err(BuildError::TooManyRows);
        }
        self.rows += 1;
        Ok(())
    }

    /// Computes the statistics. No thread or file outlasts the call, however it ends.
    pub fn finish(self, host: &mut dyn Host) -> Result<Built> {
        let Builder {
            mut spec,
            options,
            disk,
            rows,
            ..
        } = self;
        let mut inputs = Vec::new();
        for ((column, input), repeats) in (0..).map(ColumnId).zip(self.inputs).zip(self.repeats) {
            let counts = repeats
                .as_deref()
                .map_or((input.pushed, input.pushed), Repeats::counts);
            if counts != (rows.into(), input.pushed) {
                return Err(misfit(column));
            }
            inputs.push(input.finish(column, repeats)?);
        }
        let fields = u64::from(rows) * inputs.len() as u64;
        let threads = (options.threads)
            .min((options.memory / MEMORY_FOR_A_THREAD).saturating_sub(1))
            .min((fields / FIELDS_FOR_A_THREAD) as usize);
        let threads = room::threads(threads, options.memory);
        let kept = Store::new(&disk, options.memory / 4);
        let mut workers = Workers::new(host, threads, disk, options.memory / 2);
        let columns = workers.run_with_host(
            inputs.len(),
            0.3,
            |at| inputs[at].needs_host(),
            |worker, at| inputs[at].rank(worker, &kept),
        )?;
        let intervals = workers.run(spec.intervals.len(), 0.3, |worker, at| {
            intervals::measure(worker, spec.intervals[at], &inputs, &columns)
        })?;
        drop(inputs);
        let (columns, fanouts) = columns.split_at(columns.len() - spec.fanouts);
        spec.columns.truncate(columns.len());
        let further = Further {
            fanouts,
            intervals: intervals.into_iter().flatten().collect(),
        };
        table::summarize(&mut workers, &kept, &spec, &options, rows, columns, further)
    }
}

#[cold]
fn misfit(column: ColumnId) -> BuildError {
    let ColumnId(at) = column;
    BuildError::InvalidSpec(format!(
        "column {at} needs one field of its own kind in each row"
    ))
}
