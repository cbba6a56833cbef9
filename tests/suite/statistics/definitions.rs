//! DDL that changes what stored values mean, and leaves the table's own file and columns alone.

use lpbound_tests::{Db, skip};

/// A query with its bound before some DDL, and after it.
pub struct Change<'a> {
    pub setup: &'a str,
    pub query: &'a str,
    pub before: f64,
    pub ddl: &'a str,
    pub after: f64,
}

const DUE: &str = "SELECT bool_or(needs_refresh) FROM lpbound_status";

impl Change<'_> {
    /// In a session that has the statistics cached and in a new one; with a witness, and without
    /// one, as version 0.1.0 stored them. A refresh must then mend the statistics.
    #[track_caller]
    pub fn check(&self) {
        let Change { query, ddl, .. } = self;
        for storage in ["", "DELETE FROM lpbound_part WHERE part < 0"] {
            let mut db = Db::fresh();
            db.run(&format!(
                "{}; SELECT lpbound_analyze(); {storage}",
                self.setup
            ));
            let mut open = db.connect();
            assert_eq!(open.estimate(query), self.before, "{ddl} {storage}");
            assert!(!open.value::<bool>(DUE), "{ddl} {storage}");
            ddl.split(";\n").for_each(|statement| db.run(statement));
            for mut session in [open, db.connect()] {
                assert_eq!(session.estimate(query), self.after, "{ddl} {storage}");
                assert!(session.count(query) <= self.after, "{ddl} {storage}");
                assert!(session.value::<bool>(DUE), "{ddl} {storage}");
                session.explanation(query);
                session.run("TABLE lpbound_stats; TABLE lpbound_learned");
            }
            db.run("ANALYZE; SELECT lpbound_analyze()");
            assert!(db.estimate(query) >= db.count(query), "{ddl} {storage}");
            assert!(!db.value::<bool>(DUE), "{ddl} {storage}");
        }
    }
}

/// `v` is unique and `w` is always 7. `kids` carries both.
const PARTITIONED: &str = "
    CREATE TABLE root (id int PRIMARY KEY, v int, w int) PARTITION BY RANGE (id);
    CREATE TABLE middle PARTITION OF root DEFAULT PARTITION BY RANGE (id);
    CREATE TABLE leaf PARTITION OF middle DEFAULT;";
const INHERITED: &str = "
    CREATE TABLE root (id int, v int, w int);
    CREATE TABLE middle () INHERITS (root);
    CREATE TABLE leaf () INHERITS (middle);";
const ROWS: &str = "
    INSERT INTO leaf SELECT g, g, 7 FROM generate_series(1, 50) g;
    CREATE TABLE kids AS SELECT 1 + g % 50 AS up FROM generate_series(1, 200) g;
    SELECT lpbound_link('kids', '{up}', 'root', '{id}')";
const CARRIED: &str = "SELECT FROM kids JOIN root ON id = up WHERE v = 7";

/// Each tree, with the ways for a table to leave it and to come back.
const ROUND_TRIPS: [[&str; 4]; 3] = [
    [
        PARTITIONED,
        "leaf",
        "middle DETACH PARTITION leaf",
        "middle ATTACH PARTITION leaf DEFAULT",
    ],
    [
        PARTITIONED,
        "middle",
        "root DETACH PARTITION middle",
        "root ATTACH PARTITION middle DEFAULT",
    ],
    [
        INHERITED,
        "leaf",
        "leaf NO INHERIT middle",
        "leaf INHERIT middle",
    ],
];

fn swap(table: &str) -> String {
    format!(
        "ALTER TABLE {table} RENAME v TO x; ALTER TABLE {table} RENAME w TO v; ALTER TABLE {table} RENAME x TO w"
    )
}

#[test]
fn a_member_that_comes_back_with_other_columns_is_not_taken_for_the_one_that_left() {
    for [tree, table, leave, rejoin] in ROUND_TRIPS {
        for meanwhile in [
            format!("ALTER TABLE {table} DROP v, ADD v int DEFAULT 7"),
            swap(table),
            swap("root"),
        ] {
            let ddl = format!("ALTER TABLE {leave}; {meanwhile}; ALTER TABLE {rejoin}");
            for storage in ["", "DELETE FROM lpbound_part WHERE part < 0"] {
                let mut db = Db::fresh();
                db.run(&format!(
                    "{tree} {ROWS}; SELECT lpbound_analyze(); {storage}"
                ));
                let mut open = db.connect();
                assert_eq!(open.estimate(CARRIED), 4.0);
                db.run(&ddl);
                let in_use = "SELECT DISTINCT tablename, attname FROM lpbound_stats
                              WHERE (tablename = 'root' AND inherited) OR via IS NOT NULL";
                // An inheritance parent is a member itself, and has stayed.
                let has_stayed = tree == INHERITED;
                assert_eq!(open.count(in_use) > 0.0, has_stayed, "{ddl} {storage}");
                for query in [
                    CARRIED,
                    "SELECT FROM root WHERE v = 7",
                    "SELECT FROM root WHERE w = 7",
                ] {
                    let bound = open.estimate(query);
                    assert!(
                        (open.count(query)..=200.0).contains(&bound),
                        "{ddl} {query} {bound}"
                    );
                }
            }
        }
    }
}

