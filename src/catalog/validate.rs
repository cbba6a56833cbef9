//! Decides what DDL has left of stored statistics.
//!
//! It compares them with the catalogs, and so does not depend on having seen the DDL, which a
//! session without the library may have run.

use std::hash::{Hash, Hasher};

use parking_lot::Mutex;
use pgrx::pg_sys::Oid;
use rustc_hash::FxHasher;

use super::witness::{self, Subject, Witness};
use super::{Layout, Member};
use crate::pg::definition::Definition;
use crate::pg::hidden::Hidden;
use crate::pg::inval::Object;
use crate::pg::lookup::{self, Attribute, Class};
use crate::pg::types;

/// Why rows that were read are no longer those of the table.
#[derive(Clone, Debug)]
pub enum Replaced {
    Rewritten(String),
    Regrouped,
    Redirected,
    Hidden(Hidden),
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
        hash_version(attribute.collation, &mut hasher)?;
    }
    hash_version(collation, &mut hasher)?;
    if let Some(index) = index {
        Class::of(index)?.relfilenode.hash(&mut hasher);
    }
    Some(hasher.finish())
}

fn hash_version(collation: Oid, hasher: &mut FxHasher) -> Option<()> {
    if collation != Oid::INVALID && !lookup::collation_exists(collation) {
        return None;
    }
    // A process keeps the libraries that it started with.
    static VERSIONS: Mutex<Vec<(Oid, Option<String>)>> = Mutex::new(Vec::new());
    let mut versions = VERSIONS.lock();
    let known = versions.iter().position(|(oid, _)| *oid == collation);
    let at = known.unwrap_or_else(|| {
        versions.push((collation, lookup::collation_version(collation)));
        versions.len() - 1
    });
    versions[at].1.hash(hasher);
    Some(())
}

/// Compares one table's stored statistics with the catalogs.
pub struct Validator<'a> {
    pub class: &'a Class,
    pub witness: &'a Witness,
    /// The transaction that stored them.
    pub written_by: u32,
    /// Gains each object whose change could alter the outcome.
    pub watched: &'a mut Vec<Object>,
}

impl Validator<'_> {
    /// Marks the columns and links that are in use, and says whether DDL has taken any out of use.
    /// Those that no analysis could put in use do not count, or the table would be due for ever.
    pub fn validate(&mut self, whole_tree: bool, layout: &mut Layout) -> Result<bool, Replaced> {
        self.same_rows(*self.class, whole_tree, layout, None)?;
        let mut is_outdated = self.mark_columns(layout, None, self.class.relid);
        for at in 0..layout.links.len() {
            let link = &layout.links[at];
            self.watched.push(Object::Relation(link.parent));
            if !link.unique || !link.child.iter().all(|id| layout.columns[id.index()].live) {
                continue;
            }
            let key = types_of(link.parent, &link.parent_columns);
            if !self.same_parent(layout, at) {
                is_outdated = true;
            } else if !is_compared_elsewhere(&link.members, key) {
                layout.links[at].live = true;
                is_outdated |= self.mark_columns(layout, Some(at), layout.links[at].parent);
            }
        }
        Ok(is_outdated)
    }

    fn same_parent(&mut self, layout: &Layout, at: usize) -> bool {
        let link = &layout.links[at];
        Class::of(link.parent).is_some_and(|parent| {
            parent.is_tree() == link.parent_whole_tree
                && (self.same_rows(parent, link.parent_whole_tree, layout, Some(at))).is_ok()
        }) && link.index.is_none_or(|index| Class::of(index).is_some())
            && fingerprint(link.parent, &link.parent_columns, Oid::INVALID, None)
                == Some(link.fingerprint)
            && self.holds(layout, Subject::Key(at))
    }

    /// Says whether DDL has changed any column of the table, or of that link's parent.
    fn mark_columns(&mut self, layout: &mut Layout, link: Option<usize>, relid: Oid) -> bool {
        let mut is_outdated = false;
        for at in 0..layout.columns.len() {
            let column = &layout.columns[at];
            if column.link != link {
                continue;
            }
            let now = fingerprint(relid, &column.attributes, column.collation, column.index);
            if now == Some(column.fingerprint) && self.holds(layout, Subject::Column(at)) {
                let types = types_of(relid, &column.attributes).chain([column.type_oid]);
                layout.columns[at].live = !is_compared_elsewhere(layout.members_of(link), types);
            } else {
                is_outdated = true;
            }
        }
        is_outdated
    }

    /// Members are in the order of their OIDs.
    fn same_rows(
        &mut self,
        root: Class,
        whole_tree: bool,
        layout: &Layout,
        link: Option<usize>,
    ) -> Result<(), Replaced> {
        let members = layout.members_of(link);
        let mut tree = if whole_tree { root.tree() } else { vec![root] };
        let relations = tree.iter().map(|class| Object::Relation(class.relid));
        self.watched.extend(relations);
        if let Some(hidden) = Hidden::of(&root, whole_tree) {
            return Err(Replaced::Hidden(hidden));
        }
        tree.retain(Class::has_rows);
        tree.sort_by_key(|class| class.relid.to_u32());
        let now = tree.iter().map(|class| (class.relid, class.row_type));
        if !now.eq(members.iter().map(|member| (member.relid, member.row_type))) {
            return Err(Replaced::Regrouped);
        }
        let mut pairs = tree.iter().zip(members);
        if let Some((class, _)) = pairs.find(|(now, then)| now.relfilenode != then.relfilenode) {
            return Err(Replaced::Rewritten(class.name()));
        }
        if !self.holds(layout, Subject::Ties(link)) && !self.holds(layout, Subject::Numbers(link)) {
            return Err(Replaced::Regrouped);
        }
        match self.holds(layout, Subject::Servers(link)) {
            true => Ok(()),
            false => Err(Replaced::Redirected),
        }
    }

    fn holds(&mut self, layout: &Layout, subject: Subject) -> bool {
        let mut now = Definition::default();
        let exists = subject.define(self.class.relid, layout, &mut now).is_some();
        self.watched.append(&mut now.objects);
        exists && self.witness.confirms(subject, &now, self.written_by)
    }
}

/// Whether another server may decide which values of these types are equal or less.
///
/// A wrapper sends filters, joins and groupings to where the rows are. The collation there need not
/// be the one declared here, nor deterministic: `s = 'a'` may find rows that were counted as 'A'.
fn is_compared_elsewhere(members: &[Member], mut types: impl Iterator<Item = Oid>) -> bool {
    witness::foreign(members).next().is_some() && types.any(types::holds_text)
}

fn types_of(relid: Oid, attributes: &[i16]) -> impl Iterator<Item = Oid> {
    (attributes.iter()).filter_map(move |&number| Some(Attribute::of(relid, number)?.type_oid))
}
