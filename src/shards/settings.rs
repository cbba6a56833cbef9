//! Gives each shard the settings of its table, which also tell its node to keep statistics of it.
//!
//! A shard that moves arrives with neither. So the coordinator's worker repeats this in every round.

use rustc_hash::FxHashMap;

use super::nodes;
use crate::catalog::config::{Config, StatedLink, TableName};
use crate::catalog::store::Store;
use crate::pg::citus::{self, Shard};
use crate::pg::lookup::Class;

/// Whether the nodes keep statistics of the table's shards, or of these shards.
pub fn is_adopted(store: &Store, class: &Class) -> bool {
    store.effective_config(class).distributed
}

/// The caller holds `Lock::Analyze`. Statistics from before the table was distributed go.
pub fn adopt(store: &Store, class: &Class) {
    store.delete(class.relid, |_| true);
    store.remember(class.relid);
    mark(store, class, true);
}

pub(super) fn release(store: &Store, class: &Class) {
    mark(store, class, false);
}

fn mark(store: &Store, class: &Class, distributed: bool) {
    let name = TableName::of(class);
    let config = store.config(&name);
    if config.distributed != distributed {
        store.set_config(
            &name,
            &Config {
                distributed,
                ..config
            },
        );
    }
}

/// Returns the first problem. The other nodes get theirs all the same.
pub fn hand_out(store: &Store, tables: &[Class]) -> Result<(), String> {
    let mut all: Vec<(Shard, String)> = Vec::new();
    for table in tables {
        let config = store.config(&TableName::of(table));
        let parents = config.links.iter().filter_map(|link| {
            Some((
                link.parent.clone(),
                citus::shards(Some(link.parent.class()?.relid)),
            ))
        });
        let parents: FxHashMap<TableName, Vec<Shard>> = parents.collect();
        for shard in citus::shards(Some(table.relid)) {
            let beside = |link: &StatedLink| {
                let parent =
                    (parents.get(&link.parent)?.iter()).find(|it| shard.is_placed_with(it))?;
                let mut link = link.clone();
                link.parent.table = parent.name.clone();
                Some(link)
            };
            let config = Config {
                links: config.links.iter().filter_map(beside).collect(),
                ..config.clone()
            };
            all.push((shard, config.to_json()));
        }
    }
    let call = "SELECT true FROM @lpbound_configure_shard(shard, argument)";
    let shards = all.iter().map(|(shard, config)| (shard, config.as_str()));
    (nodes::ask::<bool>(shards, call).into_iter()).try_for_each(|answer| answer.map(drop))
}
