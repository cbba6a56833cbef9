//! Several writers and an analyst at once. No bound is below the rows that a commit has left.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;
use lpbound_tests::{Db, Server};

use super::analyzed;

const WRITERS: u64 = 3;
const TRANSACTIONS: usize = 120;

const TABLES: &str = "
    CREATE TABLE regions (id int PRIMARY KEY, zone int);
    CREATE TABLE users (id int PRIMARY KEY, region_id int, tier int, seen int);
    CREATE TABLE orders (id bigserial, day int, user_id int, state int) PARTITION BY LIST (day);
    CREATE TABLE orders_0 PARTITION OF orders FOR VALUES IN (0);
    CREATE TABLE orders_1 PARTITION OF orders DEFAULT;
    INSERT INTO regions SELECT g, g % 3 FROM generate_series(0, 7) g;
    INSERT INTO users SELECT g, g % 10, g % 4, 0 FROM generate_series(0, 49) g;
    INSERT INTO orders (day, user_id, state) SELECT g % 2, g * g % 60, g % 5 FROM generate_series(1, 400) g;";

/// Each is bounded exactly while nothing has changed, so that one missed row can show.
const QUERIES: [&str; 6] = [
    "TABLE orders",
    "SELECT FROM orders WHERE state = 1",
    "SELECT FROM users WHERE tier = 1",
    "SELECT FROM orders o JOIN users u ON u.id = o.user_id WHERE u.tier = 1",
    "SELECT FROM orders o JOIN users u ON u.id = o.user_id JOIN regions r ON r.id = u.region_id WHERE r.zone = 1",
    "SELECT FROM orders a JOIN orders b USING (user_id)",
];

fn statement(random: &mut Rng) -> String {
    let (user, region, small) = (random.u8(..60), random.u8(..10), random.u8(..3));
    match random.u8(..10) {
        0 | 1 => format!("INSERT INTO orders (day, user_id, state) VALUES ({small}, {user}, 1)"),
        2 => format!("UPDATE orders SET state = {small} WHERE id % 150 = {user}"),
        3 => format!("UPDATE orders SET user_id = 1, day = {small} WHERE id = {user} * 6"),
        4 => format!("UPDATE users SET tier = {small} WHERE id = {user}"),
        5 => format!("UPDATE users SET seen = seen + 1 WHERE id % 5 = {small}"),
        6 => format!("DELETE FROM users WHERE id = {user}"),
        7 => format!(
            "INSERT INTO users VALUES ({user}, 1, 1, 0) ON CONFLICT (id) DO UPDATE SET region_id = {region}"
        ),
        8 => format!(
            "INSERT INTO regions VALUES ({region}, 1) ON CONFLICT (id) DO UPDATE SET zone = {small}"
        ),
        _ => "SAVEPOINT s; UPDATE users SET tier = 1 WHERE id < 5; ROLLBACK TO s".to_owned(),
    }
}

/// Statistics that are newer than the snapshot give it no guarantee, so that is asked last. Returns
/// the number of bounds that it could check.
fn check(db: &mut Db, seed: u64) -> usize {
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let figures = QUERIES.map(|query| (db.count(query), db.estimate(query), query));
    let is_guaranteed: bool = db.value("SELECT bool_and(guaranteed) FROM lpbound_status");
    db.run("COMMIT");
    for (rows, bound, query) in figures.iter().filter(|_| is_guaranteed) {
        assert!(
            rows <= bound,
            "seed {seed}: {rows} rows, bound {bound}: {query}"
        );
    }
    usize::from(is_guaranteed) * figures.len()
}

fn write(mut db: Db, seed: u64) -> usize {
    let (random, mut checked) = (&mut Rng::with_seed(seed), 0);
    for _ in 0..TRANSACTIONS {
        let statements: Vec<String> = (0..random.u8(1..4)).map(|_| statement(random)).collect();
        let prepares = random.u8(..4) == 0;
        let end = if prepares {
            format!("PREPARE TRANSACTION '{seed}'")
        } else {
            "COMMIT".into()
        };
        match db.try_rows(&format!("BEGIN; {}; {end}", statements.join("; "))) {
            // Two writers may deadlock, or want a row that one of them has moved.
            Err(error) if error.code().is_some_and(|it| it.code().starts_with("40")) => {
                db.run("ROLLBACK")
            }
            Err(error) => panic!("seed {seed}: {error:?}"),
            Ok(_) if prepares => {
                db.run("SELECT pg_sleep(0.02)");
                db.run(&format!("COMMIT PREPARED '{seed}'"));
            }
            Ok(_) => {}
        }
        checked += check(&mut db, seed);
    }
    checked
}

#[test]
fn no_bound_is_below_the_rows_right_after_a_commit() {
    let server = Server::start(&[
        "max_prepared_transactions = 4",
        "deadlock_timeout = 50ms",
        "lpbound.auto_refresh = off",
    ]);
    let mut db = analyzed(server.database(), TABLES);
    let (connections, is_done) = (
        [(); WRITERS as usize].map(|()| db.connect()),
        AtomicBool::new(false),
    );
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let random = &mut Rng::with_seed(WRITERS);
            while !is_done.load(Relaxed) {
                let table = ["orders", "orders", "orders_1", "users", "regions"][random.usize(..5)];
                db.run(&format!("SELECT lpbound_analyze('{table}')"));
                db.run("SELECT pg_sleep(0.03)");
            }
        });
        let writers = (0..WRITERS).zip(connections);
        let writers: Vec<_> = writers
            .map(|(seed, db)| scope.spawn(move || write(db, seed)))
            .collect();
        let checked: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, Relaxed);
        let checked: usize = checked.into_iter().map(Result::unwrap).sum();
        assert!(checked >= 100, "only {checked} bounds were guaranteed");
    });
}
