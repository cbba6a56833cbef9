//! What `lpbound_statements` costs.

use crate::bench::{Bench, Outcome};
use crate::pgbench::{Baseline, Load};
use crate::report::Report;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let unrecorded = ("unrecorded", Baseline::Session("compute_query_id=off"));
    let load = Load {
        name: "select-only load",
        script: "select-only",
        transactions: 2000,
        most_lost: 2.0,
    };
    let remark = "The unrecorded sessions are on the same server, and have `compute_query_id = off`, so the loss includes PostgreSQL's work on the query identifier.";
    load.compare(bench, unrecorded, remark, report);
    Ok(())
}
