//! A column, parent or table that fails costs only itself.

use lpbound_tests::{Db, Server, eventually, skip};

use super::{GATED, PETS, analyzed_rows, carries, columns, rows_with};

fn warnings(db: &mut Db) -> Vec<String> {
    let notices = db.notices();
    let warnings = notices
        .iter()
        .filter(|notice| notice.severity() == "WARNING");
    let described =
        warnings.map(|warning| format!("{} {}", warning.code().code(), warning.message()));
    described.collect()
}

/// `touchy` is an integer whose comparison and hash functions fail when `test.broken` names them.
const TOUCHY: &str = "
    SET client_min_messages = warning;
    CREATE TYPE touchy;
    CREATE FUNCTION touchy_in(cstring) RETURNS touchy IMMUTABLE STRICT LANGUAGE internal AS 'int4in';
    CREATE FUNCTION touchy_out(touchy) RETURNS cstring IMMUTABLE STRICT LANGUAGE internal AS 'int4out';
    CREATE TYPE touchy (INPUT = touchy_in, OUTPUT = touchy_out, LIKE = int);
    CREATE CAST (touchy AS int) WITHOUT FUNCTION;
    CREATE CAST (int AS touchy) WITHOUT FUNCTION;
    CREATE FUNCTION touchy_lt(touchy, touchy) RETURNS bool IMMUTABLE STRICT LANGUAGE internal AS 'int4lt';
    CREATE FUNCTION touchy_eq(touchy, touchy) RETURNS bool IMMUTABLE STRICT LANGUAGE internal AS 'int4eq';
    CREATE OPERATOR < (FUNCTION = touchy_lt, LEFTARG = touchy, RIGHTARG = touchy);
    CREATE OPERATOR = (FUNCTION = touchy_eq, LEFTARG = touchy, RIGHTARG = touchy);
    CREATE FUNCTION unless(what text, result int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
        IF current_setting('test.broken', true) = what THEN RAISE feature_not_supported; END IF;
        RETURN result;
    END $$;
    CREATE FUNCTION touchy_cmp(a touchy, b touchy) RETURNS int IMMUTABLE RETURN unless('order', btint4cmp(a::int, b::int));
    CREATE FUNCTION touchy_hash(a touchy) RETURNS int IMMUTABLE RETURN unless('hash', a::int);
    CREATE OPERATOR CLASS touchy_ops DEFAULT FOR TYPE touchy USING btree AS
        OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 touchy_cmp(touchy, touchy);
    CREATE OPERATOR CLASS touchy_ops DEFAULT FOR TYPE touchy USING hash AS
        OPERATOR 1 =, FUNCTION 1 touchy_hash(touchy);";

/// `log` has 10 rows in `log_near`, and a partition `log_far` that cannot be read.
const HALF_READABLE: &str = "
    CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
    CREATE TABLE log (n int, note text) PARTITION BY RANGE (n);
    CREATE TABLE log_near PARTITION OF log FOR VALUES FROM (0) TO (100);
    INSERT INTO log SELECT g, 'note' FROM generate_series(1, 10) g;
    CREATE FOREIGN TABLE log_far PARTITION OF log FOR VALUES FROM (100) TO (200)
        SERVER files OPTIONS (program 'true');";
const BREAK_FAR: &str = "ALTER FOREIGN TABLE log_far OPTIONS (SET program 'false')";

#[test]
fn a_virtual_column_that_fails_is_left_out_of_its_table_and_the_children() {
    let mut db = Db::fresh();
    if db.major() < 18 {
        return skip("virtual columns need PostgreSQL 18");
    }
    db.run(PETS);
    db.run(
        "ALTER TABLE owners ADD on_one_row int GENERATED ALWAYS AS (100 / (id - 50)) VIRTUAL,
             ADD parity int GENERATED ALWAYS AS (id % 2) VIRTUAL;
         SELECT lpbound_analyze()",
    );
    let left_out = |table| {
        format!("22012 the statistics of \"{table}\" leave out column \"on_one_row\" of \"owners\"")
    };
    assert_eq!(warnings(&mut db), ["owners", "pets"].map(left_out));
    assert_eq!(columns(&mut db, "owners"), ["(id % 2)", "city", "id"]);
    assert_eq!(rows_with(&mut db, "pets", "owners.(id % 2)", "0"), 250.0);
}

#[test]
fn an_expression_that_fails_leaves_the_others() {
    let mut db = Db::fresh();
    db.run(TOUCHY);
    db.run(
        "CREATE TABLE t AS SELECT g AS n FROM generate_series(1, 10) g;
         CREATE INDEX bad ON t (unless('index', n)); CREATE INDEX ON t ((n % 2));
         SET test.broken = 'index'; SELECT lpbound_analyze('t')",
    );
    assert_eq!(
        warnings(&mut db),
        ["0A000 the statistics of \"t\" leave out an expression of index \"bad\""]
    );
    assert_eq!(columns(&mut db, "t"), ["(n % 2)", "n"]);
}

#[test]
fn an_expression_that_cannot_be_simplified_leaves_the_columns() {
    let mut db = Db::fresh();
    db.run(
        "CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * $1';
         CREATE FUNCTION careless(int) RETURNS int IMMUTABLE LANGUAGE sql SET work_mem = '1MB' AS 'SELECT public.twice($1)';
         CREATE TABLE t AS SELECT g AS n FROM generate_series(1, 10) g;
         CREATE INDEX ON t (careless(n));
         CREATE OR REPLACE FUNCTION careless(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT twice($1)'",
    );
    let mut db = db.connect();
    db.run("SELECT lpbound_analyze('t')");
    assert_eq!(
        warnings(&mut db),
        ["42883 the statistics of \"t\" leave out the expressions of the indexes of \"t\""]
    );
    assert_eq!(columns(&mut db, "t"), ["n"]);
}

#[test]
fn columns_that_cannot_be_compared_are_left_out() {
    let mut db = Db::fresh();
    db.run(TOUCHY);
    db.run(PETS);
    db.run(
        "ALTER TABLE pets ADD a touchy, ADD age int DEFAULT 3, ADD b touchy;
         UPDATE pets SET a = id::touchy, b = keeper::touchy;
         ALTER TABLE owners ADD c touchy; UPDATE owners SET c = id::touchy;
         SELECT lpbound_configure('owners', combinations => '{\"c, city\"}');
         SET test.broken = 'order'; SELECT lpbound_analyze('pets')",
    );
    let left_out = |(column, table)| {
        format!("0A000 the statistics of \"pets\" leave out column \"{column}\" of \"{table}\"")
    };
    let expected = [("a", "pets"), ("b", "pets"), ("c", "owners")];
    assert_eq!(warnings(&mut db), expected.map(left_out));
    assert_eq!(
        columns(&mut db, "pets"),
        ["age", "id", "keeper", "kind", "owners.city via keeper"]
    );
    assert_eq!(db.estimate(super::PETS_JOIN), 125.0);

    db.run("RESET test.broken; ANALYZE pets");
    assert!(carries(&mut db, "pets", "a") && carries(&mut db, "pets", "owners.c via keeper"));
}

#[test]
fn a_link_whose_keys_cannot_be_hashed_leaves_the_other_links() {
    let mut db = Db::fresh();
    db.run(TOUCHY);
    db.run(PETS);
    db.run(
        "CREATE TABLE vets (id touchy PRIMARY KEY, name text); INSERT INTO vets VALUES ('1', 'Ada');
         ALTER TABLE pets ADD vet touchy DEFAULT '1' REFERENCES vets;
         SET test.broken = 'hash'; SELECT lpbound_analyze('pets')",
    );
    assert_eq!(
        warnings(&mut db),
        ["0A000 the statistics of \"pets\" leave out the columns of \"vets\""]
    );
    assert_eq!(
        columns(&mut db, "pets"),
        ["id", "keeper", "kind", "owners.city via keeper", "vet"]
    );
}

#[test]
fn a_foreign_column_that_cannot_be_read_is_left_out() {
    let mut db = Db::fresh();
    db.run(
        "CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
         CREATE FOREIGN TABLE t (a int, b int, c int) SERVER files OPTIONS (program 'echo 1,x,3', format 'csv');
         SELECT lpbound_analyze('t')",
    );
    assert_eq!(
        warnings(&mut db),
        ["22P02 the statistics of \"t\" leave out column \"b\" of \"t\""]
    );
    assert_eq!(columns(&mut db, "t"), ["a", "c"]);
}

#[test]
fn a_partition_that_cannot_be_read_leaves_its_siblings_and_other_tables() {
    let mut db = Db::fresh();
    db.run(HALF_READABLE);
    db.run(
        "CREATE TABLE remarks AS SELECT 1 AS entry FROM generate_series(1, 5);
         SELECT lpbound_link('remarks', '{entry}', 'log', '{n}')",
    );
    db.run(BREAK_FAR);
    for named in ["log_far", "log"] {
        assert_eq!(
            db.sqlstate(&format!("SELECT lpbound_analyze('{named}')")),
            "38000"
        );
    }
    let failed = |table| {
        format!(
            "38000 could not build the lpbound statistics of \"{table}\": program \"false\" failed"
        )
    };
    assert_eq!(
        db.rows("SELECT table_name, rows, links, bytes > 0 FROM lpbound_analyze()"),
        ["log|NULL|NULL|t", "remarks|5|0|t"]
    );
    let warnings = warnings(&mut db);
    assert_eq!(warnings[..2], ["log", "log_far"].map(failed));
    assert_eq!(
        warnings[2..],
        ["38000 the statistics of \"remarks\" leave out the columns of \"log\""]
    );
    assert_eq!(db.estimate("SELECT FROM log WHERE n < 100"), 10.0);
    assert_eq!(db.estimate("SELECT FROM log"), f64::INFINITY);
}

#[test]
fn a_table_that_is_locked_or_too_large_leaves_the_others() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE locked (); CREATE TABLE large AS SELECT md5(g::text) FROM generate_series(1, 40000) g;
         CREATE TABLE small AS SELECT 1 AS n",
    );
    let mut other = db.connect();
    other.run("BEGIN; LOCK locked");
    db.run("SET lock_timeout = '200ms'; SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0");
    assert_eq!(
        db.rows("SELECT table_name FROM lpbound_analyze()"),
        ["small"]
    );
    let warnings = warnings(&mut db);
    let codes: Vec<&str> = warnings.iter().map(|warning| &warning[..5]).collect();
    assert_eq!(codes, ["55P03", "53400"]);
    assert_eq!(db.sqlstate("SELECT lpbound_analyze('large')"), "53400");
}

