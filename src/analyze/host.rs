//! The server as `lpbound_summary` needs it: its limits, its comparisons and its errors.

use std::cmp::Ordering;

use lpbound_summary::{BuildError, ColumnId, Equality, Host, KeySpec, Options, Value};

use super::column::Column;
use super::progress::Progress;
use crate::pg::comparator::Comparator;
use crate::pg::memory::Arena;
use crate::pg::progress::Phase;
use crate::pg::report::{Code, Report};
use crate::pg::types::Type;
use crate::pg::{guc, session};

/// The memory, threads and temporary files that this session allows.
pub fn options(progress: &Progress) -> Options {
    Options {
        memory: guc::maintenance_memory(),
        // Only this thread would sleep.
        threads: match progress.cost_delay.is_zero() {
            true => guc::maintenance_workers(),
            false => 0,
        },
        disk: progress.disk(),
        ..Options::default()
    }
}

pub struct Backend<'a> {
    columns: Vec<Values>,
    progress: &'a mut Progress,
}

impl<'a> Backend<'a> {
    pub fn new<'c>(columns: impl Iterator<Item = &'c Column>, progress: &'a mut Progress) -> Self {
        Backend {
            columns: columns.map(Values::of).collect(),
            progress,
        }
    }
}

impl Host for Backend<'_> {
    fn compare(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> Ordering {
        self.columns[column.index()].compare(a, b)
    }

    fn equal(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> bool {
        self.columns[column.index()].equal(a, b)
    }

    fn proceed(&mut self, done: f64) -> bool {
        self.progress.report(Phase::Computing, done);
        true
    }

    fn spawning(&mut self, spawn: &mut dyn FnMut()) {
        session::with_signals_blocked(spawn);
    }
}

/// It must not outlive the current memory context.
pub fn key_spec<'a>(columns: impl IntoIterator<Item = &'a Column>) -> KeySpec {
    let equality = |column: &Column| -> Box<dyn Equality> { Box::new(Values::of(column)) };
    let columns = columns.into_iter();
    columns
        .map(|column| (!column.kind.bitwise).then(|| equality(column)))
        .collect()
}

/// Calls a column's type on its values, and frees what each call leaves behind.
struct Values {
    kind: Type,
    comparator: Comparator,
    arena: Arena,
}

impl Values {
    fn of(column: &Column) -> Values {
        Values {
            kind: column.kind,
            comparator: Comparator::of_type(&column.kind),
            arena: Arena::new(),
        }
    }

    /// By the type's order, or by its hashes if it has none.
    fn compare(&mut self, a: Value<'_>, b: Value<'_>) -> Ordering {
        if !self.kind.is_ordered() {
            return self.hash(a).cmp(&self.hash(b));
        }
        let [a, b] = [a, b].map(|value| self.kind.stored.datum(value));
        self.arena.run(|| self.comparator.compare(a, b))
    }
}

impl Equality for Values {
    fn hash(&mut self, value: Value<'_>) -> u32 {
        let value = self.kind.stored.datum(value);
        self.arena.run(|| self.comparator.hash(value))
    }

    fn equal(&mut self, a: Value<'_>, b: Value<'_>) -> bool {
        let [a, b] = [a, b].map(|value| self.kind.stored.datum(value));
        self.arena.run(|| self.comparator.equal(a, b))
    }
}

/// Raises the server's error for a failure.
#[inline]
pub fn succeed<T>(result: Result<T, BuildError>) -> T {
    result.unwrap_or_else(|error| fail(&error))
}

#[cold]
fn fail(error: &BuildError) -> ! {
    let report = |code| Report::new(code, error.to_string());
    match error {
        BuildError::Cancelled => report(Code::ERRCODE_QUERY_CANCELED),
        BuildError::Spill(cause) if cause.kind() == std::io::ErrorKind::StorageFull => {
            report(Code::ERRCODE_DISK_FULL)
        }
        BuildError::Spill(_) => report(Code::ERRCODE_IO_ERROR),
        BuildError::SpillLimit => report(Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED)
            .hint("Raise temp_file_limit or maintenance_work_mem."),
        BuildError::OutOfMemory => report(Code::ERRCODE_OUT_OF_MEMORY)
            .detail("Too little is left for lpbound to compute statistics."),
        BuildError::TooManyRows => report(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED),
        BuildError::InvalidSpec(_) => report(Code::ERRCODE_INTERNAL_ERROR),
    }
    .raise()
}
