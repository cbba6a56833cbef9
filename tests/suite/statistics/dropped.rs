//! No stored statistic makes a query fail, whatever has been dropped or altered since.

use lpbound_tests::{Server, eventually};

use super::definitions::Change;
use super::{PETS_JOIN, analyzed_rows, pets, pets_in};

#[test]
fn what_a_column_was_compared_by_can_be_dropped() {
    for (object, of_type, drop) in [
        (
            "COLLATION mine FROM \"C\"",
            "text COLLATE mine",
            "COLLATION mine",
        ),
        ("DOMAIN mine AS text", "mine", "DOMAIN mine"),
        ("EXTENSION citext", "citext", "EXTENSION citext"),
        (
            "SCHEMA s; CREATE COLLATION s.mine FROM \"C\"",
            "text COLLATE s.mine",
            "SCHEMA s CASCADE",
        ),
    ] {
        Change {
            setup: &format!(
                "CREATE {object}; CREATE TABLE up (id int PRIMARY KEY, name {of_type});
                 INSERT INTO up SELECT g, 'n' || g FROM generate_series(1, 50) g;
                 CREATE TABLE down (id int REFERENCES up, note {of_type});
                 INSERT INTO down SELECT 1 + g % 50, 'n' FROM generate_series(1, 200) g"
            ),
            query: "SELECT FROM down JOIN up USING (id) WHERE name = 'n7'",
            before: 4.0,
            ddl: &format!(
                "ALTER TABLE up ALTER name TYPE text COLLATE \"POSIX\"; ALTER TABLE down DROP note; DROP {drop}"
            ),
            after: 200.0,
        }
        .check();
    }
}

/// The body of an inlined function is in the stored expression, but no index depends on it.
#[test]
fn what_an_inlined_function_named_can_be_dropped() {
    let function = |body| {
        format!(
            "CREATE OR REPLACE FUNCTION f(int) RETURNS int IMMUTABLE LANGUAGE sql
             AS $$SELECT CASE WHEN {body} THEN 1 ELSE 0 END$$"
        )
    };
    for (object, body, drop) in [
        (
            "FUNCTION g(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 = 1; END'",
            "public.g($1)",
            "FUNCTION g",
        ),
        (
            "OPERATOR === (FUNCTION = int4eq, LEFTARG = int, RIGHTARG = int)",
            "$1 OPERATOR(public.===) 1",
            "OPERATOR === (int, int)",
        ),
        (
            "COLLATION mine FROM \"C\"",
            "$1::text COLLATE public.mine < '10'",
            "COLLATION mine",
        ),
        (
            "TYPE mine AS ENUM ('a', 'b')",
            "CASE $1 WHEN 1 THEN 'a'::public.mine END IS NOT NULL",
            "TYPE mine",
        ),
    ] {
        Change {
            setup: &format!(
                "CREATE {object}; {}; CREATE TABLE t AS SELECT g AS a FROM generate_series(1, 500) g;
                 CREATE INDEX ON t (f(a))",
                function(body)
            ),
            query: "SELECT FROM t WHERE f(a) = 1",
            before: 1.0,
            ddl: &format!("{}; DROP {drop}", function("$1 > 0")),
            after: 500.0,
        }
        .check();
    }
}

#[test]
fn the_worker_refreshes_a_table_whose_collation_is_gone() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = server.database();
    db.run("CREATE COLLATION mine FROM \"C\"; CREATE TABLE t AS SELECT 'a' COLLATE mine AS s; SELECT lpbound_analyze()");
    db.run("ALTER TABLE t ALTER s TYPE text COLLATE \"C\"; DROP COLLATION mine");
    eventually("the column is back", || super::carries(&mut db, "t", "s"));
}

#[test]
fn the_extensions_own_tables_can_be_altered() {
    let stock = {
        let mut db = pets();
        db.run("SET lpbound.mode = off");
        db.plan(PETS_JOIN).rows()
    };
    for (ddl, rows) in [
        (
            "ALTER TABLE lpbound_store.lpbound_header DROP CONSTRAINT lpbound_header_pkey, ADD PRIMARY KEY (generation)",
            125.0,
        ),
        (
            "ALTER TABLE lpbound_store.lpbound_part DROP CONSTRAINT lpbound_part_pkey, ADD PRIMARY KEY (part, generation)",
            125.0,
        ),
        (
            "ALTER TABLE lpbound_store.lpbound_header DROP CONSTRAINT lpbound_header_pkey",
            stock,
        ),
        ("ALTER TABLE lpbound_store.lpbound_header DROP bytes", stock),
        (
            "ALTER TABLE lpbound_store.lpbound_header ALTER layout TYPE text",
            stock,
        ),
        (
            "ALTER TABLE lpbound_store.lpbound_part RENAME TO other",
            stock,
        ),
        (
            "ALTER EXTENSION lpbound DROP TABLE lpbound_store.lpbound_part; DROP TABLE lpbound_store.lpbound_part",
            stock,
        ),
    ] {
        let mut db = pets();
        for view in ["lpbound_header", "lpbound_part"] {
            db.run(&format!("ALTER EXTENSION lpbound DROP VIEW {view}; DROP VIEW {view}; CREATE VIEW {view} AS SELECT"));
        }
        db.run(ddl);
        assert_eq!(db.connect().plan(PETS_JOIN).rows(), rows, "{ddl}");
    }
}

#[test]
fn an_analysis_refuses_an_index_that_it_cannot_keep() {
    let mut db = pets();
    db.run("CREATE INDEX odd ON lpbound_store.lpbound_part (length(data))");
    assert_eq!(db.sqlstate("SELECT lpbound_analyze('pets')"), "55000");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
}

#[test]
fn a_standby_does_without_statistics_that_are_not_logged() {
    let primary = Server::start(&[]);
    let mut db = pets_in(primary.database());
    db.run("ALTER TABLE lpbound_store.lpbound_header SET UNLOGGED");
    let standby = primary.standby();
    assert_eq!(standby.connect(db.name()).count(PETS_JOIN), 125.0);
}
