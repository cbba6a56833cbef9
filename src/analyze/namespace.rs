//! The tables whose names and keys a table's links are guessed from.

use std::cell::LazyCell;
use std::rc::Rc;

use lpbound_choose::{Namespace, RelId, UniqueKey};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use crate::pg::citus::{self, Shard};
use crate::pg::lookup::{Attribute, Class};
use crate::pg::spi;

pub struct Namespaces {
    /// The shards that this server has, by their own OIDs.
    shards: LazyCell<FxHashMap<Oid, Shard>>,
    /// By schema, and for a shard by its group.
    known: FxHashMap<(Oid, Option<String>), Rc<Namespace>>,
}

impl Default for Namespaces {
    fn default() -> Namespaces {
        Namespaces {
            shards: LazyCell::new(local_shards),
            known: FxHashMap::default(),
        }
    }
}

impl Namespaces {
    /// The tables of its schema. For a shard, those that are placed with it, under their tables' names.
    pub fn of(&mut self, class: &Class) -> Rc<Namespace> {
        let group = self.shards.get(&class.relid).map(|it| it.group.clone());
        let tables = |(schema, group): &(Oid, Option<String>)| match group {
            None => tables_of(*schema),
            Some(group) => {
                let is_beside = |shard: &Shard| {
                    shard.table.namespace == *schema
                        && !shard.table.partition
                        && (shard.group.is_empty() || shard.group == *group)
                };
                let beside = self.shards.iter().filter(|(_, shard)| is_beside(shard));
                beside
                    .map(|(&relid, it)| (relid, it.table.name()))
                    .collect()
            }
        };
        let entry = self.known.entry((class.namespace, group));
        (entry.or_insert_with_key(|key| Rc::new(read(&tables(key))))).clone()
    }
}

fn local_shards() -> FxHashMap<Oid, Shard> {
    let local = |shard: Shard| Some((shard.local()?.relid, shard));
    citus::shards(None).into_iter().filter_map(local).collect()
}

fn oid(text: &str) -> Option<Oid> {
    Some(text.parse::<u32>().ok()?.into())
}

fn tables_of(schema: Oid) -> FxHashMap<Oid, String> {
    let rows = spi::query(&format!(
        "SELECT oid, relname FROM pg_class \
         WHERE relnamespace = {} AND relkind IN ('r', 'p', 'm', 'f') AND NOT relispartition",
        schema.to_u32()
    ));
    let table = |row: &Vec<String>| Some((oid(&row[0])?, row[1].clone()));
    rows.iter().filter_map(table).collect()
}

/// Its queries leave out `pg_class`, in which Citus hides shards.
fn read(names: &FxHashMap<Oid, String>) -> Namespace {
    let tables: Vec<String> = names.keys().map(|it| it.to_u32().to_string()).collect();
    let tables = format!("ANY ('{{{}}}'::oid[])", tables.join(","));
    let mut keys = spi::query(&format!(
        "SELECT indrelid, indkey, indnkeyatts, indisprimary FROM pg_index \
         WHERE indrelid = {tables} AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL"
    ));
    keys.sort_by_cached_key(|row| (oid(&row[0]).map(|it| &names[&it]), row[1].clone()));
    let shared = spi::query(&format!(
        "SELECT attname FROM pg_attribute \
         WHERE attrelid = {tables} AND attnum > 0 AND NOT attisdropped AND attinhcount = 0 \
         GROUP BY attname HAVING count(*) > 1"
    ));
    let keys = keys.iter().filter_map(|row| {
        let relid = oid(&row[0])?;
        let numbers = row[1].split(' ').take(row[2].parse().ok()?);
        let columns = numbers.map(|number| {
            let column = Attribute::of(relid, number.parse().ok()?)?;
            Some((column.number, column.name()))
        });
        let columns = columns.collect::<Option<Vec<_>>>()?;
        let is_primary = row[3] == "t";
        Some(UniqueKey::new(
            RelId(relid.to_u32()),
            &names[&relid],
            &columns,
            is_primary,
        ))
    });
    Namespace {
        unique_keys: keys.collect(),
        shared_names: shared.into_iter().flatten().collect(),
    }
}
