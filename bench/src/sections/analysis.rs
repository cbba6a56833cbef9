//! What the statistics cost to make and to keep.

use std::fs;

use lpbound_tests::{Dataset, Db};

use crate::bench::{Bench, Outcome, RELATIONAL};
use crate::report::{Report, figure};
use crate::timing::Rounds;
use crate::{row, tpc};

pub const HEADER: [&str; 6] = [
    "data",
    "tables, MB",
    "`ANALYZE`, CPU s",
    "`lpbound_analyze`, CPU s",
    "÷ stock",
    "statistics, MB",
];

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    // Databases of their own, which have learned nothing from the other sections' queries.
    let name_for = |folder: &str| format!("{}_analysis", folder.replace('/', "_"));
    for folder in RELATIONAL.into_iter().chain(["graphs/dblp"]) {
        if !bench.options.wants(folder) {
            continue;
        }
        let dataset = Dataset::new(bench.options.data.join(folder));
        let cost = Cost::measure(&mut bench.loaded(&name_for(folder), |db| dataset.load(db)));
        if folder == "stats" {
            report.at_most("stats: time ÷ stock `ANALYZE`", cost.ours / cost.stock, 8.0);
            report.at_most("stats: MB of statistics", cost.statistics, 3.0);
        }
        rows.push(cost.row(folder));
    }
    for (name, folder) in tpc::folders(bench) {
        let mut db = bench.loaded(&name_for(name), |db| Dataset::new(&folder).load(db));
        let queries = tpc::queries(&folder)?;
        for name in [name.to_owned(), format!("{name}, after its queries")] {
            let cost = Cost::measure(&mut db);
            report.at_most(
                format!("{name}: time ÷ stock `ANALYZE`"),
                cost.ours / cost.stock,
                6.0,
            );
            rows.push(cost.row(&name));
            queries.iter().for_each(|query| drop(db.plan(&query.sql)));
        }
    }
    report.text(
        "All tables of each data set, in the CPU time of the backend with its threads. `ANALYZE` \
         samples 30,000 rows a table; `lpbound_analyze` reads every row.",
    );
    report.table(&HEADER, &rows);
    if bench.options.wants("partitions") {
        one_more_partition(bench, report);
    }
    Ok(())
}

fn one_more_partition(bench: &mut Bench, report: &mut Report) {
    const DAYS: u32 = 100;
    const ROWS: u32 = 50_000;
    let day = |day: u32| {
        format!(
            "CREATE TABLE events_{day} PARTITION OF events FOR VALUES IN ({day});
             INSERT INTO events SELECT {day}, {day} * {ROWS} + g, 1 + (9999 * random() ^ 3)::int, (20 * random() ^ 2)::int
             FROM generate_series(1, {ROWS}) g;"
        )
    };
    let mut db = bench.loaded("partitions", |db| {
        db.run(
            "SELECT setseed(0.5);
             CREATE TABLE accounts AS SELECT g AS id, g % 30 AS country FROM generate_series(1, 10000) g;
             ALTER TABLE accounts ADD PRIMARY KEY (id);
             CREATE TABLE events (day int, id int, account_id int, kind int) PARTITION BY LIST (day)",
        );
        (0..DAYS).for_each(|number| db.run(&day(number)));
        db.run("VACUUM ANALYZE");
    });
    let first = cpu_seconds(&mut db, "SELECT lpbound_analyze('events')");
    let (mut stock, mut ours) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..5 {
        db.run(&day(DAYS));
        // With the least target, stock's part of the statement takes next to nothing.
        db.run("SET default_statistics_target = 1; SET lpbound.auto_refresh = off");
        stock = stock.min(cpu_seconds(&mut db, "ANALYZE events"));
        db.run("SET lpbound.auto_refresh = on");
        ours = ours.min(cpu_seconds(&mut db, "ANALYZE events"));
        assert_eq!(
            db.count("SELECT FROM lpbound_status WHERE needs_refresh"),
            0.0
        );
        db.run(&format!("DROP TABLE events_{DAYS}"));
    }
    let more = ours - stock;
    report.at_most(
        "a new partition, % of the first analysis",
        100.0 * more / first,
        3.0,
    );
    report.text(&format!(
        "A table of {DAYS} partitions, with {ROWS} rows each and one parent, takes {} s at first. \
         One more partition adds {} s to an `ANALYZE` of the table.",
        figure(first),
        figure(more)
    ));
}

/// The backend's, in the system and out of it.
fn cpu_seconds(db: &mut Db, statement: &str) -> f64 {
    /// Linux counts so many to the second, whatever its own clock does.
    const TICKS: f64 = 100.0;
    let pid = db.pid();
    let so_far = || {
        let status = fs::read_to_string(format!("/proc/{pid}/stat")).expect("the backend runs");
        let (_, fields) = status.rsplit_once(") ").expect("they follow its name");
        let times = fields.split(' ').skip(11).take(2);
        times
            .map(|it| it.parse::<f64>().expect("a number"))
            .sum::<f64>()
            / TICKS
    };
    let before = so_far();
    db.run(statement);
    so_far() - before
}

/// Seconds and megabytes.
pub struct Cost {
    tables: f64,
    stock: f64,
    ours: f64,
    statistics: f64,
}

impl Cost {
    pub fn measure(db: &mut Db) -> Cost {
        let tables = db.user_tables();
        let mut statements = [
            format!("ANALYZE {}", tables.join(", ")),
            "SELECT lpbound_analyze()".into(),
        ];
        let rounds = Rounds {
            least: 2,
            most: 7,
            seconds: 5.0,
        };
        let times = rounds.best(&mut statements, |sql| cpu_seconds(db, sql));
        Cost {
            tables: db.value(&format!(
                "SELECT sum(pg_table_size(coalesce(relid, t)))::float8 / 1e6
                 FROM unnest('{{{}}}'::regclass[]) t LEFT JOIN pg_partition_tree(t) ON true",
                tables.join(",")
            )),
            stock: times[0],
            ours: times[1],
            statistics: stored_megabytes(db),
        }
    }

    /// A row under [`HEADER`].
    pub fn row(&self, name: &str) -> Vec<String> {
        let mut row = row![name];
        let figures = [
            self.tables,
            self.stock,
            self.ours,
            self.ours / self.stock,
            self.statistics,
        ];
        row.extend(figures.map(figure));
        row
    }
}

pub fn stored_megabytes(db: &mut Db) -> f64 {
    db.value("SELECT sum(bytes)::float8 / 1e6 FROM lpbound_status")
}
