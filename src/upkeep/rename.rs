//! Makes settings, which are kept by name, follow a table, column or schema that is renamed.

use std::collections::BTreeMap;

use pgrx::pg_sys::Oid;

use crate::catalog::config::{Config, TableName};
use crate::catalog::store::Store;
use crate::pg::ddl::Afterwards;
use crate::pg::lookup::{Attribute, Class};

/// What the names in the settings stood for.
#[derive(Default)]
struct Meanings {
    tables: BTreeMap<TableName, Oid>,
    columns: BTreeMap<(TableName, String), i16>,
}

/// Looks every name up before the statement and writes it anew afterwards, so that it need not
/// know what the statement renames.
pub fn follow() -> Option<Afterwards> {
    let meanings = Meanings::read(&Store::find()?);
    if meanings.tables.is_empty() {
        return None;
    }
    Some(Box::new(move || {
        if let Some(store) = Store::find() {
            meanings.rewrite(&store);
        }
    }))
}

impl Meanings {
    fn read(store: &Store) -> Meanings {
        let mut meanings = Meanings::default();
        for name in store.configured_tables() {
            let mut config = store.config(&name);
            for table in config.links.iter().map(|link| &link.parent).chain([&name]) {
                meanings
                    .tables
                    .extend(table.class().map(|class| (table.clone(), class.relid)));
            }
            config.visit_columns(&name, |table, column| {
                let attribute = meanings
                    .tables
                    .get(table)
                    .and_then(|&relid| Attribute::named(relid, column));
                meanings
                    .columns
                    .extend(attribute.map(|found| ((table.clone(), column.clone()), found.number)));
            });
        }
        meanings
    }

    fn rewrite(&self, store: &Store) {
        let renamed = |name: &TableName| {
            let class = self.tables.get(name).and_then(|&relid| Class::of(relid));
            class.map_or_else(|| name.clone(), |class| TableName::of(&class))
        };
        for name in store.configured_tables() {
            let before = store.config(&name);
            let mut config = before.clone();
            config.visit_columns(&name, |table, column| {
                let number = self.columns.get(&(table.clone(), column.clone()));
                if let Some(attribute) =
                    number.and_then(|&number| Attribute::of(self.tables[table], number))
                {
                    *column = attribute.name();
                }
            });
            for link in &mut config.links {
                link.parent = renamed(&link.parent);
            }
            if renamed(&name) != name || config != before {
                store.set_config(&name, &Config::default());
                store.set_config(&renamed(&name), &config);
            }
        }
    }
}
