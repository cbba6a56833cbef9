//! What the statistics cost to make and to keep.

use lpbound_tests::{Dataset, Db};

use crate::bench::{Bench, Outcome, RELATIONAL};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, milliseconds};

pub const HEADER: [&str; 6] = [
    "data",
    "tables, MB",
    "`ANALYZE`, s",
    "`lpbound_analyze`, s",
    "÷ stock",
    "statistics, MB",
];

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    for folder in RELATIONAL.into_iter().chain(["graphs/dblp"]) {
        if !bench.options.wants(folder) {
            continue;
        }
        // A database of its own, which has learned nothing from the other sections' queries.
        let dataset = Dataset::new(bench.options.data.join(folder));
        let name = format!("{}_analysis", folder.replace('/', "_"));
        let cost = Cost::measure(&mut bench.loaded(&name, |db| dataset.load(db)));
        if folder == "stats" {
            report.at_most("stats: time ÷ stock `ANALYZE`", cost.ours / cost.stock, 8.0);
            report.at_most("stats: MB of statistics", cost.statistics, 3.0);
        }
        rows.push(cost.row(folder));
    }
    report.text("All tables of each data set. `ANALYZE` samples 30,000 rows a table; `lpbound_analyze` reads every row.");
    report.table(&HEADER, &rows);
    Ok(())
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
            least: 1,
            most: 7,
            seconds: 5.0,
        };
        let times = rounds.best(&mut statements, |sql| milliseconds(|| db.run(sql)).0 / 1e3);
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
