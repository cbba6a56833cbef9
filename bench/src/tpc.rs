//! TPC-H and TPC-DS, whose data is generated and not stored.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use lpbound_tests::{Dataset, Query, script};

use crate::bench::{Bench, Workload};

pub const DS: &str = "tpcds";
pub const H: &str = "tpch";

/// Those that the command line wants; none, after saying so, if the data cannot be made.
pub fn folders(bench: &Bench) -> Vec<(&'static str, PathBuf)> {
    let mut names = vec![DS, H];
    names.retain(|name| bench.options.wants(name));
    if names.is_empty() {
        return Vec::new();
    }
    let Some(directory) = generate(bench) else {
        eprintln!("Skipping TPC-H and TPC-DS, whose data could not be made.");
        return Vec::new();
    };
    (names.into_iter().map(|name| (name, directory.join(name)))).collect()
}

pub fn queries(folder: &Path) -> Result<Vec<Query>, String> {
    Query::read_all(&folder.join("queries"))
}

pub fn workloads(bench: &mut Bench) -> Result<Vec<Workload>, String> {
    let folders = folders(bench);
    let load = |(name, folder): (&str, PathBuf)| {
        Ok(Workload {
            name: name.to_owned(),
            queries: queries(&folder)?,
            db: bench.analyzed(name, |db| Dataset::new(&folder).load(db)),
        })
    };
    folders.into_iter().map(load).collect()
}

fn generate(bench: &Bench) -> Option<PathBuf> {
    let mut command = script("tpc.sh");
    command.arg(bench.options.data.join("../tools/make_tpc.py"));
    let result = command.stderr(Stdio::inherit()).output().ok()?;
    let printed = String::from_utf8(result.stdout).ok()?;
    result.status.success().then(|| printed.trim_end().into())
}
