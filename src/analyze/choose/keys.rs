//! Which columns of a table get degree sequences under every filter.
//!
//! The time and size of statistics grow with keys times columns, so weak signs count only while a
//! table has few keys. Any other column still has the norms of the whole table.

use super::names::{is_generic, looks_like_identifier};
use super::profile::Profile;
use super::schema::Namespace;
use crate::catalog::Origin;
use crate::pg::types::Category;

const MOST_KEYS: usize = 16;
/// Keys that only an index or a name suggests are added up to this many.
const MOST_WITH_LIKELY: usize = 10;
const MOST_WITH_POSSIBLE: usize = 4;

pub struct Key {
    pub columns: Vec<usize>,
    /// It leads to other tables, so the table's children are joined on it too.
    pub outward: bool,
}

pub fn same_columns(a: &[usize], b: &[usize]) -> bool {
    a.len() == b.len() && a.iter().all(|column| b.contains(column))
}

struct Keys(Vec<Key>);

impl Keys {
    fn add(&mut self, mut columns: Vec<usize>, outward: bool, limit: usize) {
        columns.sort_unstable();
        columns.dedup();
        match self.0.iter().position(|key| key.columns == columns) {
            Some(known) => self.0[known].outward |= outward,
            None if !columns.is_empty() && self.0.len() < limit => {
                self.0.push(Key { columns, outward })
            }
            None => {}
        }
    }
}

pub fn choose(table: &Profile, namespace: &Namespace) -> Vec<Key> {
    let mut keys = Keys(Vec::new());
    let referring = |origins: &'static [Origin]| {
        let references = table
            .references
            .iter()
            .filter(|reference| origins.contains(&reference.origin));
        references.map(|reference| reference.columns.clone())
    };
    if let Some(listed) = &table.config.join_columns {
        for columns in listed
            .iter()
            .filter_map(|names| table.named(names))
            .chain(referring(&[Origin::Stated]))
        {
            keys.add(columns, true, usize::MAX);
        }
        return keys.0;
    }
    for index in table.indexes.iter().filter(|index| index.primary) {
        keys.add(table.indexed(index), false, MOST_KEYS);
    }
    let joins = table
        .learned
        .iter()
        .filter(|usage| usage.joined_to.is_some());
    let joined = joins.filter_map(|usage| table.numbered(&usage.columns));
    for columns in referring(&[Origin::Stated, Origin::Declared])
        .chain(joined)
        .chain(referring(&[Origin::Guessed]))
    {
        keys.add(columns, true, MOST_KEYS);
    }
    add_likely(table, namespace, &mut keys);
    keys.0
}

fn add_likely(table: &Profile, namespace: &Namespace, keys: &mut Keys) {
    let is_joinable = |place: &usize| {
        matches!(
            table.columns[*place].kind.category,
            Category::Identifier | Category::Text
        )
    };
    let name = |place: &usize| table.columns[*place].name.as_str();
    let is_shared =
        |place: &usize| namespace.shared_names.contains(name(place)) && !is_generic(name(place));
    let joinable = || (0..table.columns.len()).filter(is_joinable);

    let in_references = table
        .references
        .iter()
        .flat_map(|reference| reference.columns.clone());
    for place in in_references.filter(is_joinable) {
        keys.add(vec![place], false, MOST_WITH_LIKELY);
    }
    for place in joinable().filter(|place| looks_like_identifier(name(place))) {
        if is_shared(&place) || table.references.is_empty() {
            keys.add(vec![place], is_shared(&place), MOST_WITH_LIKELY);
        }
    }
    for index in &table.indexes {
        let columns = table.indexed(index);
        let leading: Vec<usize> = columns.iter().copied().take_while(is_joinable).collect();
        keys.add(
            leading.iter().copied().take(1).collect(),
            false,
            MOST_WITH_LIKELY,
        );
        keys.add(
            if index.unique { columns } else { leading },
            false,
            MOST_WITH_LIKELY,
        );
    }
    let unique = table.indexes.iter().filter(|index| index.unique);
    let in_unique = unique
        .flat_map(|index| table.indexed(index))
        .filter(is_joinable);
    let is_text = |place: &usize| table.columns[*place].kind.category == Category::Text;
    for place in in_unique.chain(joinable().filter(|place| is_shared(place) && is_text(place))) {
        keys.add(vec![place], false, MOST_WITH_POSSIBLE);
    }
    // With nothing to go by, any integer may be what the table is joined on.
    if table.references.is_empty() && table.indexes.is_empty() {
        for place in joinable() {
            keys.add(vec![place], false, MOST_WITH_POSSIBLE);
        }
    }
}
