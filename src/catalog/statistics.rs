//! One table's statistics, ready for use.

use std::rc::Rc;

use lpbound_estimate::{Link, LinkColumn, StatisticsColumn};
use lpbound_summary::{ColumnId, Summary};
use pgrx::pg_sys::Oid;

use super::layout::{self, Column, ColumnSource, Layout, Member};
use super::store::Header;
use crate::pg::datum::StoredType;
use crate::pg::definition::Definition;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Attribute};
use crate::pg::node_text::NodeText;
use crate::pg::operator::{self, Family};

pub struct Statistics {
    pub relid: Oid,
    pub layout: Layout,
    pub header: Header,
    /// The summary with the columns and links that are in use, in the estimator's terms.
    pub usable: Rc<lpbound_estimate::Statistics>,
    /// DDL has taken a column or link out of use.
    pub is_outdated: bool,
    /// Of the columns that are in use.
    types: Vec<Option<StoredType>>,
}

impl Statistics {
    pub(super) fn new(
        header: Header,
        layout: Layout,
        summary: Summary,
        is_outdated: bool,
    ) -> Statistics {
        let type_of = |column: &Column| column.live.then(|| StoredType::of(column.type_oid))?;
        let describe = |column: &Column| {
            column.live.then(|| StatisticsColumn {
                link: column.link,
                attnum: column.attnum(),
                inputs: column.attributes[..].into(),
                equality: column.family().equality(),
            })
        };
        let links = layout.links.iter().map(|link| usable_link(&layout, link));
        let usable = lpbound_estimate::Statistics::new(
            summary,
            layout.columns.iter().map(describe).collect(),
            layout.keys.clone(),
            links.collect(),
            layout.members.iter().filter(|it| !it.is_gone).count(),
        );
        Statistics {
            relid: header.relid,
            usable: Rc::new(usable),
            types: layout.columns.iter().map(type_of).collect(),
            layout,
            header,
            is_outdated,
        }
    }

    pub fn summary(&self) -> &Summary {
        &self.usable.summary
    }

    pub fn column(&self, id: ColumnId) -> &Column {
        &self.layout.columns[id.index()]
    }

    /// `None` for a column that is out of use.
    pub fn type_of(&self, id: ColumnId) -> Option<StoredType> {
        self.types[id.index()]
    }

    /// The live expressions of the table, or of that link's parent.
    pub fn expressions(&self, link: Option<usize>) -> impl Iterator<Item = (ColumnId, &NodeText)> {
        live_columns(&self.layout).filter_map(move |(id, column)| match &column.source {
            ColumnSource::Expression(tree) if column.link == link => Some((id, tree)),
            _ => None,
        })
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
        let columns = self.layout.columns.len() * 3 * size_of::<Column>();
        self.summary().memory() + columns + self.layout.all_members().count() * size_of::<Member>()
    }
}

impl Column {
    fn attnum(&self) -> Option<i16> {
        match self.source {
            ColumnSource::Attribute(number) => Some(number),
            ColumnSource::Expression(_) => None,
        }
    }

    pub fn family(&self) -> Family {
        Family {
            oid: self.opfamily,
            input_type: self.opcintype,
            collation: self.collation,
            ordered: self.ordered,
        }
    }
}

fn usable_link(layout: &Layout, link: &layout::Link) -> Option<Link> {
    if !link.live {
        return None;
    }
    let column = |at: usize| {
        Some(LinkColumn {
            child: layout.columns[link.child[at].index()].attnum()?,
            parent: link.parent_columns[at],
            equality: operator::equality([link.opfamilies[at]], link.collations[at]),
        })
    };
    Some(Link {
        from: link.from,
        parent: link.parent.to_u32(),
        parent_whole_tree: link.parent_whole_tree,
        columns: (0..link.child.len()).map(column).collect::<Option<_>>()?,
        fanout: link.fanout,
        is_enforced: link.index.is_some(),
        orphans: link.orphans.map_or(f64::INFINITY, |rows| rows as f64),
    })
}

/// Deparsing waits for DDL on the table, which may drop what the expression names.
fn deparse(tree: &NodeText, relid: Oid, column: &Column) -> Option<String> {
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
