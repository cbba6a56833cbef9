//! What the names of tables and columns suggest.

use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;

use crate::ids::{AttrNumber, RelId};

/// Names that many unrelated tables give to their own key.
const GENERIC: [&str; 14] = [
    "id", "pk", "key", "code", "name", "no", "number", "uuid", "guid", "oid", "slug", "title",
    "value", "rowid",
];
const IDENTIFIER_ENDINGS: [&str; 7] = ["id", "key", "code", "_no", "_sk", "_fk", "_ref"];
/// A shorter table name must be the whole of a column's stem, not only its end.
const SHORTEST_ENDING: usize = 3;
/// In a database that is not in UTF-8, these stand for the bytes of a name that are not ASCII. Taken
/// for punctuation, they would make all names in Cyrillic the same.
const RAW_BYTES: RangeInclusive<char> = '\u{F780}'..='\u{F7FF}';

/// The tables of one schema, without their partitions.
#[derive(Default)]
pub struct Namespace {
    /// Of two that suit a column equally well, the earlier is taken.
    pub unique_keys: Vec<UniqueKey>,
    /// The column names that more than one table has.
    pub shared_names: FxHashSet<String>,
}

/// Without case and punctuation, so that `OwnerUserId` is `owner_user_id`.
pub fn normalize(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric() || RAW_BYTES.contains(c))
        .flat_map(char::to_lowercase)
        .collect()
}

pub fn is_generic(name: &str) -> bool {
    GENERIC.contains(&normalize(name).as_str())
}

pub fn looks_like_identifier(name: &str) -> bool {
    let name = name.to_lowercase();
    IDENTIFIER_ENDINGS
        .iter()
        .any(|ending| name.ends_with(ending))
}

/// A key that other tables may refer to.
pub struct UniqueKey {
    pub(crate) relid: RelId,
    pub(crate) primary: bool,
    pub(crate) columns: Vec<AttrNumber>,
    column_names: Vec<String>,
    /// The table's name, and what its singular may be.
    stems: Vec<String>,
}

/// How well a column's name points to a column of a key. Greater is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    /// `sku` for `sku`.
    SameName,
    /// `owner_user_id` for `users.id`, with the length of the match.
    NamesTable(usize),
}

impl UniqueKey {
    /// `table` is the table's name, and each column comes with its own.
    pub fn new(relid: RelId, table: &str, columns: &[(AttrNumber, String)], primary: bool) -> Self {
        let name = normalize(table);
        let plurals = [
            ("s", ""),
            ("es", ""),
            ("ies", "y"),
            ("ves", "f"),
            ("people", "person"),
            ("children", "child"),
        ];
        let singulars = plurals.iter().filter_map(|(plural, singular)| {
            Some(format!("{}{singular}", name.strip_suffix(plural)?))
        });
        UniqueKey {
            relid,
            primary,
            columns: columns.iter().map(|&(number, _)| number).collect(),
            column_names: columns.iter().map(|(_, name)| normalize(name)).collect(),
            stems: singulars
                .chain([name.clone()])
                .filter(|stem| !stem.is_empty())
                .collect(),
        }
    }

    /// How much a normalized name is like a reference to the key's column at that place.
    pub(crate) fn likeness(&self, at: usize, name: &str, same_table: bool) -> Option<Likeness> {
        let target = self.column_names[at].as_str();
        let is_sole_key = self.primary && self.columns.len() == 1;
        let naming = self.stems.iter().filter_map(|stem| {
            let names_table = |rest: &str| {
                rest == stem || (stem.len() >= SHORTEST_ENDING && rest.ends_with(stem))
            };
            let matches = name.strip_suffix(target).is_some_and(names_table)
                || (target.starts_with(stem) && name.ends_with(target))
                || (is_sole_key
                    && (name == stem || name.strip_suffix("id").is_some_and(names_table)));
            matches.then_some(stem.len())
        });
        let names_parent = same_table && name.strip_prefix("parent") == Some(target);
        let same_name = name == target && !GENERIC.contains(&target);
        let named = naming
            .max()
            .or(names_parent.then_some(0))
            .map(Likeness::NamesTable);
        named.or(same_name.then_some(Likeness::SameName))
    }
}
