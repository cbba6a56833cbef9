//! Has the nodes build or drop the statistics of a table's shards.

use std::time::Instant;

use serde::Deserialize;

use super::settings::{self, adopt, hand_out};
use super::{first_copies, nodes};
use crate::analyze::{Counts, Outcome};
use crate::catalog::store::Store;
use crate::pg::citus::{self, Shard};
use crate::pg::lookup::Class;
use crate::pg::report::{Code, Report};

#[derive(Deserialize)]
struct Analyzed {
    rows: u64,
    columns: usize,
    join_keys: usize,
    links: usize,
    bytes: usize,
}

/// The nodes work at the same time, and each takes its shards in turn. Each commits by itself.
pub fn analyze(store: &Store, class: &Class, shards: &[Shard]) -> Outcome {
    let started = Instant::now();
    require_free_nodes("analyze", class);
    adopt(store, class);
    hand_out(store, &class.tree()).unwrap_or_else(|problem| failure("analyze", class, &problem));
    let call = "SELECT pg_catalog.to_json(r) FROM @lpbound_analyze(shard) r";
    let answers = nodes::ask::<Analyzed>(shards.iter().map(|it| (it, "")), call);
    let (mut counts, mut bytes) = (Counts::default(), 0);
    for (answer, is_first) in answers.into_iter().zip(first_copies(shards)) {
        let answer = answer.unwrap_or_else(|problem| failure("analyze", class, &problem));
        counts = Counts {
            rows: counts.rows + if is_first { answer.rows } else { 0 },
            columns: counts.columns.max(answer.columns),
            keys: counts.keys.max(answer.join_keys),
            links: counts.links.max(answer.links),
        };
        bytes += answer.bytes;
    }
    Outcome {
        counts: Some(counts),
        bytes,
        elapsed: started.elapsed(),
        failures: Vec::new(),
    }
}

pub fn forget(store: &Store, class: &Class, shards: &[Shard]) {
    let verb = "forget the statistics of";
    require_free_nodes(verb, class);
    settings::release(store, class);
    let call = "SELECT true FROM @lpbound_forget(shard)";
    let answers = nodes::ask::<bool>(shards.iter().map(|it| (it, "")), call);
    if let Some(problem) = answers.into_iter().find_map(Result::err) {
        failure(verb, class, &problem);
    }
}

/// Our sessions on the nodes would wait for this transaction's, and no deadlock detector sees that.
fn require_free_nodes(verb: &str, class: &Class) {
    if citus::has_used_nodes() {
        let message = format!(
            "cannot {verb} \"{}\" in a transaction that has already used a Citus table",
            class.name()
        );
        Report::new(Code::ERRCODE_ACTIVE_SQL_TRANSACTION, message)
            .hint("Commit first.")
            .raise();
    }
}

fn failure(verb: &str, class: &Class, problem: &str) -> ! {
    let message = format!("could not {verb} \"{}\" {problem}", class.name());
    Report::new(Code::ERRCODE_EXTERNAL_ROUTINE_EXCEPTION, message).raise()
}