#[test]
fn so_it_does_within_the_transaction_that_made_the_tree() {
    let [tree, table, leave, rejoin] = ROUND_TRIPS[0];
    let mut db = Db::fresh();
    db.run(&format!(
        "{tree} {ROWS}; SELECT lpbound_analyze(); ALTER TABLE {leave}; {}; ALTER TABLE {rejoin}",
        swap(table)
    ));
    assert_eq!(db.estimate(CARRIED), 200.0);
}

#[test]
fn ddl_that_changes_no_meaning_keeps_the_statistics() {
    for [tree, _, leave, rejoin] in ROUND_TRIPS {
        let mut db = Db::fresh();
        db.run(&format!(
            "{tree} {ROWS}; {BUCKET}; CREATE INDEX ON kids (bucket(up)); SELECT lpbound_analyze()"
        ));
        let all = "SELECT count(*) FROM lpbound_stats";
        let before = db.rows(all);
        for ddl in [
            &format!("BEGIN; ALTER TABLE {leave}; ROLLBACK"),
            &format!("ALTER TABLE {leave}; ALTER TABLE {rejoin}"),
            "ALTER TABLE root RENAME w TO x; ALTER TABLE root ADD y int",
            "ALTER TABLE root ALTER v TYPE oid; ALTER TABLE root ALTER v TYPE int",
            BUCKET,
            "GRANT ALL ON FUNCTION bucket TO PUBLIC; ALTER FUNCTION bucket RENAME TO pail",
            "VACUUM FULL pg_inherits, pg_proc",
        ] {
            db.run(ddl);
            let mut new = db.connect();
            assert_eq!(
                (new.estimate(CARRIED), &new.rows(all)),
                (4.0, &before),
                "{ddl}"
            );
            assert!(!new.value::<bool>(DUE), "{ddl}");
        }
    }
}

const BUCKET: &str = "
    CREATE OR REPLACE FUNCTION inside(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
    CREATE OR REPLACE FUNCTION bucket(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN public.inside($1); END'";

fn flatten(function: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION {function}(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 7; END'"
    )
}

#[test]
fn an_expression_goes_when_its_function_is_replaced_or_any_part_of_its_index_rebuilt() {
    let setup = &format!("{BUCKET}; {PARTITIONED} CREATE INDEX ON root (bucket(v)); {ROWS}");
    let [_, _, leave, rejoin] = ROUND_TRIPS[0];
    let inside = flatten("inside");
    for ddl in [
        &flatten("bucket"),
        &format!("{inside};\nREINDEX TABLE root"),
        &format!("{inside};\nREINDEX INDEX CONCURRENTLY leaf_bucket_idx"),
        &format!("ALTER TABLE {leave}; {inside}; DROP INDEX leaf_bucket_idx; ALTER TABLE {rejoin}"),
    ] {
        let query = "SELECT FROM kids JOIN root ON id = up WHERE bucket(v) = 7";
        Change {
            setup,
            query,
            before: 4.0,
            ddl,
            after: 200.0,
        }
        .check();
    }
    Change {
        setup,
        query: "SELECT FROM root WHERE bucket(v) = 7",
        before: 1.0,
        ddl: &format!("{inside}; REINDEX TABLE leaf"),
        after: 50.0,
    }
    .check();
}

#[test]
fn a_type_that_changes_without_a_rewrite_ends_its_column() {
    for (from, to) in [("timestamp", "timestamptz"), ("timestamptz", "timestamp")] {
        Change {
            setup: &format!(
                "CREATE TABLE t (id int, at {from}) PARTITION BY LIST (id); CREATE TABLE t1 PARTITION OF t DEFAULT;
                 INSERT INTO t SELECT g, date '2020-01-01' + g FROM generate_series(1, 50) g"
            ),
            query: "SELECT FROM t WHERE at = '2020-01-05'",
            before: 1.0,
            ddl: &format!("SET TimeZone = UTC; ALTER TABLE t ALTER at TYPE {to}"),
            after: 50.0,
        }
        .check();
    }
}

#[test]
fn an_enum_may_gain_and_rename_values() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TYPE size AS ENUM ('s', 'l');
         CREATE TABLE t AS SELECT CASE WHEN g <= 10 THEN 's' ELSE 'l' END::size AS size FROM generate_series(1, 50) g;
         SELECT lpbound_analyze()",
    );
    let mut open = db.connect();
    assert_eq!(open.estimate("SELECT FROM t WHERE size < 'l'"), 10.0);
    db.run("ALTER TYPE size ADD VALUE 'm' BEFORE 'l'; ALTER TYPE size RENAME VALUE 's' TO 'xs'");
    let bounds = ["> 'm'", "= 'm'", "= 'xs'"]
        .map(|test| open.estimate(&format!("SELECT FROM t WHERE size {test}")));
    assert_eq!(bounds, [40.0, 0.0, 10.0]);
}

