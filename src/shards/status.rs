//! A distributed table's row in `lpbound_status`.

use serde::Deserialize;

use super::{first_copies, nodes};
use crate::catalog::{Health, Status};
use crate::pg::citus::Shard;

/// The seconds from 1970, which `epoch` counts from, to 2000.
const EPOCH: f64 = 946_684_800.0;

#[derive(Deserialize)]
struct Answer {
    epoch: f64,
    rows: Option<f64>,
    inserted: Option<f64>,
    updated: Option<f64>,
    deleted: Option<f64>,
    bytes: i64,
    reason: Option<String>,
    needs_refresh: bool,
}

/// It has the oldest analysis and the first flaw of any shard, and counts only if all have them.
pub fn status(shards: &[Shard]) -> Status {
    let call = "SELECT pg_catalog.to_json(r) FROM (\
                SELECT *, pg_catalog.date_part('epoch', analyzed_at) AS epoch FROM @lpbound_status_of(shard)) r";
    let answers = nodes::ask::<Option<Answer>>(shards.iter().map(|it| (it, "")), call);
    let (mut counts, mut flaw, mut oldest) = (Some([0.0; 4]), None, None::<f64>);
    let (mut bytes, mut needs_refresh) = (0, false);
    for ((shard, answer), is_first) in shards.iter().zip(answers).zip(first_copies(shards)) {
        let of_shard =
            |reason: &str| format!("shard \"{}\" on node {}: {reason}", shard.name, shard.node);
        let (own, problem) = match answer {
            Err(problem) => (None, Some(format!("it could not be checked {problem}"))),
            Ok(None) => {
                needs_refresh = true;
                (None, Some(of_shard("it has not been analyzed")))
            }
            Ok(Some(it)) => {
                oldest = Some(oldest.map_or(it.epoch, |oldest| oldest.min(it.epoch)));
                bytes += it.bytes;
                needs_refresh |= it.needs_refresh;
                let own = || Some([it.rows?, it.inserted?, it.updated?, it.deleted?]);
                (own(), it.reason.as_deref().map(of_shard))
            }
        };
        flaw = flaw.or(problem);
        if is_first {
            counts =
                (counts.zip(own)).map(|(sum, own)| std::array::from_fn(|at| sum[at] + own[at]));
        }
    }
    Status {
        analyzed_at: oldest.map(|seconds| ((seconds - EPOCH) * 1e6).round() as i64),
        health: Health { counts, flaw },
        bytes,
        needs_refresh,
    }
}
