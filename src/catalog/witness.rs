//! What the catalogs said at an analysis, of all that its layout does not record.
//!
//! A layout has the types, collations and files that were read. It lacks the bodies of functions,
//! a type's operator class, which column of a child was read, and where a foreign table points.
//! The witness has a digest of each, and is stored beside the layout if there is any.
//!
//! Statistics of version 0.1.0 have no witness. For those, a subject holds if none of its rows in
//! the catalogs is from a later transaction than the analysis. That takes a `GRANT` for a change,
//! which costs a refresh, and misses DDL by a transaction that had written before the analysis did.

use std::collections::BTreeMap;

use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::{Column, ColumnSource, Layout, Member};
use crate::pg::definition::Definition;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::{table, types};

/// The table itself, or a link's parent.
type Owner = Option<usize>;

/// It is stored: new ones go last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Subject {
    /// What ties a member, by its place, to the tree.
    Ties(Owner, usize),
    /// Which of its columns was read for each of the root's. That can change only while it is out
    /// of the tree, so it needs no look while the ties hold.
    Numbers(Owner, usize),
    /// Where the foreign members point.
    Servers(Owner),
    /// The parent's columns that a link joins on.
    Key(usize),
    Column(usize),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Witness(BTreeMap<Subject, u64>);

impl Witness {
    /// Of a layout that has just been built, while its tables are still locked.
    pub fn of(relid: Oid, layout: &Layout) -> Witness {
        let links = 0..layout.links.len();
        let owners = [None].into_iter().chain(links.clone().map(Some));
        let subjects = owners
            .flat_map(|owner| {
                let places = 0..layout.members_of(owner).len();
                places
                    .flat_map(move |at| [Subject::Ties(owner, at), Subject::Numbers(owner, at)])
                    .chain([Subject::Servers(owner)])
            })
            .chain(links.map(Subject::Key))
            .chain((0..layout.columns.len()).map(Subject::Column));
        let digests = subjects.filter_map(|subject| {
            let mut definition = Definition::default();
            subject.define(relid, layout, &mut definition)?;
            Some((subject, definition.digest()?))
        });
        Witness(digests.collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a subject is as it was when transaction `written_by` stored the statistics.
    pub fn confirms(&self, subject: Subject, now: &Definition, written_by: u32) -> bool {
        match self.0.get(&subject) {
            Some(&then) => now.digest() == Some(then),
            // The root's columns may have swapped names while a member was away, untouched.
            None if matches!(subject, Subject::Numbers(..)) => false,
            None => now.dates_from(written_by),
        }
    }
}

impl Subject {
    /// `None` if something that it rests on is gone. A column's attributes must be as they were.
    pub fn define(self, relid: Oid, layout: &Layout, into: &mut Definition) -> Option<()> {
        let owner = match self {
            Subject::Ties(owner, _) | Subject::Numbers(owner, _) | Subject::Servers(owner) => owner,
            Subject::Key(link) => Some(link),
            Subject::Column(at) => layout.columns[at].link,
        };
        let root = owner.map_or(relid, |link| layout.links[link].parent);
        let members = layout.members_of(owner);
        match self {
            Subject::Ties(_, at) | Subject::Numbers(_, at) if members[at].relid == root => Some(()),
            Subject::Ties(_, at) => {
                into.ties(members[at].relid, root);
                Some(())
            }
            Subject::Numbers(_, at) => {
                let (member, read) = (members[at].relid, layout.attributes_read(owner));
                (read.into_iter())
                    .try_for_each(|number| into.column(member, number_in(root, number, member)?))
            }
            Subject::Servers(_) => {
                foreign(members).try_for_each(|class| into.foreign_table(&class))
            }
            Subject::Key(link) => {
                foreign_columns(root, members, &layout.links[link].parent_columns, into)
            }
            Subject::Column(at) => {
                let column = &layout.columns[at];
                expression(root, column, into)?;
                comparisons(column, into)?;
                foreign_columns(root, members, &column.attributes, into)
            }
        }
    }
}

pub fn foreign(members: &[Member]) -> impl Iterator<Item = Class> {
    let fileless = members.iter().filter(|m| m.relfilenode == Oid::INVALID);
    fileless
        .filter_map(|member| Class::of(member.relid))
        .filter(|class| class.kind == Kind::Foreign)
}

fn number_in(root: Oid, number: i16, member: Oid) -> Option<i16> {
    Attribute::of(root, number)?.number_in(member)
}

fn foreign_columns(
    root: Oid,
    members: &[Member],
    numbers: &[i16],
    into: &mut Definition,
) -> Option<()> {
    foreign(members).try_for_each(|class| {
        numbers.iter().try_for_each(|&number| {
            into.foreign_column(class.relid, number_in(root, number, class.relid)?)
        })
    })
}

/// An expression goes with the index or the virtual column that it came from.
fn expression(root: Oid, column: &Column, into: &mut Definition) -> Option<()> {
    let ColumnSource::Expression(tree) = &column.source else {
        return Some(());
    };
    into.expression(tree)?;
    match column.index {
        Some(index) => into.index_files(index),
        None => table::generates(root, tree).then_some(()),
    }
}

/// The type's default operator class must still be the one that ordered and grouped the values.
fn comparisons(column: &Column, into: &mut Definition) -> Option<()> {
    let is_built_in = column.opfamily.to_u32() < pg_sys::FirstNormalObjectId;
    if is_built_in && !types::is_container(column.opcintype) {
        return Some(());
    }
    let comparisons = types::comparisons(column.type_oid)?;
    let own = comparisons.first()?;
    ((own.family, own.input) == (column.opfamily, column.opcintype)).then_some(())?;
    comparisons
        .iter()
        .try_for_each(|each| into.comparison(each))
}
