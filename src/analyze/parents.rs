//! Reads the parents' rows for the carrier.
//!
//! They are all read under one snapshot, which follows their marks. So a carried value is that of
//! the row which a query joins, unless a write to that parent has been counted.

use lpbound_summary::{BuildError, ColumnId, EachRow, LinkSpec, Parents};

use super::column::Column;
use super::host::{self, succeed};
use super::progress::{LockPolicy, Progress};
use super::rows::Rows;
use super::wide::WideTable;
use crate::catalog::Member;
use crate::pg::progress::Phase;
use crate::pg::table::Table;
use crate::pg::transaction;

/// A parent under one key.
struct Parent<'a> {
    columns: &'a [Column],
    /// Places among `columns`.
    key: &'a [usize],
    rows: Rows<'a>,
}

pub struct LockedParents<'a> {
    parents: Vec<Parent<'a>>,
    /// For each link, its place among those.
    of_link: Vec<usize>,
}

impl<'a> LockedParents<'a> {
    /// Locks the parents' members. Call it before the snapshot is taken.
    pub fn lock(wide: &'a WideTable) -> LockedParents<'a> {
        let links = &wide.design.links;
        let (mut parents, mut of_link) = (Vec::new(), Vec::new());
        for (at, (link, relation)) in links.iter().zip(&wide.parents).enumerate() {
            let mut earlier = links[..at].iter();
            match earlier.position(|other| {
                (other.parent, other.is_counted) == (link.parent, link.is_counted)
                    && other.parent_key == link.parent_key
            }) {
                Some(same) => of_link.push(of_link[same]),
                None => {
                    of_link.push(parents.len());
                    parents.push(Parent {
                        columns: &relation.columns,
                        key: &link.parent_key,
                        rows: Rows::lock(&relation.table, relation.is_tree),
                    });
                }
            }
        }
        LockedParents { parents, of_link }
    }

    pub fn link_specs(&self, wide: &WideTable) -> Vec<LinkSpec> {
        let links = wide.design.links.iter().enumerate();
        let specs = links.map(|(at, link)| LinkSpec {
            from: link.from,
            child: link.child.clone(),
            key: host::key_spec(wide.parents[at].columns_at(&link.parent_key)),
            parent: self.of_link[at],
            carried: wide.design.columns_of(Some(at)).collect(),
            counted: (wide.design.fanout_of(at))
                .map(|place| ColumnId((wide.design.columns.len() + place) as u16)),
        });
        specs.collect()
    }

    pub fn reader(&mut self, progress: &mut Progress) -> impl Parents {
        Reader {
            parents: &mut self.parents,
            progress,
        }
    }

    /// Those of a link's parent. They have their rows once it has been read.
    pub fn members(&self, link: usize) -> &[Member] {
        self.parents[self.of_link[link]].rows.members()
    }
}

struct Reader<'r, 'p, 'a> {
    parents: &'r mut [Parent<'a>],
    progress: &'p mut Progress,
}

impl Parents for Reader<'_, '_, '_> {
    fn scan(
        &mut self,
        parent: usize,
        columns: &[usize],
        each: EachRow<'_>,
    ) -> Result<(), BuildError> {
        let parent = &mut self.parents[parent];
        let places = parent.key.iter().chain(columns);
        let columns: Vec<&Column> = places.map(|&place| &parent.columns[place]).collect();
        let rows = &mut parent.rows;
        rows.scan_columns(
            &columns,
            self.progress,
            Box::new(|fields| succeed(each(fields))),
        );
        Ok(())
    }

    fn proceed(&mut self, done: f64) -> bool {
        self.progress.report(Phase::Joining, done);
        true
    }
}

/// Whether no two rows of a table and its descendants agree on these columns, NULLs aside.
pub fn is_unique(table: &Table, numbers: &[i16]) -> bool {
    let attributes = table.attributes();
    let column =
        |&number: &i16| Column::stored(attributes.iter().find(|column| column.number == number)?);
    let Some(columns) = numbers.iter().map(column).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let places: Vec<usize> = (0..columns.len()).collect();
    let progress = &mut Progress::new(LockPolicy::Hold);
    let (key, options) = (host::key_spec(&columns), host::options(progress));
    let mut reader = Reader {
        parents: &mut [Parent {
            columns: &columns,
            key: &places,
            rows: Rows::lock(table, table.class.is_tree()),
        }],
        progress,
    };
    let is_unique = transaction::with_latest_snapshot(|| {
        lpbound_summary::is_unique(key, &options, &mut reader)
    });
    reader.progress.report_files();
    succeed(is_unique)
}
