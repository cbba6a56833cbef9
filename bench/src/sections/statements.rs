//! What `lpbound_statements` costs.

use crate::bench::{Bench, Outcome};
use crate::pgbench::{Load, Side};
use crate::report::Report;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let unrecorded = Side {
        name: "unrecorded",
        setting: "lpbound.max_statements = 0",
        is_analyzed: true,
    };
    let load = Load {
        name: "select-only load",
        script: "select-only",
        transactions: 2000,
        most_lost: 2.0,
    };
    let remark = "The other server has `lpbound.max_statements = 0`, and so computes no query identifiers either.";
    load.compare(bench, unrecorded, remark, report);
    Ok(())
}
