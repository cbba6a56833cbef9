//! Planning the Join Order Benchmark, on generated rows in its schema.

use std::collections::{BTreeMap, BTreeSet};

use lpbound_tests::{Db, Query};

use super::planning;
use crate::bench::{Bench, Outcome};
use crate::report::Report;
use crate::timing::stock_and_ours;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let queries = bench.queries("paper/job")?;
    let folder = bench.options.data.join("paper");
    let db = bench.analyzed("job", |db| {
        db.run_file(&folder.join("schema.sql"));
        generate(db, &queries);
        db.run_file(&folder.join("indexes.sql"));
        db.run("SELECT pg_stat_force_next_flush()");
        db.run("VACUUM ANALYZE");
    });
    let (ratio, row) = planning::warm("JOB", &queries, &mut stock_and_ours(&db), 3);
    report.at_most("JOB: total planning ÷ stock", ratio, 1.25);
    report.text(
        "Mean `Planning Time` of the Join Order Benchmark (Leis et al.), whose queries join 4 to 17 \
         tables. The rows are generated: up to 100,000 a table, with skewed keys, and with the \
         queries' constants among the values, so that the filters match something.",
    );
    report.table(&planning::WARM_HEADER, &[row]);
    Ok(())
}

fn generate(db: &mut Db, queries: &[Query]) {
    db.run("CREATE TEMP TABLE constants (relation text, attribute text, vals text[])");
    for ((table, column), values) in constants(queries) {
        let values = Vec::from_iter(values);
        let insert = "INSERT INTO constants VALUES ($1, $2, $3)";
        db.client
            .execute(insert, &[&table, &column, &values])
            .expect("the constants are stored");
    }
    db.run(include_str!("job.sql"));
}

/// For each table and column, values that match the strings that the queries compare it with.
fn constants(queries: &[Query]) -> BTreeMap<(&str, &str), BTreeSet<String>> {
    let mut found: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for query in queries {
        let (mut tables, mut compared) = (BTreeMap::new(), None);
        // Outside and inside quotes, by turns.
        let mut pieces = query.sql.split('\'');
        while let Some(code) = pieces.next() {
            let is_separator = |c: char| !(c.is_alphanumeric() || c == '_' || c == '.');
            let words: Vec<_> = code
                .split(is_separator)
                .filter(|word| !word.is_empty())
                .collect();
            tables.extend(
                words
                    .windows(3)
                    .filter(|w| w[1] == "AS")
                    .map(|w| (w[2], w[0])),
            );
            compared = words
                .iter()
                .rev()
                .find_map(|word| word.split_once('.'))
                .or(compared);
            if let (Some(text), Some((alias, column))) = (pieces.next(), compared) {
                let values = found.entry((tables[alias], column)).or_default();
                values.insert(text.replace('%', " ").trim().to_owned());
            }
        }
    }
    found
}
