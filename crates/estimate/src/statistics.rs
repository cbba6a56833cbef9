//! One table's summary, and what its columns are.

use lpbound_summary::{ColumnId, KeyId, Summary};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::query::{AttNumber, Equality, Oid};

/// The summary is of a wide table: the table's own columns, and those carried from its ancestors
/// over links. A carried column is NULL in a row that has no parent.
pub struct Statistics {
    pub summary: Summary,
    /// By `KeyId`: the columns whose degrees are kept for every filter.
    pub keys: Vec<Vec<ColumnId>>,
    /// `None` for one that is out of use.
    pub links: Vec<Option<Link>>,
    /// The partitions or children whose rows were read; 1 for a plain table.
    pub leaves: usize,
    columns: Vec<Option<StatisticsColumn>>,
    by_attnum: FxHashMap<(Option<usize>, AttNumber), ColumnId>,
}

#[derive(Clone)]
pub struct StatisticsColumn {
    /// The link whose parent it belongs to; `None` for the table's own.
    pub link: Option<usize>,
    /// `None` for an expression.
    pub attnum: Option<AttNumber>,
    /// The columns that its value is computed from.
    pub inputs: SmallVec<[AttNumber; 2]>,
    /// By which its values were grouped.
    pub equality: Equality,
}

/// A join to a unique key of a parent, whose columns were carried over it.
pub struct Link {
    /// The earlier link whose parent is this one's child; `None` if that is the table itself.
    pub from: Option<usize>,
    pub parent: Oid,
    pub parent_whole_tree: bool,
    pub columns: Vec<LinkColumn>,
    /// Whether an index keeps the parent's key unique.
    pub is_enforced: bool,
    /// The most rows that had a key and no parent.
    pub orphans: f64,
    /// Set if the other table is no parent, and only each row's matches in it were counted. This is
    /// that fan-out's place in the summary.
    pub fanout: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct LinkColumn {
    pub child: AttNumber,
    pub parent: AttNumber,
    pub equality: Equality,
}

impl Link {
    pub fn parent_key(&self) -> SmallVec<[AttNumber; 4]> {
        self.columns.iter().map(|pair| pair.parent).collect()
    }
}

impl Statistics {
    /// `columns` go by `ColumnId`, with `None` for one that is out of use.
    pub fn new(
        summary: Summary,
        columns: Vec<Option<StatisticsColumn>>,
        keys: Vec<Vec<ColumnId>>,
        links: Vec<Option<Link>>,
        leaves: usize,
    ) -> Statistics {
        let plain = (0..).zip(&columns).filter_map(|(id, column)| {
            let column = column.as_ref()?;
            Some(((column.link, column.attnum?), ColumnId(id)))
        });
        Statistics {
            by_attnum: plain.collect(),
            summary,
            columns,
            keys,
            links,
            leaves,
        }
    }

    /// A column of the table, or of that link's parent.
    pub fn column(&self, link: Option<usize>, attnum: AttNumber) -> Option<ColumnId> {
        self.by_attnum.get(&(link, attnum)).copied()
    }

    /// Whether a column's values were grouped as this equality groups them.
    pub fn is_grouped_by(&self, column: ColumnId, equality: Equality) -> bool {
        (self.describe(column)).is_some_and(|column| equality.agrees_with(column.equality))
    }

    /// `None` for a column that is out of use.
    pub(crate) fn describe(&self, column: ColumnId) -> Option<&StatisticsColumn> {
        self.columns[column.index()].as_ref()
    }

    /// The key of just these columns, in any order.
    pub fn key(&self, columns: &[ColumnId]) -> Option<KeyId> {
        let is_same = |key: &Vec<ColumnId>| {
            key.len() == columns.len() && key.iter().all(|id| columns.contains(id))
        };
        let place = self.keys.iter().position(is_same)?;
        Some(KeyId(place as u16))
    }
}
