//! Where Citus has put the shards of its tables, and commands for the nodes that have them.

use pgrx::pg_sys::Oid;

use super::lookup::Class;
use super::text::{quote_identifier, quote_literal};
use super::{guc, spi};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Node {
    host: String,
    port: String,
}

/// One copy of a shard. A reference table has one shard, with a copy on every node.
pub struct Shard {
    pub table: Class,
    /// In the schema of that table.
    pub name: String,
    pub node: Node,
    /// The same for shards that hold the same tenants. It is empty for a reference table.
    pub group: String,
}

impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl Shard {
    /// Whether Citus joins this shard to the other where they are, and to no other shard of that table.
    pub fn is_placed_with(&self, other: &Shard) -> bool {
        self.node == other.node && (other.group.is_empty() || other.group == self.group)
    }

    pub fn qualified_name(&self) -> String {
        [self.table.schema(), self.name.clone()]
            .map(|it| quote_identifier(&it))
            .join(".")
    }

    /// The shard as a table of this server, if that has a copy.
    pub fn local(&self) -> Option<Class> {
        Class::named(&self.table.schema(), &self.name)
    }
}

fn is_installed() -> bool {
    Class::named("pg_catalog", "pg_dist_shard").is_some()
}

/// The background worker is a superuser, and a database's owner may choose its `search_path`.
fn query(sql: &str) -> Vec<Vec<String>> {
    guc::nested(|| {
        guc::set_for_now(c"search_path", c"pg_catalog, pg_temp");
        guc::set_for_now(c"lpbound.mode", c"off");
        spi::query(sql)
    })
}

fn is_true(condition: &str) -> bool {
    query(&format!("SELECT {condition}")).concat() == ["t"]
}

pub fn is_coordinator() -> bool {
    is_installed() && is_true("citus_is_coordinator()")
}

/// Whether this transaction has connections to the nodes, which may hold locks until it ends.
pub fn has_used_nodes() -> bool {
    is_true("transaction_number <> 0 FROM get_current_transaction_id()")
}

/// Those of one table, or of all, on every node. Each node has this list, unless it was told not to.
pub fn shards(table: Option<Oid>) -> Vec<Shard> {
    if !is_installed() {
        return Vec::new();
    }
    let only = table.map(|table| format!("WHERE logicalrelid = {}::oid", table.to_u32()));
    let rows = query(&format!(
        "SELECT logicalrelid::oid, parts[cardinality(parts)], nodename, nodeport, \
                CASE WHEN repmodel <> 't' THEN concat(colocationid, ' ', shardminvalue) END \
         FROM pg_dist_shard JOIN pg_dist_partition USING (logicalrelid) \
         JOIN pg_dist_shard_placement USING (shardid), \
         parse_ident(shard_name(logicalrelid, shardid)) parts {} ORDER BY shardid, nodename, nodeport",
        only.unwrap_or_default()
    ));
    let shard = |row: Vec<String>| {
        let [table, name, host, port, group]: [String; 5] = row.try_into().ok()?;
        Some(Shard {
            table: Class::of(table.parse::<u32>().ok()?.into())?,
            name,
            node: Node { host, port },
            group,
        })
    };
    rows.into_iter().filter_map(shard).collect()
}

/// Runs the queries all at once, each in a session and a transaction of its own, as the current
/// user. Returns the one value of each, or its error's message.
pub fn run(queries: &[(&Node, String)]) -> Vec<Result<String, String>> {
    let list = |part: for<'a> fn(&'a (&Node, String)) -> &'a str| {
        let each: Vec<String> = queries.iter().map(|it| quote_literal(part(it))).collect();
        format!("ARRAY[{}]", each.join(", "))
    };
    if queries.is_empty() {
        return Vec::new();
    }
    let rows = query(&format!(
        "SELECT success, result FROM master_run_on_worker({}::text[], {}::int[], {}::text[], true)",
        list(|it| &it.0.host),
        list(|it| &it.0.port),
        list(|it| &it.1),
    ));
    let result = |row: Vec<String>| match row[0] == "t" {
        true => Ok(row[1].clone()),
        false => Err(row[1].trim_start_matches("ERROR:").trim().to_owned()),
    };
    rows.into_iter().map(result).collect()
}
