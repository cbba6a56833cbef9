//! Which columns of a table may lead to a key of another. No other table is opened to tell.

use std::cmp::Reverse;

use crate::catalog::Catalog;
use crate::design::Origin;
use crate::ids::{AttrNumber, RelId};
use crate::names::{Likeness, UniqueKey, normalize};
use crate::table::{Join, Table, same_columns};

/// A reference that only names suggest costs a read of its parent, even if it proves wrong.
const MOST_GUESSES: usize = 6;

/// It becomes a link if the parent can be read, and its columns turn out to be a key.
pub struct Reference {
    /// Places.
    pub columns: Vec<usize>,
    pub parent: RelId,
    pub parent_columns: Vec<AttrNumber>,
    pub origin: Origin,
}

impl Reference {
    fn pairs(&self) -> Vec<(usize, AttrNumber)> {
        let theirs = self.parent_columns.iter().copied();
        let mut pairs: Vec<_> = self.columns.iter().copied().zip(theirs).collect();
        pairs.sort_unstable();
        pairs
    }

    pub fn is_comparable(&self, child: &Table, catalog: &dyn Catalog) -> bool {
        self.pairs().into_iter().all(|(place, number)| {
            child.columns[place].number.is_some()
                && catalog.can_join(child.relid, place, self.parent, number)
        })
    }

    /// `users.user_id` names the key of `users`, but leads only to the row that it is in. Names are
    /// compared, since a partition may number its columns otherwise than the table above it.
    fn leads_to_own_row(&self, child: &Table, catalog: &dyn Catalog) -> bool {
        (self.parent == child.relid || child.ancestors.contains(&self.parent))
            && self.pairs().into_iter().all(|(place, number)| {
                let theirs = catalog.column_name(self.parent, number);
                theirs.is_some_and(|name| name == child.columns[place].name)
            })
    }

    fn is_possible(&self, child: &Table, catalog: &dyn Catalog) -> bool {
        !self.columns.is_empty()
            && self.columns.len() == self.parent_columns.len()
            && self.is_comparable(child, catalog)
            && !self.leads_to_own_row(child, catalog)
    }
}

/// The most trusted first.
pub fn choose(child: &Table, catalog: &dyn Catalog) -> Vec<Reference> {
    let stated = placed(child, &child.settings.links, Origin::Stated);
    let declared = placed(child, &child.foreign_keys, Origin::Declared);
    // A join from the table's own key leads to its children, or else seldom to a parent.
    let learned = placed(child, &child.workload.joins, Origin::Learned).filter(|reference| {
        let index = child.unique_index(&reference.columns);
        index.is_none_or(|index| !index.primary)
    });
    let mut chosen: Vec<Reference> = Vec::new();
    for reference in stated.chain(declared).chain(learned) {
        let known = |other: &Reference| {
            other.parent == reference.parent && other.pairs() == reference.pairs()
        };
        if reference.is_possible(child, catalog) && !chosen.iter().any(known) {
            chosen.push(reference);
        }
    }
    let told = chosen.len();
    let declares = chosen
        .iter()
        .any(|reference| reference.origin == Origin::Declared);
    for guess in guessed(child, declares) {
        // A join to another child, which is most of what is learned, explains no column.
        let explains = |other: &Reference, place| match other.origin {
            Origin::Learned => other.parent == guess.parent && other.columns.contains(place),
            _ => other.columns.contains(place),
        };
        let is_new = |place| !chosen.iter().any(|other| explains(other, place));
        if chosen.len() < told + MOST_GUESSES
            && guess.columns.iter().any(is_new)
            && guess.is_possible(child, catalog)
        {
            chosen.push(guess);
        }
    }
    if let Some(listed) = &child.settings.join_columns {
        let listed: Vec<Vec<usize>> = listed
            .iter()
            .filter_map(|names| child.named(names))
            .collect();
        let is_listed = |columns: &[usize]| listed.iter().any(|key| same_columns(key, columns));
        chosen.retain(|reference| {
            reference.origin == Origin::Stated || is_listed(&reference.columns)
        });
    }
    chosen
}

/// The joins that queries make, whichever side is unique, the most frequent first.
pub fn joined(table: &Table) -> Vec<Reference> {
    let mut joined: Vec<Reference> = Vec::new();
    for new in placed(table, &table.workload.joins, Origin::Learned) {
        let is_it = |known: &Reference| known.parent == new.parent && known.pairs() == new.pairs();
        if new.columns.len() == new.parent_columns.len() && !joined.iter().any(is_it) {
            joined.push(new);
        }
    }
    joined
}

/// Those of the joins whose columns all have a place.
fn placed(child: &Table, joins: &[Join], origin: Origin) -> impl Iterator<Item = Reference> {
    joins.iter().filter_map(move |join| {
        Some(Reference {
            columns: child.numbered(&join.columns)?,
            parent: join.other,
            parent_columns: join.other_columns.clone(),
            origin,
        })
    })
}

/// The likeliest first: short keys, then good names, then primary keys.
fn guessed(child: &Table, declares: bool) -> Vec<Reference> {
    let names: Vec<String> = child
        .columns
        .iter()
        .map(|column| normalize(&column.name))
        .collect();
    let mut guesses: Vec<(Likeness, &UniqueKey, Vec<usize>)> = Vec::new();
    for key in &child.namespace.unique_keys {
        let same_table = key.relid == child.relid;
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
            if distinct && let Some(likeness) = likenesses.into_iter().max() {
                guesses.push((likeness, key, columns));
            }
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
