//! The benchmarks of the two crates, which need no server.

use std::process::Stdio;

use lpbound_tests::{output, script};

use crate::bench::{Bench, Outcome};
use crate::report::Report;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    for package in ["lpbound-bound", "lpbound-summary"] {
        if bench.options.wants(package) {
            let mut cargo = script("cargo.sh");
            // The pattern leaves out the library's test harness, which would print its own lines.
            cargo.args(["bench", "--quiet", "--package", package, "--bench", "*"]);
            report.text(&output(cargo.stderr(Stdio::inherit())));
        }
    }
    Ok(())
}
