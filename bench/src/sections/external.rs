//! Data that the user brings: full STATS-CEB, IMDB, or a database of their own.

use std::path::Path;

use lpbound_tests::{Dataset, Db, Query, SqlState};

use crate::accuracy::{self, Accuracy, serial};
use crate::answer::Agreement;
use crate::bench::{Bench, Outcome, Workload};
use crate::options::Options;
use crate::race::Field;
use crate::report::Report;
use crate::speed::{self, Speed};

pub fn stats_ceb(bench: &mut Bench, report: &mut Report) -> Outcome {
    let checkout = bench
        .options
        .stats_ceb
        .clone()
        .expect("the option chose this section");
    let queries = Query::read_all(&checkout.join("workloads/stats_CEB/stats_CEB.sql"))?;
    let files = checkout.join("datasets/stats_simplified");
    let dataset = Dataset {
        schema: files.join("stats.sql"),
        format: "FORMAT csv, HEADER",
        constraints: vec![checkout.join("scripts/sql/stats_index.sql")],
        files,
    };
    let db = load(bench, "stats_ceb", &dataset)?;
    let name = "STATS-CEB".into();
    let mut workload = Workload { name, queries, db };
    learn(&mut workload);
    estimate(std::slice::from_mut(&mut workload), &bench.options, report);
    time(&workload, &bench.options, report);
    Ok(())
}

pub fn imdb(bench: &mut Bench, report: &mut Report) -> Outcome {
    let paper = bench.options.data.join("paper");
    let queries = bench.queries("paper/job")?;
    let dataset = Dataset {
        schema: paper.join("schema.sql"),
        files: bench
            .options
            .imdb
            .clone()
            .expect("the option chose this section"),
        format: r"FORMAT csv, ESCAPE '\'",
        constraints: vec![paper.join("indexes.sql")],
    };
    let db = load(bench, "imdb", &dataset)?;
    let name = "JOB".into();
    let mut job = Workload { name, queries, db };
    learn(&mut job);
    let mut counted = Vec::new();
    for name in ["jobjoin", "joblight", "jobrange"] {
        counted.push(Workload {
            name: name.into(),
            queries: bench.queries(&format!("paper/{name}.tsv"))?,
            db: job.db.connect(),
        });
    }
    estimate(&mut counted, &bench.options, report);
    time(&job, &bench.options, report);
    Ok(())
}

/// Changes nothing in the user's database: it must have its statistics already.
pub fn own(bench: &mut Bench, report: &mut Report) -> Outcome {
    let options = &bench.options;
    let (conninfo, file) = options
        .connect
        .as_ref()
        .zip(options.queries.as_ref())
        .expect("the options chose this section");
    let mut queries = Query::read_all(file)?;
    let mut db =
        Db::try_open(conninfo).map_err(|error| format!("cannot connect: {}", describe(&error)))?;
    let analyzed = db.try_rows("SELECT 1 FROM lpbound_status LIMIT 1");
    if analyzed.unwrap_or_default().is_empty() {
        let hint = "run CREATE EXTENSION lpbound; SELECT lpbound_analyze();";
        return Err(format!(
            "that database has no statistics that this user can see; {hint}"
        ));
    }
    db.run("SET default_transaction_read_only = on");
    db.run(&format!(
        "SET statement_timeout = {}",
        options.timeout.as_millis()
    ));

    let mut counted = Vec::new();
    for query in &mut queries {
        let count = format!("SELECT count(*) FROM ({}\n) counted", query.rows_sql());
        match db.try_rows(&count) {
            Ok(rows) => counted.push(Query::new(
                query.id.clone(),
                &format!("{}||{}", rows[0], query.sql),
            )),
            Err(error) if error.code() == Some(&SqlState::QUERY_CANCELED) => {
                report.text(&format!(
                    "The rows of query {} were not counted within the timeout.",
                    query.id
                ));
            }
            Err(error) => {
                return Err(format!(
                    "query {} is not a SELECT that runs: {}",
                    query.id,
                    describe(&error)
                ));
            }
        }
    }
    let name = file
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    let mut workload = Workload {
        name,
        queries: counted,
        db,
    };
    if !workload.queries.is_empty() {
        estimate(std::slice::from_mut(&mut workload), options, report);
    }
    workload.queries = queries;
    time(&workload, options, report);
    Ok(())
}

fn describe(error: &dyn std::error::Error) -> String {
    error.source().unwrap_or(error).to_string()
}

fn load(bench: &mut Bench, name: &str, dataset: &Dataset) -> Result<Db, String> {
    let mut needed = [&dataset.schema, &dataset.files]
        .into_iter()
        .chain(&dataset.constraints);
    match needed.find(|path| !Path::exists(path)) {
        Some(path) => Err(format!("{} does not exist", path.display())),
        None => Ok(bench.analyzed(name, |db| dataset.load(db))),
    }
}

/// Neither benchmark declares foreign keys, so lpbound gets to see the queries once.
fn learn(workload: &mut Workload) {
    for query in &workload.queries {
        workload.db.plan(&query.sql);
    }
    workload.db.run("SELECT lpbound_analyze()");
}

fn estimate(workloads: &mut [Workload], options: &Options, report: &mut Report) {
    let measure = |workload: &mut Workload| {
        let mut stock = serial(&workload.db, "off");
        Accuracy::measure(workload, &mut stock, options.worst)
    };
    let all: Vec<_> = workloads.iter_mut().map(measure).collect();
    report.text("Estimate ÷ true rows, with `COUNT(*)` replaced by `1`:");
    accuracy::summarize(&all, report);
    all.iter().for_each(|accuracy| accuracy.plot(report));
}

fn time(workload: &Workload, options: &Options, report: &mut Report) {
    let field = options.field(Field::AllModes);
    let speed = Speed::measure(workload, field, options.timeout, options.worst);
    let different = speed.results(Agreement::Different);
    speed::summarize(&[speed], &format!("{}-time", workload.name), report);
    if different > 0 {
        report.text(&format!(
            "The result of {different} queries differed between runs. That is to be expected of a `LIMIT` \
             without a full order, of sums of floats, and of tables that are being written to."
        ));
    }
}
