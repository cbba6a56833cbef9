//! Every estimate on the real workloads, compared with the files in `tests/accuracy`.
//!
//! `make accuracy` rewrites the files, so that a change of accuracy shows in their diff. That needs
//! figures which are the same in every run. So each data set has a server to itself, nothing is
//! sampled or refreshed, and the analysis comes before any query that it could learn from.

use std::fs;

use lpbound_tests::{Dataset, Db, Query, Server, root, shared, skip};

/// Stock's estimates, and so the default mode's, differ between majors.
const MAJOR: i32 = 15;

const MODES: [&str; 3] = ["off", "on", "strict"];
const HEADER: &str = "id\ttrue_rows\tstock\ton\tstrict\tlpbound_estimate";

const SETTINGS: [&str; 3] = [
    "lpbound.auto_refresh = off",
    // The top of a parallel plan may have the rounded sum of its workers' shares.
    "max_parallel_workers_per_gather = 0",
    "jit = off",
];

/// For joins of dozens of tables, where a full search, or one with indexes, takes minutes. The
/// transaction that hides the indexes is never committed.
const SHORTEST_SEARCH: &str = "
    SET geqo_threshold = 2; SET geqo_pool_size = 2; SET geqo_generations = 1;
    BEGIN;
    UPDATE pg_index SET indisvalid = false WHERE indrelid IN ('vertex'::regclass, 'edge'::regclass)";

/// The most rows that `ANALYZE` can be made to read.
const LARGEST_SAMPLE: f64 = 3e6;

/// Stock's statistics at their default size, but from every row: the sample cannot be seeded.
/// `ANALYZE` takes as many rows as its greediest statistics object wants, and gives them to all.
fn analyze_without_sampling(db: &mut Db) {
    for table in db.user_tables() {
        assert!(db.count(&format!("TABLE {table}")) <= LARGEST_SAMPLE);
        db.run(&format!(
            "CREATE STATISTICS greedy ON (true) FROM {table};
             ALTER STATISTICS greedy SET STATISTICS 10000;
             ANALYZE {table};
             DROP STATISTICS greedy"
        ));
    }
}

/// Digits past the ninth depend on the order of floating-point operations.
fn figure(rows: f64) -> String {
    if rows < 1e9 {
        rows.to_string()
    } else {
        format!("{rows:.8e}")
    }
}

fn measure(db: &mut Db, planner: &mut Db, query: &Query) -> String {
    let (sql, rows) = (query.rows_sql(), query.true_rows.unwrap());
    let [stock, on, strict] = MODES.map(|mode| {
        planner.run(&format!("SET lpbound.mode = {mode}"));
        planner.plan(&sql).rows()
    });
    let estimate = db.estimate(&sql);
    assert!(
        rows <= strict && rows <= estimate,
        "{rows} rows, bounded by {strict} and {estimate}: {sql}"
    );
    let figures = [rows, stock, on, strict, estimate].map(figure);
    format!("{}\t{}", query.id, figures.join("\t"))
}

/// Says how the file differs from these lines, if it does.
fn difference(name: &str, lines: &[String]) -> Option<String> {
    let path = root().join("tests/accuracy").join(name);
    let measured = format!("{HEADER}\n{}\n", lines.join("\n"));
    if std::env::var_os("LPBOUND_REWRITE_ACCURACY").is_some() {
        fs::write(&path, &measured).unwrap();
    }
    let recorded = fs::read_to_string(&path).unwrap();
    let pairs = recorded.lines().zip(measured.lines());
    let changed = pairs.filter(|(old, new)| old != new);
    let changed: Vec<_> = changed
        .map(|(old, new)| format!("-{old}\n+{new}"))
        .collect();
    (recorded != measured).then(|| {
        let (count, first) = (changed.len(), changed[..changed.len().min(10)].join("\n"));
        format!(
            "{name}: {count} of {} lines differ\n {HEADER}\n{first}",
            lines.len()
        )
    })
}

/// Measures one query in `stride` of each workload of a folder. `planning` readies the
/// connection that makes the plans.
fn check(folder: &str, workloads: &[&str], stride: usize, planning: &str) {
    let Some(data) = shared(&format!("data/{folder}")) else {
        return;
    };
    let server = Server::start(&SETTINGS);
    let mut db = server.bare_database();
    if db.major() != MAJOR {
        return skip(&format!("the figures are those of PostgreSQL {MAJOR}"));
    }
    Dataset::new(&data).load(&mut db);
    analyze_without_sampling(&mut db);
    db.run("CREATE EXTENSION lpbound");
    db.run("SELECT lpbound_analyze()");
    let mut planner = db.connect();
    planner.run(planning);

    let mut differences = Vec::new();
    for workload in workloads {
        let queries = Query::read_all(&data.join(format!("{workload}.tsv"))).unwrap();
        let queries = queries.iter().step_by(stride);
        let lines: Vec<_> = queries
            .map(|query| measure(&mut db, &mut planner, query))
            .collect();
        let name = format!("{}-{workload}.tsv", folder.replace('/', "-"));
        differences.extend(difference(&name, &lines));
    }
    assert!(
        differences.is_empty(),
        "{}\nIf that is intended, run `make accuracy` and commit the files.",
        differences.join("\n")
    );
}

fn check_graph(name: &str) {
    check(&format!("graphs/{name}"), &["queries"], 10, SHORTEST_SEARCH);
}

#[test]
fn stats() {
    check("stats", &["subqueries", "groupby", "generated"], 1, "");
}

#[test]
fn lahman() {
    check("lahman", &["generated"], 1, "");
}

#[test]
fn nycflights13() {
    check("nycflights13", &["generated"], 1, "");
}

#[test]
fn travel() {
    check("travel", &["queries", "subqueries"], 1, "");
}

#[test]
fn dblp() {
    check_graph("dblp");
}

#[test]
fn hprd() {
    check_graph("hprd");
}

#[test]
fn yeast() {
    check_graph("yeast");
}
