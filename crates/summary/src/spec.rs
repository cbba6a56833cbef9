//! What a caller tells the builder, what it gets back, and what can go wrong.

use std::cmp::Ordering;
use std::sync::Arc;
use std::{fmt, io};

use crate::{ColumnId, Disk, Value};

/// Longer values are counted but not read: they may match any filter and join with any key.
pub const MAX_VALUE_BYTES: usize = 4096;

/// How a column's values are ranked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Words, as `i64`.
    Signed,
    /// Words, as `u64`.
    Unsigned,
    /// The low half of a word, as `f32`. −0 equals 0, and NaNs are equal and last.
    Float4,
    /// Words, as `f64`, in the same way.
    Float8,
    /// Images, by their bytes after the first `skip`.
    Bytes { skip: u8 },
    /// By [`Host::compare`].
    Host,
    /// No order: [`Host::compare`] orders hashes and [`Host::equal`] tells collisions apart.
    HostHashed,
}

#[derive(Clone, Copy, Debug)]
pub struct ColumnSpec {
    pub order: Order,
    pub by_value: bool,
    /// Whether to keep 3-grams of each image after its first four bytes.
    pub text: bool,
    /// The number of links that the column was carried over. Far columns get less of the budget.
    pub hops: u8,
    /// Whether queries are known to filter on the column. It then gets more of the budget.
    pub wanted: bool,
    pub packing: Option<Packing>,
    /// The steps that its histogram has even if they exceed the size budget.
    pub least_steps: usize,
}

impl ColumnSpec {
    /// Of a table's own column that is passed by value.
    pub fn words(order: Order) -> ColumnSpec {
        ColumnSpec {
            order,
            by_value: true,
            text: false,
            hops: 0,
            wanted: false,
            packing: None,
            least_steps: 0,
        }
    }
}

/// A way to rank some images as signed words, which takes a fraction of the time.
///
/// It serves a column whose images all pack, and with one *form*, such as a number of decimals.
/// Within a form the words must be ordered as the values are, and unpack to the same bytes.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    pub pack: fn(&[u8]) -> Option<(u8, i64)>,
    pub unpack: fn(u8, i64) -> Vec<u8>,
}

#[derive(Clone, Debug, Default)]
pub struct TableSpec {
    pub columns: Vec<ColumnSpec>,
    /// The columns, single or composite, whose degree sequences are kept.
    pub keys: Vec<Vec<ColumnId>>,
    /// Columns that queries filter together. Only the first four of each list are combined.
    pub combinations: Vec<Vec<ColumnId>>,
    /// The places in `keys` of those that queries are known to join on.
    pub joined: Vec<usize>,
    /// Columns that are known to have one value for each value of the key at a place.
    pub determined: Vec<(usize, ColumnId)>,
    /// So many columns, the last ones, are *fan-outs*: each row's matches in another table, as words.
    /// They are summed under the filters on the others, and get no statistics of their own.
    pub fanouts: usize,
    /// Pairs of places in `keys`, which queries join on in a cycle.
    pub cycles: Vec<[usize; 2]>,
    /// Pairs of the table's own signed words that may be the start and the end of an interval.
    pub intervals: Vec<[ColumnId; 2]>,
}

#[derive(Clone, Debug)]
pub struct Options {
    /// The most MCVs of a column or combination; more than 20,000 count as 20,000.
    pub mcvs: usize,
    /// The most buckets at the bottom of a histogram; more than 2,048 count as 2,048.
    pub buckets: usize,
    /// Stored bytes; by default they follow the table's size.
    pub size_budget: Option<usize>,
    /// For the statistics of two columns or more. Those of each column and key alone are always made.
    pub work: Allowance,
    /// Bytes for rows and sorts, all threads together. See [`affordable`](crate::affordable).
    pub memory: usize,
    /// Threads beside the calling one.
    pub threads: usize,
    /// Takes what does not fit in that memory.
    pub disk: Arc<Disk>,
}

/// An amount of work, in units of about a nanosecond.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub least: f64,
    pub for_a_row: f64,
}

impl Allowance {
    pub const UNLIMITED: Allowance = Allowance {
        least: f64::INFINITY,
        for_a_row: 0.0,
    };

    pub fn with_rows(self, rows: f64) -> f64 {
        self.least.max(self.for_a_row * rows)
    }
}

