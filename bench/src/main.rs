//! The benchmarks: lpbound beside stock PostgreSQL, on a throw-away server or on the user's.

mod accuracy;
mod affinity;
mod answer;
mod bench;
mod document;
mod options;
mod pgbench;
mod plot;
mod race;
mod report;
mod sections;
mod speed;
mod timing;
mod tpc;
mod truth;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::time::Instant;

use bench::Bench;
use options::Options;
use report::Report;

fn main() -> ExitCode {
    match Options::parse(&sections::listing()).and_then(run) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("lpbound-bench: {message}");
            ExitCode::FAILURE
        }
    }
}

/// A missed target is a result. A section that fails, or finds a wrong answer, is an error.
fn run(options: Options) -> Result<(), String> {
    let chosen = sections::chosen(&options)?;
    let mut bench = Bench::new(options);
    let (mut missed, mut failed) = (Vec::new(), Vec::new());
    for section in chosen {
        let started = Instant::now();
        let mut report = Report::default();
        match catch_unwind(AssertUnwindSafe(|| (section.run)(&mut bench, &mut report))) {
            Ok(Ok(())) => {}
            Ok(Err(message)) => return Err(message),
            Err(_) => {
                failed.push(section.name);
                continue;
            }
        }
        let text = document::section(section, &report, &mut bench);
        print!("{text}\n{}", report.targets());
        if let Some(directory) = &bench.options.out {
            document::update(directory, section, &text, &report)
                .map_err(|error| format!("cannot write in {}: {error}", directory.display()))?;
        }
        eprintln!("({} took {:.0?})\n", section.name, started.elapsed());
        missed.extend(report.missed());
        if report.is_wrong() {
            failed.push(section.name);
        }
    }
    for target in missed {
        println!("Missed: {target}");
    }
    if let Some(directory) = &bench.options.out {
        println!("Written to {}.", directory.join(document::PAGE).display());
    }
    if let Some(directory) = &bench.options.keep {
        let directory = directory.display();
        println!("The server is still up: scripts/server.sh psql {directory} --list");
    }
    if failed.is_empty() {
        Ok(())
    } else {
        Err(format!("these sections failed: {}", failed.join(", ")))
    }
}
