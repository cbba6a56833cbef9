//! Tables and queries of extreme shapes.

use std::ops::Range;

use super::analysis::{self, Cost};
use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, planning_milliseconds, stock_and_ours};

struct Shape {
    name: &'static str,
    schema: String,
    query: String,
}

fn each(range: Range<u32>, separator: &str, item: impl Fn(u32) -> String) -> String {
    range.map(item).collect::<Vec<_>>().join(separator)
}

fn shapes() -> [Shape; 4] {
    let events = "INSERT INTO events SELECT g, (1000 * random() ^ 3)::int, g % 7 FROM generate_series(0, 199999) g;
                  CREATE TABLE accounts (id int PRIMARY KEY, region int);
                  INSERT INTO accounts SELECT g, g % 10 FROM generate_series(0, 1000) g";
    let join = "SELECT 1 FROM events e JOIN accounts a ON a.id = e.account_id WHERE a.region = 3";
    [
        Shape {
            name: "1,000 columns",
            schema: format!(
                "CREATE TABLE wide AS SELECT g AS id, {} FROM generate_series(1, 10000) g;
                 ALTER TABLE wide ADD PRIMARY KEY (id)",
                each(1..1000, ", ", |i| format!(
                    "({i} * random() ^ 2)::int AS c{i}"
                ))
            ),
            query:
                "SELECT 1 FROM wide a JOIN wide b ON b.id = a.c500 WHERE a.c7 = 1 AND b.c900 < 50"
                    .into(),
        },
        Shape {
            name: "1,000 partitions",
            schema: format!(
                "CREATE TABLE events (id int, account_id int, kind int) PARTITION BY RANGE (id); {}; {events}",
                each(0..1000, ";", |i| format!(
                    "CREATE TABLE events_{i} PARTITION OF events FOR VALUES FROM ({}) TO ({})",
                    200 * i,
                    200 * (i + 1)
                ))
            ),
            query: join.into(),
        },
        Shape {
            name: "100-table join",
            schema: each(0..100, ";", |i| {
                format!(
                    "CREATE TABLE t{i} (id int PRIMARY KEY, next int);
                     INSERT INTO t{i} SELECT g, (1000 * random() ^ 2)::int FROM generate_series(0, 1000) g"
                )
            }),
            query: format!(
                "SELECT 1 FROM {} WHERE {}",
                each(0..100, ", ", |i| format!("t{i}")),
                each(1..100, " AND ", |i| format!("t{}.next = t{i}.id", i - 1))
            ),
        },
        Shape {
            name: "100,000-value IN list",
            schema: format!(
                "CREATE TABLE events (id int PRIMARY KEY, account_id int, kind int); {events}"
            ),
            query: format!(
                "{join} AND e.id IN ({})",
                each(0..100_000, ",", |i| (2 * i).to_string())
            ),
        },
    ]
}

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let (mut costs, mut plans) = (Vec::new(), Vec::new());
    for (index, shape) in shapes().into_iter().enumerate() {
        if !bench.options.wants(shape.name) {
            continue;
        }
        let mut db = bench.loaded(&format!("limits_{index}"), |db| {
            db.run(&format!("SELECT setseed(0.5); {}", shape.schema));
        });
        costs.push(Cost::measure(&mut db).row(shape.name));
        let rounds = Rounds {
            least: 3,
            most: 50,
            seconds: 2.0,
        };
        let times = rounds.best(&mut stock_and_ours(&db), |db| {
            planning_milliseconds(db, &shape.query)
        });
        let [bound, rows] = [db.estimate(&shape.query), db.count(&shape.query)];
        report.never(
            format!("{}: bounds below the true rows", shape.name),
            usize::from(bound < rows),
        );
        let mut row = row![shape.name];
        row.extend([times[0], times[1], times[1] / times[0], rows, bound].map(figure));
        plans.push(row);
    }
    report.table(&analysis::HEADER, &costs);
    report.text("Warm planning of a join on each:");
    report.table(
        &[
            "shape",
            "stock, ms",
            "lpbound, ms",
            "÷ stock",
            "true rows",
            "bound",
        ],
        &plans,
    );
    Ok(())
}
