//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use lexopt::prelude::*;
use lpbound_tests::root;

use crate::race::Field;

const HELP: &str = "\
Usage: make bench [DATA=DIR] ARGS='[OPTION...] [SECTION...]'

  --worst N          list the N loosest and slowest queries of each workload
  --only TEXT        take only the workloads and cases whose names contain TEXT
  --keep DIR         leave the server running in DIR, and reuse its tables next time
  --out DIR          write the page and its plots here; the default is docs, except
                     with --only, --keep or --connect, which write nothing
  --timeout SECONDS  give up on a query after this long (default 60; for TPC always 5)
  --all-planners     also time workloads with clamp, strict, enable_nestloop = off and,
                     for the generated joins, true rows; --connect implies it

  --connect CONNINFO --queries FILE
                     run your own queries, read-only, on your own analyzed database
  --stats-ceb DIR    run all of STATS-CEB from a checkout of End-to-End-CardEst-Benchmark
  --imdb DIR         run JOB on the CSV files of its IMDB snapshot

Sections:";

#[derive(Default)]
pub struct Options {
    pub sections: Vec<String>,
    pub data: PathBuf,
    pub worst: usize,
    pub only: Option<String>,
    pub keep: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub timeout: Duration,
    pub all_planners: bool,
    pub connect: Option<String>,
    pub queries: Option<PathBuf>,
    pub stats_ceb: Option<PathBuf>,
    pub imdb: Option<PathBuf>,
}

impl Options {
    /// `sections` ends the text of `--help`.
    pub fn parse(sections: &str) -> Result<Options, String> {
        let mut options =
            Options::read(sections).map_err(|error| format!("{error}; try --help"))?;
        if options.connect.is_some() != options.queries.is_some() {
            return Err("--connect and --queries go together".into());
        }
        options.all_planners |= options.connect.is_some();
        if options.only.is_none() && options.keep.is_none() && options.connect.is_none() {
            options.out.get_or_insert_with(|| root().join("docs"));
        }
        Ok(options)
    }

    fn read(sections: &str) -> Result<Options, lexopt::Error> {
        let mut options = Options {
            data: root().join("../shared/data"),
            timeout: Duration::from_secs(60),
            ..Options::default()
        };
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Value(name) => options.sections.push(name.string()?),
                Long("data") => options.data = parser.value()?.into(),
                Long("worst") => options.worst = parser.value()?.parse()?,
                Long("only") => options.only = Some(parser.value()?.string()?),
                Long("keep") => options.keep = Some(parser.value()?.into()),
                Long("out") => options.out = Some(parser.value()?.into()),
                Long("timeout") => options.timeout = Duration::from_secs(parser.value()?.parse()?),
                Long("all-planners") => options.all_planners = true,
                Long("connect") => options.connect = Some(parser.value()?.string()?),
                Long("queries") => options.queries = Some(parser.value()?.into()),
                Long("stats-ceb") => options.stats_ceb = Some(parser.value()?.into()),
                Long("imdb") => options.imdb = Some(parser.value()?.into()),
                Long("help") | Short('h') => {
                    println!("{HELP}\n{sections}");
                    std::process::exit(0);
                }
                _ => return Err(argument.unexpected()),
            }
        }
        Ok(options)
    }

    /// The planners to time, on a workload that allows the `widest`.
    pub fn field(&self, widest: Field) -> Field {
        if self.all_planners {
            widest
        } else {
            Field::StockAndOurs
        }
    }

    pub fn wants(&self, name: &str) -> bool {
        self.only.as_ref().is_none_or(|text| name.contains(text))
    }
}
