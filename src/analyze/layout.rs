//! A design's columns and links, as they are stored beside the summary.

use lpbound_choose::{ColumnRef, Origin};
use pgrx::pg_sys::Oid;

use super::wide::WideTable;
use crate::catalog::{self, ColumnSource, Member};
use crate::pg::datum::Passing;
use crate::pg::lookup::Kind;
use crate::pg::scan::Source;

pub fn column(wide: &WideTable, chosen: &ColumnRef) -> catalog::Column {
    let (relid, column) = (
        wide.relation(chosen.link).table.relid(),
        wide.column(chosen),
    );
    let (attributes, kind) = (column.source.attributes().to_vec(), &column.kind);
    let fingerprint = catalog::fingerprint(relid, &attributes, kind.collation, column.index);
    catalog::Column {
        link: chosen.link,
        source: match &column.source {
            Source::Attribute(number) => ColumnSource::Attribute(*number),
            Source::Expression(expression) => ColumnSource::Expression(expression.tree.clone()),
        },
        attributes,
        index: column.index,
        type_oid: kind.oid,
        collation: kind.collation,
        opfamily: kind.opfamily,
        opcintype: kind.opcintype,
        ordered: kind.is_ordered(),
        by_value: kind.stored.passing() == Passing::ByValue,
        fingerprint: fingerprint.unwrap_or_default(),
        live: true,
    }
}

pub fn link(
    wide: &WideTable,
    at: usize,
    members: &[Member],
    orphans: Option<u64>,
) -> catalog::Link {
    let (link, parent) = (&wide.design.links[at], &wide.parents[at]);
    let (relid, key) = (parent.table.relid(), parent.columns_at(&link.parent_key));
    let parent_columns: Vec<i16> = key
        .iter()
        .map(|column| column.source.attributes()[0])
        .collect();
    let fingerprint = catalog::fingerprint(relid, &parent_columns, Oid::INVALID, None);
    // An inheritance child may repeat a key that its parent's index keeps unique.
    let covers_tree = !parent.is_tree || parent.table.class.kind == Kind::Partitioned;
    catalog::Link {
        from: link.from,
        child: link.child.clone(),
        parent: relid,
        parent_whole_tree: parent.is_tree,
        parent_columns,
        opfamilies: key.iter().map(|column| column.kind.opfamily).collect(),
        collations: key.iter().map(|column| column.kind.collation).collect(),
        members: members.to_vec(),
        origin: match link.origin {
            Origin::Stated => catalog::Origin::Stated,
            Origin::Declared => catalog::Origin::Declared,
            Origin::Learned => catalog::Origin::Learned,
            Origin::Guessed => catalog::Origin::Guessed,
        },
        index: link
            .index
            .filter(|_| covers_tree)
            .map(|index| index.0.into()),
        unique: orphans.is_some() && !link.is_counted,
        fanout: orphans.and(wide.design.fanout_of(at)),
        fingerprint: fingerprint.unwrap_or_default(),
        live: orphans.is_some(),
        newcomers: Vec::new(),
        orphans,
        wanted: Vec::new(),
    }
}
