//! TPC-H and TPC-DS, whose data is generated and not stored.

use std::path::PathBuf;
use std::process::Stdio;

use lpbound_tests::{Dataset, Query, script};

use crate::bench::{Bench, Workload};

pub const DS: &str = "tpcds";
pub const H: &str = "tpch";

/// Those that the command line wants; none, after saying so, if the data cannot be made.
pub fn workloads(bench: &mut Bench) -> Result<Vec<Workload>, String> {
    let mut names = vec![DS, H];
    names.retain(|name| bench.options.wants(name));
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let Some(directory) = generate(bench) else {
        eprintln!("Skipping TPC-H and TPC-DS, whose data could not be made.");
        return Ok(Vec::new());
    };
    let load = |name: &str| {
        let folder = directory.join(name);
        Ok(Workload {
            name: name.to_owned(),
            queries: Query::read_all(&folder.join("queries"))?,
            db: bench.analyzed(name, |db| Dataset::new(&folder).load(db)),
        })
    };
    names.into_iter().map(load).collect()
}

fn generate(bench: &Bench) -> Option<PathBuf> {
    let mut command = script("tpc.sh");
    command.arg(bench.options.data.join("../tools/make_tpc.py"));
    let result = command.stderr(Stdio::inherit()).output().ok()?;
    let printed = String::from_utf8(result.stdout).ok()?;
    result.status.success().then(|| printed.trim_end().into())
}
