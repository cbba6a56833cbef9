//! Building statistics, and keeping them.

mod analyze;
mod choice;
mod configure;
mod ddl;
mod definitions;
mod dropped;
mod encodings;
mod failures;
mod foreign;
mod isolation;
mod learning;
mod links;
mod loading;
mod locks;
mod partitions;
mod privileges;
mod refresh;
pub mod released;
mod scale;
mod status;
mod trees;
mod values;
mod worker;

use lpbound_tests::{Db, eventually};

/// 100 owners in 4 cities, and 1,000 pets of which owner 1 has 505.
const PETS: &str = "
    CREATE TABLE owners (id int PRIMARY KEY, city text);
    CREATE TABLE pets (id int PRIMARY KEY, keeper int REFERENCES owners, kind text);
    INSERT INTO owners SELECT g, 'city ' || g % 4 FROM generate_series(1, 100) g;
    INSERT INTO pets SELECT g, CASE WHEN g <= 500 THEN 1 ELSE 1 + g % 100 END, 'kind ' || g % 3
    FROM generate_series(1, 1000) g;";
const PETS_JOIN: &str =
    "SELECT 1 FROM pets p JOIN owners o ON o.id = p.keeper WHERE o.city = 'city 2'";

fn pets_in(mut db: Db) -> Db {
    db.run(PETS);
    db.run("SELECT lpbound_analyze()");
    db
}

fn pets() -> Db {
    pets_in(Db::fresh())
}

/// The rows that a table's statistics describe, if they are in use.
#[track_caller]
fn analyzed_rows(db: &mut Db, table: &str) -> Option<i64> {
    db.value(&format!(
        "SELECT max(rows) FROM lpbound_status WHERE relation = '{table}'::regclass"
    ))
}

/// The columns of a table's statistics, each carried one with the way to it.
#[track_caller]
fn columns(db: &mut Db, table: &str) -> Vec<String> {
    db.sorted_rows(&format!(
        "SELECT DISTINCT concat_ws(' via ', attname, via) FROM lpbound_stats
         WHERE relation = '{table}'::regclass AND attname IS NOT NULL"
    ))
}

/// Its join keys, in the same way.
#[track_caller]
fn keys(db: &mut Db, table: &str) -> Vec<String> {
    db.sorted_rows(&format!(
        "SELECT DISTINCT concat_ws(' via ', join_key, join_key_via) FROM lpbound_stats
         WHERE relation = '{table}'::regclass AND join_key IS NOT NULL"
    ))
}

#[track_caller]
fn carries(db: &mut Db, table: &str, column: &str) -> bool {
    columns(db, table).iter().any(|found| found == column)
}

/// The rows that the statistics count for one common value.
#[track_caller]
fn rows_with(db: &mut Db, table: &str, column: &str, value: &str) -> f64 {
    db.value(&format!(
        "SELECT DISTINCT rows FROM lpbound_stats WHERE relation = '{table}'::regclass
         AND attname = '{column}' AND kind = 'most common value' AND value = '{value}'"
    ))
}

/// A digest of all that a table's summary holds.
#[track_caller]
fn digest(db: &mut Db, table: &str) -> String {
    db.value(&format!(
        "SELECT md5(h.summary || string_agg(p.data, '' ORDER BY p.part))
         FROM lpbound_header h JOIN lpbound_part p USING (generation)
         WHERE h.relid = '{table}'::regclass GROUP BY h.summary"
    ))
}

#[track_caller]
fn assert_bounded(db: &mut Db, query: &str) {
    let (bound, rows) = (db.estimate(query), db.count(query));
    assert!(
        rows <= bound && bound.is_finite(),
        "{rows} rows, bound {bound}: {query}"
    );
}

/// A table whose analysis computes `gate(n)` for each row, which waits while another session holds
/// advisory lock 1, and otherwise sleeps for as long as `test.pause` says.
const GATED: &str = "
    CREATE FUNCTION gate(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock_shared(1), pg_sleep(nullif(current_setting('test.pause', true), '')::float8);
        RETURN n;
    END $$;
    CREATE TABLE gated AS SELECT g AS n FROM generate_series(1, 100) g;
    CREATE INDEX ON gated (gate(n));
    SELECT lpbound_analyze('gated');";

/// Starts analyzing `gated` in another session, and returns once that waits at the gate, which
/// `db` then holds. The thread gives the SQLSTATE if the analysis fails.
fn start_gated_analysis(db: &mut Db) -> std::thread::JoinHandle<Option<String>> {
    db.run("SELECT pg_advisory_lock(1)");
    let mut other = db.connect();
    let analysis = std::thread::spawn(move || {
        let error = other.try_rows("SELECT lpbound_analyze('gated')").err()?;
        Some(error.code().map_or("closed", |code| code.code()).to_owned())
    });
    eventually("the analysis scans", || {
        db.count("SELECT FROM lpbound_progress WHERE phase = 'scanning'") == 1.0
    });
    analysis
}

fn until_someone_waits(db: &mut Db) {
    eventually("a session waits", || {
        db.count(
            "SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
             WHERE NOT granted AND datname = current_database()",
        ) > 0.0
    });
}
