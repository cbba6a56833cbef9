//! Statistics apply only to what is a function of their own relation's row.

use lpbound_tests::Db;

use super::{analyzed, assert_bound, assert_exact, assert_within};

fn tables() -> Db {
    analyzed(
        "CREATE TABLE one AS SELECT 5 AS n, 'abc'::text AS word;
         CREATE TABLE words AS SELECT 'abc'::text AS word;
         CREATE TABLE plain AS SELECT 100 + g % 10 AS n, 'w' || g % 4 AS word FROM generate_series(1, 200) g;
         CREATE INDEX ON plain (upper(word));
         CREATE TABLE keyed (n int PRIMARY KEY, word text);
         INSERT INTO keyed SELECT g, 'w' || g FROM generate_series(1, 200) g;
         CREATE VIEW events AS SELECT 'SALE' AS kind, 1 AS code, n FROM plain UNION ALL SELECT 'REFUND', 2, n FROM plain",
    )
}

#[test]
fn a_lateral_column_is_not_the_scanned_tables_own() {
    let mut db = tables();
    for table in ["plain", "keyed"] {
        for (outer, output, condition) in [
            ("words", "o.word", "s.x = 'abc'"),
            ("words", "o.word", "s.x LIKE 'ab%'"),
            ("one", "o.n", "s.x = 5"),
            ("one", "o.n", "s.x IN (5, 6)"),
            ("one", "o.n", "s.x < 6"),
            ("one", "o.n", "s.x % 7 = 5"),
            ("one", "o.word", "upper(s.x) = 'ABC'"),
            ("one", "o.n + t.n - t.n", "s.x = 5"),
        ] {
            let branch = format!("SELECT {output} AS x FROM {table} t");
            let query = format!(
                "SELECT 1 FROM {outer} o, LATERAL ({branch} UNION ALL {branch}) s WHERE {condition}"
            );
            assert_exact(&mut db, &query);
        }
    }
}

#[test]
fn a_lateral_column_is_no_key_of_the_scanned_table() {
    let mut db = tables();
    let lateral = "LATERAL (SELECT o.n FROM keyed UNION ALL SELECT o.n FROM keyed) s";
    assert_within(
        &mut db,
        200.0,
        &format!("SELECT 1 FROM one o, {lateral} JOIN keyed k USING (n)"),
    );
    assert_within(
        &mut db,
        400.0,
        &format!("SELECT DISTINCT s.n FROM keyed o, {lateral}"),
    );
    let placeholder =
        "LEFT JOIN LATERAL (SELECT coalesce(o.n + k.n) AS m FROM keyed k WHERE k.n = 1) s ON true";
    assert_exact(
        &mut db,
        &format!("SELECT DISTINCT s.m FROM keyed o {placeholder}"),
    );
}

#[test]
fn a_grouping_key_with_other_inputs_has_a_value_for_each_row() {
    let mut db = tables();
    // Each rescan of the inner side computes it again.
    db.run("SET enable_material = off; SET join_collapse_limit = 1");
    db.run(
        "CREATE FUNCTION noisy(float8, int) RETURNS float8 VOLATILE LANGUAGE sql AS 'SELECT $1 + $2 + random()';
         CREATE AGGREGATE noisy_sum(int) (sfunc = noisy, stype = float8, initcond = 0)",
    );
    for query in [
        "SELECT DISTINCT k.n + random() FROM keyed k, keyed t WHERE k.n = 1",
        "SELECT DISTINCT k.word || t::text FROM keyed k, keyed t WHERE k.n = 1",
        "SELECT DISTINCT k.word || t.ctid::text FROM keyed k, keyed t WHERE k.n = 1",
        "SELECT DISTINCT (SELECT k.n + random()) FROM keyed k, keyed t WHERE k.n = 1",
        "SELECT DISTINCT k.n + row_number() OVER () FROM keyed k, keyed t WHERE k.n = 1",
        "SELECT 1 FROM (SELECT max(n) AS m FROM plain) s, keyed GROUP BY s.m * random()",
        "SELECT DISTINCT s.r FROM keyed LEFT JOIN (SELECT random() AS r FROM one) s ON true",
        "SELECT DISTINCT s.r FROM keyed LEFT JOIN (SELECT (SELECT n + random()) AS r FROM one OFFSET 0) s ON true",
        "SELECT DISTINCT s.r FROM keyed k LEFT JOIN (SELECT noisy_sum(n) AS r FROM one) s ON k.n < s.r + 200",
        "SELECT DISTINCT v.r FROM keyed LEFT JOIN (VALUES (random()), (NULL)) v (r) ON v.r IS NOT NULL",
    ] {
        let (rows, bound) = (db.count(query), db.estimate(query));
        assert!(
            rows >= 200.0 && rows <= bound && bound <= 400.0,
            "{rows}, {bound}: {query}"
        );
    }
}