#[test]
fn a_cancel_ends_the_analysis_of_the_database() {
    let mut db = Db::fresh();
    db.run(GATED);
    db.run("CREATE TABLE later (); SELECT pg_advisory_lock(1)");
    let mut other = db.connect();
    let analysis = std::thread::spawn(move || other.sqlstate("SELECT lpbound_analyze()"));
    eventually("the analysis scans", || {
        db.count("SELECT FROM lpbound_progress WHERE phase = 'scanning'") == 1.0
    });
    db.run("SELECT pg_cancel_backend(pid) FROM lpbound_progress");
    assert_eq!(analysis.join().unwrap(), "57014");
    assert_eq!(analyzed_rows(&mut db, "later"), None);
}

#[test]
fn the_worker_goes_on_after_a_table_that_fails() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = server.database();
    db.run(HALF_READABLE);
    db.run("CREATE TABLE later (); SELECT lpbound_analyze()");
    db.run(&format!("{BREAK_FAR}; TRUNCATE log_near, later"));
    eventually("the others are refreshed", || {
        ["log_near", "later"].map(|table| analyzed_rows(&mut db, table)) == [Some(0); 2]
    });
    let log = server.log();
    assert!(log.contains("could not refresh the lpbound statistics of \"log\""));
    assert!(!log.contains("ERROR"), "{log}");
}
