//! Decides what DDL has left of stored statistics.
//!
//! It compares them with the catalogs, and so does not depend on having seen the DDL, which a
//! session without the library may have run.

use std::hash::{Hash, Hasher};

use parking_lot::Mutex;
use pgrx::pg_sys::Oid;
use rustc_hash::FxHasher;

use super::{Layout, Member};
use crate::pg::lookup::{self, Attribute, Class};

/// Why rows that were read are no longer those of the table.
#[derive(Clone, Debug)]
pub enum Replaced {
    Rewritten(String),
    Regrouped,
}

/// Stands for what gives stored values of these columns their meaning; `None` if one is gone.
///
/// `collation` is the one that they were ordered by, and `index` the one that computes from them.
pub fn fingerprint(
    relid: Oid,
    attributes: &[i16],
    collation: Oid,
    index: Option<Oid>,
) -> Option<u64> {
    let mut hasher = FxHasher::default();
    for &number in attributes {
        let attribute = Attribute::of(relid, number)?;
        (
            attribute.type_oid,
            attribute.collation,
            attribute.is_virtual,
        )
            .hash(&mut hasher);
        hash_version(attribute.collation, &mut hasher);
    }
    hash_version(collation, &mut hasher);
    if let Some(index) = index {
        Class::of(index)?.relfilenode.hash(&mut hasher);
    }
    Some(hasher.finish())
}

fn hash_version(collation: Oid, hasher: &mut FxHasher) {
    // A process keeps the libraries that it started with.
    static VERSIONS: Mutex<Vec<(Oid, Option<String>)>> = Mutex::new(Vec::new());
    let mut versions = VERSIONS.lock();
    let known = versions.iter().position(|(oid, _)| *oid == collation);
    let at = known.unwrap_or_else(|| {
        versions.push((collation, lookup::collation_version(collation)));
        versions.len() - 1
    });
    versions[at].1.hash(hasher);
}

/// Marks the columns and links that still hold, and adds to `watched` each relation whose change
/// could alter the outcome.
pub fn validate(
    class: &Class,
    whole_tree: bool,
    layout: &mut Layout,
    watched: &mut Vec<Oid>,
) -> Result<(), Replaced> {
    same_rows(class, whole_tree, &layout.members, watched)?;
    mark_columns(layout, None, class.relid);
    for at in 0..layout.links.len() {
        let link = &layout.links[at];
        watched.push(link.parent);
        let live = link.unique
            && link
                .child
                .iter()
                .all(|column| layout.columns[column.index()].live)
            && Class::of(link.parent).is_some_and(|parent| {
                parent.is_tree() == link.parent_whole_tree
                    && same_rows(&parent, link.parent_whole_tree, &link.members, watched).is_ok()
            })
            && link.index.is_none_or(|index| Class::of(index).is_some())
            && fingerprint(link.parent, &link.parent_columns, Oid::INVALID, None)
                == Some(link.fingerprint);
        if live {
            layout.links[at].live = true;
            mark_columns(layout, Some(at), layout.links[at].parent);
        }
    }
    Ok(())
}

fn mark_columns(layout: &mut Layout, link: Option<usize>, relid: Oid) {
    for column in layout
        .columns
        .iter_mut()
        .filter(|column| column.link == link)
    {
        let now = fingerprint(relid, &column.attributes, column.collation, column.index);
        column.live = now == Some(column.fingerprint);
    }
}

/// `members` are in the order of their OIDs.
fn same_rows(
    class: &Class,
    whole_tree: bool,
    members: &[Member],
    watched: &mut Vec<Oid>,
) -> Result<(), Replaced> {
    let mut tree = if whole_tree {
        class.tree()
    } else {
        vec![*class]
    };
    watched.extend(tree.iter().map(|class| class.relid));
    tree.retain(Class::has_rows);
    tree.sort_by_key(|class| class.relid.to_u32());
    let now = tree.iter().map(|class| (class.relid, class.row_type));
    if !now.eq(members.iter().map(|member| (member.relid, member.row_type))) {
        return Err(Replaced::Regrouped);
    }
    match tree
        .iter()
        .zip(members)
        .find(|(now, then)| now.relfilenode != then.relfilenode)
    {
        Some((rewritten, _)) => Err(Replaced::Rewritten(rewritten.name())),
        None => Ok(()),
    }
}
