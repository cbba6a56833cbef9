//! Bounds of queries, and the plans that they lead to.

mod bands;
mod cases;
mod costs;
mod derived;
mod explain;
mod filters;
mod guards;
mod hooks;
mod joins;
mod joint;
mod leaks;
mod limits;
mod ownership;
mod panics;
mod partitions;
mod pushdown;
mod rounding;
mod twice;
mod writes;

use lpbound_tests::Db;

/// 200 users, of whom the first wrote half of the 2,000 posts; 3,000 comments on the first 300.
const FORUM: &str = "
    CREATE TABLE users (id int PRIMARY KEY, name text NOT NULL UNIQUE, tier int NOT NULL, active bool);
    CREATE TABLE posts (id int PRIMARY KEY, user_id int REFERENCES users, score int, kind text, day date);
    CREATE TABLE comments (id int PRIMARY KEY, post_id int NOT NULL REFERENCES posts, user_id int REFERENCES users);
    INSERT INTO users SELECT g, 'user ' || g, g % 4, nullif(g % 3, 2) = 1 FROM generate_series(1, 200) g;
    INSERT INTO posts
    SELECT g, CASE WHEN g % 2 = 0 THEN 1 WHEN g % 101 <> 0 THEN 2 + g % 149 END, nullif(g % 50, 49),
           (ARRAY['question', 'answer', 'wiki page', '100%'])[1 + g % 4], date '2020-01-01' + g / 10
    FROM generate_series(1, 2000) g;
    INSERT INTO comments SELECT g, 1 + g % 300, 1 + g % 20 FROM generate_series(1, 3000) g;
    CREATE INDEX ON posts (user_id);
    CREATE INDEX ON comments (post_id);
";

fn analyzed(setup: &str) -> Db {
    let mut db = Db::fresh();
    db.run("SET lpbound.auto_refresh = off; SET max_parallel_workers_per_gather = 0");
    db.run(setup);
    db.run("ANALYZE");
    db.run("SELECT lpbound_analyze()");
    db
}

fn forum() -> Db {
    analyzed(FORUM)
}

/// The bound is at least the true rows and at most `factor` times as many. In `strict` mode the
/// result is stock's, and no join yields more than its figure.
#[track_caller]
fn assert_within(db: &mut Db, factor: f64, query: &str) {
    db.run("SET lpbound.mode = off");
    let expected = db.sorted_rows(query);
    let (rows, bound) = (expected.len() as f64, db.estimate(query));
    assert!(
        rows <= bound && bound <= rows * factor,
        "{rows} rows, bounded by {bound}: {query}"
    );
    db.run("SET lpbound.mode = strict");
    assert_eq!(db.sorted_rows(query), expected, "{query}");
    let plan = db.executed_plan(query);
    assert!(
        plan.joins()
            .iter()
            .all(|join| join.actual_rows() <= join.rows()),
        "{query}{plan:?}"
    );
    db.run("RESET lpbound.mode");
}

#[track_caller]
fn assert_exact(db: &mut Db, query: &str) {
    assert_within(db, 1.0, query);
}

#[track_caller]
fn assert_bound(db: &mut Db, bound: f64, query: &str) {
    assert_eq!(db.estimate(query), bound, "{query}");
    assert!(db.count(query) <= bound, "{query}");
}

fn rows_in(db: &mut Db, mode: &str, query: &str) -> f64 {
    db.run(&format!("SET lpbound.mode = {mode}"));
    let rows = db.plan(query).rows();
    db.run("RESET lpbound.mode");
    rows
}
