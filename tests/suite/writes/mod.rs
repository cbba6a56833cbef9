//! The counts of writes, and the guarantee that rests on them.

mod columns;
mod commits;
mod gaps;
mod racing;
mod routes;

use lpbound_tests::Db;

/// 1,000 rows, in which each of `a` and `b` has 10 values.
const TABLE: &str = "
    CREATE TABLE t (id int PRIMARY KEY, a int, b int);
    INSERT INTO t SELECT g, g % 10, g / 10 % 10 FROM generate_series(1, 1000) g;";

fn analyzed(mut db: Db, tables: &str) -> Db {
    db.run(tables);
    db.run("SELECT lpbound_analyze()");
    db
}

/// The inserts, updates and deletes of `t`, and whether its bounds are guaranteed.
#[track_caller]
fn status(db: &mut Db) -> String {
    db.value(
        "SELECT concat_ws(' ', inserted, updated, deleted, guaranteed) FROM lpbound_status
         WHERE tablename = 't'",
    )
}

/// The bounds on `a = 1` and on `b = 1` in `t`, which must hold.
#[track_caller]
fn bounds(db: &mut Db) -> [f64; 2] {
    ["a", "b"].map(|column| {
        let query = format!("SELECT FROM t WHERE {column} = 1");
        let (bound, rows) = (db.estimate(&query), db.count(&query));
        assert!(rows <= bound, "{rows} rows, bound {bound}: {query}");
        bound
    })
}