impl Default for Options {
    fn default() -> Options {
        Options {
            mcvs: 5000,
            buckets: 128,
            size_budget: None,
            work: Allowance::UNLIMITED,
            memory: 64 << 20,
            threads: 0,
            disk: Disk::new(std::env::temp_dir(), None),
        }
    }
}

/// One column of one row.
#[derive(Clone, Copy, Debug)]
pub enum Field<'a> {
    Null,
    Word(u64),
    Bytes(&'a [u8]),
    /// A value of more than [`MAX_VALUE_BYTES`].
    Oversized,
}

/// What the builder asks of its caller, on the caller's thread only.
///
/// Any method may panic. The other threads have ended when the panic leaves the builder.
pub trait Host {
    fn compare(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> Ordering;

    fn equal(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> bool;

    /// Called every few milliseconds with the share that is done. `false` cancels.
    fn proceed(&mut self, done: f64) -> bool;

    /// Threads are created inside `spawn`, and inherit the signal mask that it runs under.
    fn spawning(&mut self, spawn: &mut dyn FnMut()) {
        spawn();
    }
}

/// A finished summary, ready to store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Built {
    pub header: Vec<u8>,
    /// [`Parts::load`](crate::Parts::load) must return these by their index.
    pub parts: Vec<Vec<u8>>,
    pub rows: u64,
    /// Whether more work would have made more statistics.
    pub is_rationed: bool,
}

impl Built {
    pub fn bytes(&self) -> usize {
        self.header.len() + self.parts.iter().map(Vec::len).sum::<usize>()
    }
}

#[derive(Debug)]
pub enum BuildError {
    Cancelled,
    Spill(io::Error),
    SpillLimit,
    OutOfMemory,
    TooManyRows,
    InvalidSpec(String),
}

pub type Result<T> = std::result::Result<T, BuildError>;

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            BuildError::Cancelled => f.write_str("the analysis was cancelled"),
            BuildError::Spill(error) => write!(f, "could not use a temporary file: {error}"),
            BuildError::SpillLimit => f.write_str("temporary files would exceed their size limit"),
            BuildError::OutOfMemory => f.write_str("out of memory"),
            BuildError::TooManyRows => write!(f, "the table has more than {MAX_ROWS} rows"),
            BuildError::InvalidSpec(reason) => f.write_str(reason),
        }
    }
}

impl std::error::Error for BuildError {}

impl From<io::Error> for BuildError {
    fn from(error: io::Error) -> BuildError {
        BuildError::Spill(error)
    }
}

/// Ranks and counts are `u32`, and a set's sums must stay below 2^32 times its largest term.
pub const MAX_ROWS: u32 = 4_290_000_000;

impl TableSpec {
    pub(crate) fn check(&self) -> Result<()> {
        let invalid = |reason: &str| Err(BuildError::InvalidSpec(reason.to_owned()));
        if self.columns.len().max(self.keys.len()) > usize::from(u16::MAX) {
            return invalid("there are more than 65,535 columns or keys");
        }
        let mut lists = self.keys.iter().chain(&self.combinations);
        let (stored, counts) = (self.columns.len().checked_sub(self.fanouts))
            .map(|stored| self.columns.split_at(stored))
            .unwrap_or_default();
        let unknown = |column: &ColumnId| column.index() >= stored.len();
        if lists.any(|list| list.is_empty() || list.iter().any(unknown)) {
            return invalid("a key or combination is empty or names an unknown column");
        }
        let is_signed = |id: &ColumnId| !unknown(id) && stored[id.index()].order == Order::Signed;
        if counts
            .iter()
            .filter(|column| column.order == Order::Unsigned)
            .count()
            != self.fanouts
            || !self.intervals.iter().flatten().all(is_signed)
            || self
                .cycles
                .iter()
                .flatten()
                .any(|&key| key >= self.keys.len())
        {
            return invalid("a fan-out, an interval or a cycle has unsuitable columns");
        }
        let fits = |column: &ColumnSpec| match column.order {
            Order::Host | Order::HostHashed => true,
            Order::Bytes { .. } => !column.by_value,
            _ => column.by_value,
        };
        if !self.columns.iter().all(fits) {
            return invalid("a column's order does not suit the way its values are passed");
        }
        Ok(())
    }
}
