//! The same rows, each once, wherever they go.

use std::io::Read;

use super::{
    BOTH, JOIN, assert_same, assert_same_in_any_order, force, shop, shop_with, starts, sweep,
};

#[test]
fn rows_that_the_first_plan_had_found_are_not_sent_twice() {
    let mut db = shop();
    let query = format!("SELECT a.name, a.credit, o.id, o.total {JOIN}");
    assert_eq!(assert_same_in_any_order(&mut db, &query).len(), 1000);
}

#[test]
fn results_of_every_shape() {
    let mut db = shop();
    for query in [
        format!("SELECT {JOIN}"),
        format!("SELECT o.id {JOIN} AND o.total + a.id < 0"),
        format!("SELECT a, ROW(o.id, a.name), ARRAY[o.total], o.ctid, NULL {JOIN} AND o.id < 99"),
        format!("SELECT o.id {JOIN} ORDER BY o.id LIMIT 7 OFFSET 90"),
        format!("SELECT a.id {JOIN} EXCEPT SELECT amount FROM items"),
        format!("SELECT a.id, o.total, count(*) {JOIN} GROUP BY ROLLUP (1, 2)"),
    ] {
        assert_same_in_any_order(&mut db, &query);
    }
}

#[test]
fn junk_columns_stay_hidden() {
    let mut db = shop();
    for query in [
        format!("SELECT a.name {JOIN} ORDER BY o.note, o.id"),
        format!("SELECT count(*) {JOIN} GROUP BY a.name ORDER BY a.name"),
        format!("SELECT DISTINCT ON (o.total) o.id {JOIN} ORDER BY o.total, o.note"),
    ] {
        let rows = assert_same(&mut db, &query);
        assert!(rows.iter().all(|row| !row.contains('|')), "{query}");
    }
}

#[test]
fn held_rows_keep_toasted_values_and_added_columns() {
    let mut db = shop_with(
        "CREATE TABLE pages (id int, gone int, body text);
         ALTER TABLE pages ALTER body SET STORAGE EXTERNAL;
         INSERT INTO pages SELECT g, g, repeat(md5(g::text), 100) FROM generate_series(1, 20) g;
         ALTER TABLE pages ADD added int DEFAULT 7, DROP gone",
    );
    let rows = assert_same(&mut db, "SELECT * FROM pages WHERE (SELECT begun())");
    assert!(rows.iter().all(|row| row.ends_with("|7")));
}

#[test]
fn a_plan_whose_rows_fill_work_mem_stays_and_streams_the_rest() {
    let mut db = shop();
    db.run("SET work_mem = '64kB'");
    let query = format!("SELECT o.id, repeat(o.note, 5) {JOIN}");
    assert_eq!(assert_same_in_any_order(&mut db, &query).len(), 1000);
    // Enough for the rows that fit, and not for all.
    for second in BOTH {
        for (work_mem, plans) in [("64kB", 1), ("4MB", 2)] {
            db.run(&format!("SET work_mem = '{work_mem}'"));
            force(&mut db, second, 1500);
            assert_eq!(db.rows(&query).len(), 1000);
            assert_eq!(starts(&mut db), plans, "{second:?}, {work_mem}");
        }
    }
}

#[test]
fn create_table_as_and_select_into() {
    let mut db = shop();
    for create in [
        format!("CREATE TABLE made AS SELECT a.name, a.credit, o.id {JOIN} ORDER BY o.note"),
        format!("SELECT a.name, a.credit, o.id INTO made {JOIN}"),
    ] {
        let script = format!(
            "BEGIN; {create}; TABLE made;
             SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
             WHERE attrelid = 'made'::regclass AND attnum > 0;
             ROLLBACK"
        );
        assert_eq!(assert_same_in_any_order(&mut db, &script).len(), 1003);
    }
}

#[test]
fn copy_of_a_query() {
    let mut db = shop();
    let copy =
        format!("COPY (SELECT a.name, o.id {JOIN} ORDER BY o.note) TO STDOUT (FORMAT csv, HEADER)");
    let swept = sweep(&mut db, |db| {
        let mut text = String::new();
        let mut reader = db.client.copy_out(&copy).unwrap();
        reader.read_to_string(&mut text).unwrap();
        text
    });
    assert_eq!(swept.result.lines().count(), 1001);
}

#[test]
fn refresh_of_a_materialized_view() {
    let mut db = shop();
    db.run(&format!(
        "CREATE MATERIALIZED VIEW sums AS SELECT a.id, sum(o.total) {JOIN} GROUP BY 1;
         CREATE UNIQUE INDEX ON sums (id);
         UPDATE orders SET total = 1000 WHERE id < 9"
    ));
    for how in ["", "CONCURRENTLY"] {
        let script = format!("BEGIN; REFRESH MATERIALIZED VIEW {how} sums; TABLE sums; ROLLBACK");
        assert_ne!(
            assert_same_in_any_order(&mut db, &script),
            db.sorted_rows("TABLE sums")
        );
    }
}
