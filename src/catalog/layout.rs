//! What a summary's columns and keys are, in PostgreSQL's terms.

use std::cell::OnceCell;
use std::time::Duration;

use lpbound_summary::ColumnId;
use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use crate::pg::node_text::NodeText;
use crate::writes::Mark;

/// Describes the wide table: a table's own columns, then those carried from
/// its ancestors, which are NULL in a row that has no parent.
///
/// It is stored by position, so no field can be added. Those that are skipped here are stored in
/// the annex, or found out when it is loaded.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// The relations whose rows were read.
    pub members: Vec<Member>,
    /// Indexed by `ColumnId`.
    pub columns: Vec<Column>,
    /// Indexed by `KeyId`. The columns of one key share their `link`.
    pub keys: Vec<Vec<ColumnId>>,
    pub links: Vec<Link>,
    /// Uses that steered this analysis. Shared memory forgets them at a
    /// restart; the next analysis must not.
    pub learned: Vec<Usage>,
    /// A parent was left out because it was locked.
    pub incomplete: bool,
    /// How long the analysis took.
    pub elapsed: Duration,
    /// Partitions or children that were not read, or have been rewritten since.
    #[serde(skip)]
    pub newcomers: Vec<Oid>,
    /// Compressed chunks, in no order. The statistics say nothing of a scan that reads one.
    #[serde(skip)]
    pub hidden: Vec<Oid>,
    /// The budget of work left something out.
    #[serde(skip)]
    pub is_rationed: bool,
    /// Stands for the columns, indexes, foreign keys and settings that the design was chosen from.
    /// It is 0 if a failure has left something out, so that the next `ANALYZE` tries again.
    #[serde(skip)]
    pub definition: u64,
    /// It was stored by version 0.2.0 or a later one.
    #[serde(skip)]
    pub has_annex: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ColumnSource {
    Attribute(i16),
    Expression(NodeText),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// `None` for the table's own column; else it belongs to `links[i].parent`.
    pub link: Option<usize>,
    pub source: ColumnSource,
    /// The attributes that `source` reads.
    pub attributes: Vec<i16>,
    /// The index that an expression came from, which vouches for its functions.
    pub index: Option<Oid>,
    /// Never a domain.
    pub type_oid: Oid,
    pub collation: Oid,
    /// A btree family if `ordered`, else a hash family.
    pub opfamily: Oid,
    pub opcintype: Oid,
    pub ordered: bool,
    pub by_value: bool,
    /// Changes when DDL changes the meaning of the stored values.
    pub fingerprint: u64,
    /// In use: still valid after DDL, compared by this server, and so are the links that lead to it.
    #[serde(skip)]
    pub live: bool,
}

/// A join to a unique key, over which the parent's columns were carried.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Link {
    /// The link whose parent is this link's child; always an earlier index.
    pub from: Option<usize>,
    pub child: Vec<ColumnId>,
    pub parent: Oid,
    pub parent_whole_tree: bool,
    pub parent_columns: Vec<i16>,
    /// For each pair of columns, the btree family whose equality joined them.
    pub opfamilies: Vec<Oid>,
    pub collations: Vec<Oid>,
    /// The parent as it was.
    pub members: Vec<Member>,
    pub origin: Origin,
    /// The index that keeps the parent's key unique, if there is one.
    pub index: Option<Oid>,
    /// The parent's rows had no key twice. Otherwise nothing was carried.
    pub unique: bool,
    /// Of the parent's columns; see `Column::fingerprint`.
    pub fingerprint: u64,
    #[serde(skip)]
    pub live: bool,
    /// As [`Layout::newcomers`].
    #[serde(skip)]
    pub newcomers: Vec<Oid>,
    /// The rows that had a key and no parent, if that is known.
    #[serde(skip)]
    pub orphans: Option<u64>,
    /// The parent's columns that queries were known to filter on over this link.
    #[serde(skip)]
    pub wanted: Vec<i16>,
    /// Set if the other table is no parent, and each row's matches in it were counted. This is that
    /// fan-out's place in the summary.
    #[serde(skip)]
    pub fanout: Option<usize>,
}

