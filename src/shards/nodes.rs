//! Has a function called for many shards, with one query for each node.

use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;

use crate::pg::citus::{self, Node, Shard};
use crate::pg::lookup;
use crate::pg::text::{quote_identifier, quote_literal};

/// Returns an answer for each shard, or what has gone wrong: "on node …: …".
///
/// `call` is a query for one value. It can name `shard` and the `argument` that comes with it, and
/// `@` stands for the extension's schema. It must not depend on `search_path`.
pub fn ask<'a, T: DeserializeOwned>(
    shards: impl Iterator<Item = (&'a Shard, &'a str)>,
    call: &str,
) -> Vec<Result<T, String>> {
    let schema = lookup::extension_schema().map(lookup::schema_name);
    let call = call.replace(
        '@',
        &format!("{}.", quote_identifier(&schema.unwrap_or_default())),
    );
    let mut by_node = FxHashMap::<&Node, (Vec<usize>, Vec<String>)>::default();
    for (place, (shard, argument)) in shards.enumerate() {
        let (places, rows) = by_node.entry(&shard.node).or_default();
        places.push(place);
        rows.push(format!(
            "({place}, {}, {})",
            relation(shard),
            quote_literal(argument)
        ));
    }
    let query = |rows: &[String]| {
        format!(
            "SELECT pg_catalog.json_agg(({call}) ORDER BY place) \
             FROM (VALUES {}) v (place, shard, argument)",
            rows.join(", ")
        )
    };
    let queries: Vec<_> = (by_node.iter().map(|(&node, (_, rows))| (node, query(rows)))).collect();
    let mut answers = Vec::new();
    for ((node, (places, _)), result) in by_node.iter().zip(citus::run(&queries)) {
        let parse = |json: String| serde_json::from_str(&json).map_err(|error| error.to_string());
        match result.and_then::<Vec<T>, _>(parse) {
            Ok(each) => answers.extend(places.iter().copied().zip(each.into_iter().map(Ok))),
            Err(error) => {
                let problem = format!("on node {node}: {error}");
                answers.extend(places.iter().map(|&place| (place, Err(problem.clone()))));
            }
        }
    }
    answers.sort_by_key(|&(place, _)| place);
    answers.into_iter().map(|(_, answer)| answer).collect()
}

/// A cast of the name needs `USAGE` on the schema, which `pg_monitor` may lack. So that is left to
/// raise the error for a shard that is missing.
fn relation(shard: &Shard) -> String {
    let [schema, name, both] = [
        shard.table.schema(),
        shard.name.clone(),
        shard.qualified_name(),
    ]
    .map(|it| quote_literal(&it));
    format!(
        "coalesce((SELECT c.oid::pg_catalog.regclass FROM pg_catalog.pg_class c, pg_catalog.pg_namespace n \
         WHERE (n.oid, nspname, relname) OPERATOR(pg_catalog.=) (relnamespace, {schema}, {name})), \
         pg_catalog.regclass({both}::pg_catalog.text))"
    )
}