#[test]
fn a_grouping_key_of_one_row_or_of_a_cte_has_one_value() {
    let mut db = tables();
    for query in [
        "SELECT DISTINCT k.word || k.ctid::text FROM keyed k, keyed t WHERE k.n = 1",
        "WITH s AS (SELECT random() AS r FROM one) SELECT DISTINCT s.r FROM keyed, s",
    ] {
        assert_bound(&mut db, 1.0, query);
    }
}

#[test]
fn a_set_operations_cast_keeps_degrees_only_if_it_keeps_values_apart() {
    let mut db = analyzed(
        "CREATE TABLE exact AS SELECT ARRAY[100000000000 + g] AS list, (repeat('x', 70) || g)::varchar AS word, 100000000000 + g AS big, g AS n FROM generate_series(1, 100) g;
         CREATE TABLE rough AS SELECT '{1e11}'::real[] AS list, repeat('x', 63)::name AS word, 1e11::real AS big, 1::bigint AS n",
    );
    for column in ["list", "word", "big"] {
        let [exact, rough] =
            ["exact", "rough"].map(|table| format!("SELECT {column} FROM {table}"));
        for union in [
            format!("{exact} UNION ALL {rough}"),
            format!("({exact} UNION {exact}) UNION ALL {rough}"),
            format!("{rough} UNION ALL ({exact} INTERSECT {exact})"),
        ] {
            assert_within(
                &mut db,
                2.0,
                &format!("SELECT 1 FROM ({union}) u JOIN rough USING ({column})"),
            );
        }
    }
    assert_bound(
        &mut db,
        2.0,
        "SELECT 1 FROM (SELECT n FROM exact UNION ALL SELECT n FROM rough) u JOIN rough USING (n)",
    );
}

#[test]
fn a_branchs_constant_can_be_made_null() {
    let mut db = tables();
    for query in [
        "SELECT lower(kind), count(*) FROM events GROUP BY ROLLUP (lower(kind))",
        "SELECT code + 1, kind FROM events GROUP BY CUBE (1, 2)",
        "SELECT 1 FROM keyed a LEFT JOIN events e ON e.n = a.n LEFT JOIN keyed b ON b.n = coalesce(e.code, 3)",
        "SELECT DISTINCT coalesce(e.code, 3) FROM keyed a LEFT JOIN events e ON e.n = a.n",
        "SELECT 1 FROM keyed a FULL JOIN events e ON e.n = a.n JOIN keyed b ON b.n = coalesce(e.code, 3)",
    ] {
        assert_within(&mut db, 400.0, query);
    }
}

#[test]
fn a_grouping_set_makes_a_constant_key_null_too() {
    let mut db = tables();
    for key in ["now()", "'x'::text", "(SELECT 1)"] {
        let grouped = format!("SELECT DISTINCT n, {key} FROM keyed GROUP BY n, ROLLUP (2)");
        let query = format!("SELECT n FROM ({grouped}) s JOIN keyed USING (n)");
        // PostgreSQL 16 and 17 may take the key for a constant, and return half of these.
        assert_eq!(db.estimate(&query), 400.0, "{key}");
        assert!(
            db.count(&query) == 400.0 || [16, 17].contains(&db.major()),
            "{key}"
        );
    }
    let cube = "SELECT concat(current_date, version()) AS x FROM keyed GROUP BY CUBE (current_date, version())";
    let distinct = format!("SELECT DISTINCT x FROM ({cube}) s");
    assert!(db.estimate(&distinct) >= 4.0 && db.count(&distinct) <= 4.0);
}

#[test]
fn two_calls_of_a_volatile_function_are_two_keys() {
    let mut db = tables();
    let pairs =
        "SELECT DISTINCT (random() < 0.5)::int + 1 AS a, (random() < 0.5)::int + 1 AS b FROM keyed";
    assert_within(
        &mut db,
        100.0,
        &format!("WITH s AS ({pairs}) SELECT 1 FROM s, one WHERE one.n - 4 = s.b"),
    );
}

#[test]
fn a_level_that_the_planner_makes_up_for_max_may_have_partitions() {
    let mut db = super::analyzed(
        "CREATE TABLE parted (n int, v int) PARTITION BY HASH (n);
         CREATE TABLE part_0 PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER 0);
         CREATE TABLE part_1 PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER 1);
         CREATE TABLE part_2 PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER 2);
         CREATE INDEX ON parted (n);
         INSERT INTO parted SELECT g, g % 7 FROM generate_series(1, 5000) g",
    );
    let query = "SELECT (SELECT max(n) FROM parted WHERE v = 3)";
    for mode in ["on", "strict"] {
        db.run(&format!("SET lpbound.mode = {mode}"));
        assert!(db.plan(query).uses("Merge Append"));
        assert_eq!(db.rows(query), ["4994"]);
    }
}
