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
use crate::pg::{timescale, types};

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
        self.mark_members(*self.class, whole_tree, layout, None)?;
        let mut is_outdated = self.mark_columns(layout, None, self.class.relid);
        for at in 0..layout.links.len() {
            let link = &layout.links[at];
            self.watched.push(Object::Relation(link.parent));
            let is_of_use = link.unique || link.fanout.is_some();
            if !is_of_use || !link.child.iter().all(|id| layout.columns[id.index()].live) {
                continue;
            }
            let key: Vec<Oid> = types_of(link.parent, &link.parent_columns).collect();
            if !self.same_parent(layout, at) {
                is_outdated = true;
            } else if !is_compared_elsewhere(&layout.links[at].members, key.into_iter()) {
                layout.links[at].live = true;
                is_outdated |= self.mark_columns(layout, Some(at), layout.links[at].parent);
            }
        }
        Ok(is_outdated)
    }

    fn same_parent(&mut self, layout: &mut Layout, at: usize) -> bool {
        let whole_tree = layout.links[at].parent_whole_tree;
        let has_same_rows = Class::of(layout.links[at].parent).is_some_and(|parent| {
            parent.is_tree() == whole_tree
                && (self.mark_members(parent, whole_tree, layout, Some(at))).is_ok()
        });
        let link = &layout.links[at];
        has_same_rows
            && link.index.is_none_or(|index| Class::of(index).is_some())
            && fingerprint(link.parent, &link.parent_columns, Oid::INVALID, None)
                == Some(link.fingerprint)
            && self.holds(layout, Subject::Key(at))
    }

    /// Says whether DDL has changed any column of the table, or of that link's parent.
    fn mark_columns(&mut self, layout: &mut Layout, link: Option<usize>, relid: Oid) -> bool {
        let mut is_outdated = false;
        // An index is another with each partition that comes or goes. The partitions' own
        // statistics have its expression, so that alone is no reason to read them all again.
        let is_regrouped = !layout.newcomers_of(link).is_empty()
            || layout.members_of(link).iter().any(|member| member.is_gone);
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
                is_outdated |= !is_regrouped || column.index.is_none();
            }
        }
        is_outdated
    }

    /// Finds the members that are gone and the relations that are new. The statistics still serve
    /// for the others, if there are any. Members are in the order of their OIDs.
    fn mark_members(
        &mut self,
        root: Class,
        whole_tree: bool,
        layout: &mut Layout,
        link: Option<usize>,
    ) -> Result<(), Replaced> {
        let mut tree = if whole_tree { root.tree() } else { vec![root] };
        let relations = tree.iter().map(|class| Object::Relation(class.relid));
        self.watched.extend(relations);
        self.watched
            .extend(timescale::herald(&root).map(Object::Relation));
        let hidden = match link {
            Some(_) => Hidden::anywhere_in(&root),
            None => Hidden::of(&root, whole_tree),
        };
        if let Some(hidden) = hidden {
            return Err(Replaced::Hidden(hidden));
        }
        if whole_tree && link.is_none() {
            layout.hidden = Hidden::among(&root).map(|(it, _)| it.relid).collect();
        }
        tree.retain(|class| class.has_rows() && !layout.hidden.contains(&class.relid));
        let (members, mut reason) = (layout.members_of(link), Replaced::Regrouped);
        let (mut is_kept, mut newcomers) = (vec![false; members.len()], Vec::new());
        for class in tree {
            let at = members.binary_search_by_key(&class.relid.to_u32(), |it| it.relid.to_u32());
            match at.ok().filter(|&at| members[at].row_type == class.row_type) {
                Some(at) if members[at].relfilenode != class.relfilenode => {
                    reason = Replaced::Rewritten(class.name());
                    newcomers.push(class);
                }
                Some(at)
                    if self.holds(layout, Subject::Ties(link, at))
                        || self.holds(layout, Subject::Numbers(link, at)) =>
                {
                    is_kept[at] = true;
                }
                _ => newcomers.push(class),
            }
        }
        let is_changed = !newcomers.is_empty() || is_kept.contains(&false);
        // Nothing limits or counts the rows of a newcomer that is no heap.
        if is_changed && (!is_kept.contains(&true) || newcomers.iter().any(|it| !it.is_heap)) {
            return Err(reason);
        }
        if !self.holds(layout, Subject::Servers(link)) {
            return Err(Replaced::Redirected);
        }
        let (members, new) = match link.map(|at| &mut layout.links[at]) {
            Some(link) => (&mut link.members, &mut link.newcomers),
            None => (&mut layout.members, &mut layout.newcomers),
        };
        for (member, is_kept) in members.iter_mut().zip(is_kept) {
            member.is_gone = !is_kept;
        }
        *new = newcomers.iter().map(|class| class.relid).collect();
        Ok(())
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
