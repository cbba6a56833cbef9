//! One table's statistics, ready for use.

use lpbound_summary::{ColumnId, KeyId, Summary};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use super::store::Header;
use super::{Changes, Column, ColumnSource, Layout, Member};
use crate::pg::definition::Definition;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Attribute};

pub struct Statistics {
    pub relid: Oid,
    pub layout: Layout,
    pub summary: Summary,
    pub header: Header,
    /// DDL has taken a column or link out of use.
    pub(super) is_outdated: bool,
    by_attribute: FxHashMap<(Option<usize>, i16), ColumnId>,
}

impl Statistics {
    pub(super) fn new(
        header: Header,
        layout: Layout,
        summary: Summary,
        is_outdated: bool,
    ) -> Statistics {
        let attributes = live_columns(&layout).filter_map(|(id, column)| match column.source {
            ColumnSource::Attribute(number) => Some(((column.link, number), id)),
            ColumnSource::Expression(_) => None,
        });
        Statistics {
            relid: header.relid,
            by_attribute: attributes.collect(),
            layout,
            summary,
            header,
            is_outdated,
        }
    }

    /// The live column for an attribute of the table, or of that link's parent.
    pub fn column(&self, link: Option<usize>, attnum: i16) -> Option<ColumnId> {
        self.by_attribute.get(&(link, attnum)).copied()
    }

    /// The live expressions of the table, or of that link's parent.
    pub fn expressions(&self, link: Option<usize>) -> impl Iterator<Item = (ColumnId, &str)> {
        live_columns(&self.layout).filter_map(move |(id, column)| match &column.source {
            ColumnSource::Expression(tree) if column.link == link => Some((id, tree.as_str())),
            _ => None,
        })
    }

    /// The key of just these columns, in any order.
    pub fn key(&self, columns: &[ColumnId]) -> Option<KeyId> {
        let same = |key: &Vec<ColumnId>| {
            key.len() == columns.len() && key.iter().all(|id| columns.contains(id))
        };
        self.layout
            .keys
            .iter()
            .position(same)
            .map(|at| KeyId(at as u16))
    }

    /// The changes since the analysis to one member, or to all, this transaction's included.
    pub fn changes(&self, member: Option<Oid>) -> Changes {
        let members = &self.layout.members;
        let Some(relid) = member else {
            return Changes::of(members);
        };
        match members.binary_search_by_key(&relid.to_u32(), |member| member.relid.to_u32()) {
            Ok(at) => Changes::of(&members[at..=at]),
            Err(_) => Changes::default(),
        }
    }

    /// The changes to a link's parent since this table's analysis read it.
    pub fn parent_changes(&self, link: usize) -> Changes {
        Changes::of(&self.layout.links[link].members)
    }

    /// The table that a column's values came from.
    pub fn owner_of(&self, column: &Column) -> Oid {
        column
            .link
            .map_or(self.relid, |link| self.layout.links[link].parent)
    }

    /// A column's name now. That of a carried column follows its table's.
    pub fn column_name(&self, id: ColumnId) -> String {
        let column = &self.layout.columns[id.index()];
        let relid = self.owner_of(column);
        let name = match &column.source {
            ColumnSource::Attribute(number) => {
                Attribute::of(relid, *number).map(|attribute| attribute.name())
            }
            ColumnSource::Expression(tree) => {
                column.live.then(|| deparse(tree, relid, column)).flatten()
            }
        };
        let name = name.unwrap_or_else(|| "(dropped)".to_owned());
        match column.link {
            Some(_) => format!("{}.{name}", lookup::relation_name(relid)),
            None => name,
        }
    }

    /// About how many bytes it takes now.
    pub(super) fn memory(&self) -> usize {
        let columns = self.layout.columns.len() * 2 * size_of::<Column>();
        self.summary.memory() + columns + self.layout.all_members().count() * size_of::<Member>()
    }
}

/// Deparsing waits for DDL on the table, which may drop what the expression names.
fn deparse(tree: &str, relid: Oid, column: &Column) -> Option<String> {
    Lock::Read.take(relid);
    let exists = |&number: &i16| Attribute::of(relid, number).is_some();
    let is_whole =
        column.attributes.iter().all(exists) && Definition::default().expression(tree).is_some();
    let text = is_whole.then(|| lookup::deparse(tree, relid));
    Lock::Read.release(relid);
    text
}

fn live_columns(layout: &Layout) -> impl Iterator<Item = (ColumnId, &Column)> {
    (0..)
        .map(ColumnId)
        .zip(&layout.columns)
        .filter(|(_, column)| column.live)
}
