//! Which columns of a table lead to a key of another.

use std::cmp::Reverse;

use pgrx::pg_sys::Oid;

use super::names::{Likeness, UniqueKey, normalize};
use super::profile::Profile;
use super::schema::Namespace;
use crate::catalog::Origin;
use crate::pg::lookup::{Attribute, Class};
use crate::pg::scan::Source;
use crate::pg::transaction;
use crate::pg::types::Type;

const MOST_GUESSES: usize = 6;

pub struct Reference {
    pub columns: Vec<usize>,
    pub parent: Oid,
    pub parent_columns: Vec<i16>,
    pub origin: Origin,
}

impl Reference {
    fn pairs(&self) -> Vec<(usize, i16)> {
        let mut pairs: Vec<_> = self
            .columns
            .iter()
            .copied()
            .zip(self.parent_columns.iter().copied())
            .collect();
        pairs.sort_unstable();
        pairs
    }

    /// Whether each pair of columns can be compared, and leads somewhere new.
    fn is_possible(&self, child: &Profile) -> bool {
        let comparable = |(place, number): (usize, i16)| {
            let theirs = Attribute::of(self.parent, number).and_then(|column| {
                transaction::probe(|| Type::of(column.type_oid, column.collation)).ok()?
            });
            let ours = &child.columns[place];
            matches!(ours.source, Source::Attribute(_))
                && theirs.is_some_and(|theirs| theirs.joins(&ours.kind))
        };
        let class = &child.table.class;
        let is_own_row = (self.parent == class.relid || class.ancestors().contains(&self.parent))
            && self.pairs().into_iter().all(|(place, number)| {
                Attribute::of(self.parent, number)
                    .is_some_and(|column| column.name() == child.columns[place].name)
            });
        !self.columns.is_empty()
            && self.columns.len() == self.parent_columns.len()
            && self.pairs().into_iter().all(comparable)
            && !is_own_row
    }
}

/// The most trusted first. Whether a parent's columns are a key is decided later.
pub fn choose(child: &Profile, namespace: &Namespace) -> Vec<Reference> {
    let mut chosen: Vec<Reference> = Vec::new();
    for reference in stated(child).chain(declared(child)).chain(learned(child)) {
        let known = |other: &Reference| {
            other.parent == reference.parent && other.pairs() == reference.pairs()
        };
        if reference.is_possible(child) && !chosen.iter().any(known) {
            chosen.push(reference);
        }
    }
    let told = chosen.len();
    let declares = chosen
        .iter()
        .any(|reference| reference.origin == Origin::Declared);
    for guess in guessed(child, namespace, declares) {
        // A join to another child, which is most of what is learned, explains no column.
        let explains = |other: &Reference, place| match other.origin {
            Origin::Learned => other.parent == guess.parent && other.columns.contains(place),
            _ => other.columns.contains(place),
        };
        let is_new = |place| !chosen.iter().any(|other| explains(other, place));
        if chosen.len() < told + MOST_GUESSES
            && guess.columns.iter().any(is_new)
            && guess.is_possible(child)
        {
            chosen.push(guess);
        }
    }
    if let Some(listed) = &child.config.join_columns {
        let listed: Vec<Vec<usize>> = listed
            .iter()
            .filter_map(|names| child.named(names))
            .collect();
        let is_listed = |columns: &[usize]| {
            listed
                .iter()
                .any(|key| super::keys::same_columns(key, columns))
        };
        chosen.retain(|reference| {
            reference.origin == Origin::Stated || is_listed(&reference.columns)
        });
    }
    chosen
}

fn stated(child: &Profile) -> impl Iterator<Item = Reference> {
    child.config.links.iter().filter_map(|link| {
        let parent = link.parent.class()?.relid;
        let numbers = link
            .parent_columns
            .iter()
            .map(|name| Some(Attribute::named(parent, name)?.number));
        Some(Reference {
            columns: child.named(&link.columns)?,
            parent,
            parent_columns: numbers.collect::<Option<_>>()?,
            origin: Origin::Stated,
        })
    })
}

fn declared(child: &Profile) -> impl Iterator<Item = Reference> {
    let keys = child.table.foreign_keys();
    let references = keys.iter().filter_map(|key| {
        let above = Class::of(key.parent)?.ancestors();
        let is_copy = !above.is_empty()
            && keys
                .iter()
                .any(|other| other.columns == key.columns && above.contains(&other.parent));
        Some(Reference {
            columns: child.numbered(&key.columns).filter(|_| !is_copy)?,
            parent: key.parent,
            parent_columns: key.parent_columns.clone(),
            origin: Origin::Declared,
        })
    });
    references.collect::<Vec<_>>().into_iter()
}

fn learned(child: &Profile) -> impl Iterator<Item = Reference> {
    let references = child.learned.iter().filter_map(|usage| {
        let (parent, parent_columns) = usage.joined_to.clone()?;
        let columns = child.numbered(&usage.columns)?;
        Some(Reference {
            columns,
            parent: parent.into(),
            parent_columns,
            origin: Origin::Learned,
        })
    });
    // A join from the table's own key leads to its children, or else seldom to a parent.
    references.filter(|reference| {
        child
            .unique_index(&reference.columns)
            .is_none_or(|index| !index.primary)
    })
}

/// The likeliest first: short keys, then good names, then primary keys.
fn guessed(child: &Profile, namespace: &Namespace, declares: bool) -> Vec<Reference> {
    let names: Vec<String> = child
        .columns
        .iter()
        .map(|column| normalize(&column.name))
        .collect();
    let mut guesses: Vec<(Likeness, &UniqueKey, Vec<usize>)> = Vec::new();
    for key in &namespace.unique_keys {
        let same_table = key.relid == child.table.relid();
        let like = |at: usize| {
            let names = names.iter().enumerate();
            names
                .filter_map(move |(place, name)| Some((key.likeness(at, name, same_table)?, place)))
        };
        if key.columns.len() == 1 {
            guesses.extend(like(0).map(|(likeness, place)| (likeness, key, vec![place])));
            continue;
        }
        // Among the columns of a composite key, one of the same name is the better match.
        let best = |at| {
            like(at).min_by_key(|&(likeness, place)| {
                (likeness != Likeness::SameName, names[place].len())
            })
        };
        if let Some(pairs) = (0..key.columns.len()).map(best).collect::<Option<Vec<_>>>() {
            let (likenesses, columns): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
            let distinct = (0..columns.len()).all(|at| !columns[..at].contains(&columns[at]));
            guesses.extend(
                likenesses
                    .into_iter()
                    .max()
                    .filter(|_| distinct)
                    .map(|likeness| (likeness, key, columns)),
            );
        }
    }
    // Siblings share column names too: those of their own keys, and those that lead to their
    // common parents. The more columns a key has, the likelier that is all there is to it.
    let longest = if declares { 1 } else { 2 };
    guesses.retain(|(likeness, _, columns)| {
        *likeness != Likeness::SameName
            || (columns.len() <= longest && child.unique_index(columns).is_none())
    });
    guesses
        .sort_by_key(|(likeness, key, columns)| (columns.len(), Reverse(*likeness), !key.primary));
    let references = guesses.into_iter().map(|(_, key, columns)| Reference {
        columns,
        parent: key.relid,
        parent_columns: key.columns.clone(),
        origin: Origin::Guessed,
    });
    references.collect()
}