/// Makes `point` compare by one coordinate, with operators and functions of that number.
fn point_operators(axis: u8) -> String {
    let mut sql = format!(
        "CREATE FUNCTION cmp{axis}(point, point) RETURNS int IMMUTABLE STRICT LANGUAGE plpgsql
         AS 'BEGIN RETURN btfloat8cmp($1[{axis}], $2[{axis}]); END';"
    );
    for (name, test) in [("lt", "<"), ("eq", "=")] {
        let operator = format!("{}{test}", ["#", "@"][usize::from(axis)]);
        sql += &format!(
            "CREATE FUNCTION {name}{axis}(point, point) RETURNS bool IMMUTABLE STRICT LANGUAGE plpgsql
             AS 'BEGIN RETURN public.cmp{axis}($1, $2) {test} 0; END';
             CREATE OPERATOR {operator} (FUNCTION = {name}{axis}, LEFTARG = point, RIGHTARG = point);"
        );
    }
    sql
}

#[test]
fn a_column_goes_with_the_operator_class_that_compared_it() {
    let class = |sign, axis| {
        format!(
            "CREATE OPERATOR CLASS by_axis DEFAULT FOR TYPE point USING btree
             AS OPERATOR 1 {sign}<, OPERATOR 3 {sign}=, FUNCTION 1 cmp{axis}(point, point)"
        )
    };
    let setup = &format!(
        "{} {} {}; CREATE TABLE t AS SELECT point(g, 7) AS p, ARRAY[point(g, 7)] AS ps FROM generate_series(1, 50) g",
        point_operators(0),
        point_operators(1),
        class('#', 0)
    );
    let replaced = &format!("DROP OPERATOR CLASS by_axis USING btree; {}", class('@', 1));
    let redefined = "CREATE OR REPLACE FUNCTION cmp0(point, point) RETURNS int IMMUTABLE STRICT LANGUAGE plpgsql
                     AS 'BEGIN RETURN btfloat8cmp($1[1], $2[1]); END'";
    let (plain, array) = (
        "SELECT FROM t WHERE p #= '(7,7)'",
        "SELECT FROM t WHERE ps = '{\"(7,7)\"}'",
    );
    for (query, ddl) in [
        (plain, redefined),
        (plain, replaced),
        (plain, "DROP OPERATOR FAMILY by_axis USING btree"),
        (array, redefined),
        (array, replaced),
    ] {
        Change {
            setup,
            query,
            before: 1.0,
            ddl,
            after: 50.0,
        }
        .check();
    }
}

#[test]
fn a_row_type_gets_no_statistics_however_deep_it_lies() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TYPE pair AS (a int, b int); CREATE TYPE pairs AS RANGE (subtype = pair);
         CREATE DOMAIN list AS pair[];
         CREATE TABLE t (id int, span pairs, spans pairs_multirange, lists list[]);
         INSERT INTO t VALUES (1); SELECT lpbound_analyze()",
    );
    assert_eq!(super::columns(&mut db, "t"), ["id"]);
}

#[test]
fn a_virtual_column_goes_with_its_expression() {
    if Db::bare().major() < 18 {
        return skip("virtual columns need PostgreSQL 18");
    }
    let setup = "
        CREATE COLLATION mine FROM \"C\";
        CREATE TABLE t (a int, v numeric(9, 1) GENERATED ALWAYS AS (a * 2),
                        low bool GENERATED ALWAYS AS (a::text COLLATE mine < '2')) PARTITION BY LIST (a);
        CREATE TABLE t1 PARTITION OF t (v GENERATED ALWAYS AS (a * 7)) DEFAULT;
        INSERT INTO t SELECT generate_series(1, 50)";
    for (query, ddl) in [
        (
            "SELECT FROM t WHERE v = 14",
            "ALTER TABLE t ALTER v SET EXPRESSION AS (a * 0 + 14); ALTER TABLE t DROP low; DROP COLLATION mine",
        ),
        (
            "SELECT FROM t1 WHERE v = 14",
            "ALTER TABLE t1 ALTER v SET EXPRESSION AS (a * 0 + 14)",
        ),
    ] {
        Change {
            setup,
            query,
            before: 1.0,
            ddl,
            after: 50.0,
        }
        .check();
    }
}