/// How a link became known, most trusted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Origin {
    Stated,
    Declared,
    Learned,
    Guessed,
}

/// A relation with rows of its own, as the analysis found it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub relid: Oid,
    /// Invalid for a foreign table.
    pub relfilenode: Oid,
    /// Tells this table from a later one that was given the same OID.
    pub row_type: Oid,
    pub pages: u32,
    pub rows: f64,
    pub baseline: Baseline,
    /// `None` if its writes were not being counted.
    #[serde(skip)]
    pub mark: Option<Mark>,
    /// It has left the tree, or has been rewritten.
    #[serde(skip)]
    pub is_gone: bool,
    /// The root's columns that were read, each with the slot in which this relation's is counted.
    #[serde(skip)]
    pub(super) slots: OnceCell<Vec<(i16, usize)>>,
}

/// The server's cumulative statistics just before the analysis took its snapshot.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Baseline {
    pub inserted: i64,
    pub updated: i64,
    pub deleted: i64,
    /// It only keeps its place in the stored form.
    pub unused: i64,
    /// Differs after a crash or a reset of the counters; `None` if nothing was being counted.
    pub epoch: Option<i64>,
}

/// In a [`Usage`], in place of a table: the two columns are joined to each other by a cycle.
pub const CYCLE: u32 = 0;

/// A way in which queries use a table, without any constant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Usage {
    pub columns: Vec<i16>,
    /// The table and columns that they were joined to; `None` for a filter.
    pub joined_to: Option<(u32, Vec<i16>)>,
}

impl Layout {
    /// Whether every number in it names something that is there.
    pub(super) fn is_consistent(&self) -> bool {
        let is_link = |link: Option<usize>, limit| link.is_none_or(|link| link < limit);
        let are_columns = |ids: &[ColumnId]| ids.iter().all(|id| id.index() < self.columns.len());
        self.columns
            .iter()
            .all(|column| is_link(column.link, self.links.len()))
            && self
                .keys
                .iter()
                .all(|key| !key.is_empty() && are_columns(key))
            && self.links.iter().enumerate().all(|(at, link)| {
                let lengths = [
                    link.parent_columns.len(),
                    link.opfamilies.len(),
                    link.collations.len(),
                ];
                is_link(link.from, at)
                    && are_columns(&link.child)
                    && lengths == [link.child.len(); 3]
            })
    }

    /// A link and those before it, back to the table.
    pub fn path(&self, link: Option<usize>) -> impl Iterator<Item = &Link> {
        let at = |link: Option<usize>| link.map(|link| &self.links[link]);
        std::iter::successors(at(link), move |link| at(link.from))
    }

    /// The table's members, or those of a link's parent.
    pub fn members_of(&self, link: Option<usize>) -> &[Member] {
        link.map_or(&self.members, |link| &self.links[link].members)
    }

    pub fn newcomers_of(&self, link: Option<usize>) -> &[Oid] {
        link.map_or(&self.newcomers, |link| &self.links[link].newcomers)
    }

    /// The columns that were read of the table, or of a link's parent, ascending.
    pub fn attributes_read(&self, link: Option<usize>) -> Vec<i16> {
        let columns = self.columns.iter().filter(|column| column.link == link);
        let key = link.iter().flat_map(|&at| &self.links[at].parent_columns);
        let all = columns.flat_map(|column| &column.attributes).chain(key);
        let mut numbers: Vec<i16> = all.copied().collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    pub(super) fn all_members_mut(&mut self) -> impl Iterator<Item = &mut Member> {
        let linked = self.links.iter_mut().flat_map(|link| &mut link.members);
        self.members.iter_mut().chain(linked)
    }

    /// The table's members and those of its links' parents.
    pub fn all_members(&self) -> impl Iterator<Item = &Member> {
        self.members
            .iter()
            .chain(self.links.iter().flat_map(|link| &link.members))
    }
}
