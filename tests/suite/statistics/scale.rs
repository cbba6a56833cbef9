//! Little memory, many columns and many partitions.

use lpbound_tests::{Db, Server};

use super::{analyzed_rows, assert_bounded, carries, digest};

#[test]
fn memory_and_threads_do_not_change_the_statistics() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE regions (id numeric PRIMARY KEY, size int);
         CREATE TABLE users (id int PRIMARY KEY, region_id numeric, name text);
         CREATE TABLE posts (user_id int, score int);
         INSERT INTO regions SELECT g, g % 9 FROM generate_series(1, 9000) g;
         INSERT INTO users SELECT g, (g % 9500) * 1.0, repeat(md5((g % 700)::text), 3) FROM generate_series(1, 40000) g;
         INSERT INTO posts SELECT nullif(g::int8 * g % 41011, 4), g % 50 FROM generate_series(1, 30000) g",
    );
    let digests = [("256MB", 2), ("1MB", 0), ("8MB", 4)].map(|(memory, workers)| {
        db.run(&format!(
            "SET maintenance_work_mem = '{memory}'; SET max_parallel_maintenance_workers = {workers};
             SELECT lpbound_analyze('posts')"
        ));
        digest(&mut db, "posts")
    });
    assert!(
        digests.iter().all(|digest| *digest == digests[0]),
        "{digests:?}"
    );
    assert!(carries(
        &mut db,
        "posts",
        "regions.size via user_id > users.region_id"
    ));

    db.run("SET maintenance_work_mem = '1MB'; CREATE TABLE copies AS TABLE users");
    let link = "SELECT lpbound_link('posts', '{user_id}', 'copies', '{id}')";
    db.run(link);
    db.run("INSERT INTO copies VALUES (39999)");
    assert_eq!(db.sqlstate(link), "42830");
    db.run("UPDATE copies SET id = 1");
    assert_eq!(db.sqlstate(link), "42830");
}

#[test]
fn takes_a_thousand_columns() {
    let mut db = Db::fresh();
    let columns: Vec<String> = (1..=1000)
        .map(|at| format!("g % {at} AS c{at}_id"))
        .collect();
    db.run(&format!(
        "CREATE TABLE wide AS SELECT {} FROM generate_series(1, 300) g",
        columns.join(", ")
    ));
    // Each column keeps as fine a histogram as ANALYZE gives it.
    assert_eq!(
        db.rows("SELECT columns, bytes < 1.5e6 FROM lpbound_analyze('wide')"),
        ["1000|t"]
    );
    assert_bounded(
        &mut db,
        "SELECT 1 FROM wide a JOIN wide b ON a.c7_id = b.c999_id WHERE a.c500_id < 9",
    );
}

#[test]
fn takes_a_thousand_partitions() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE kinds (id int PRIMARY KEY, rare bool); INSERT INTO kinds VALUES (0, false), (1, true);
         CREATE TABLE log (day int, kind_id int) PARTITION BY LIST (day);
         DO $$BEGIN FOR day IN 0..999 LOOP
             EXECUTE format('CREATE TABLE log_%s PARTITION OF log FOR VALUES IN (%1$s)', day);
         END LOOP; END$$;
         INSERT INTO log SELECT g % 1000, g % 2 FROM generate_series(1, 5000) g",
    );
    db.run("SELECT lpbound_analyze()");
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE guaranteed"),
        1002.0
    );
    assert_eq!(analyzed_rows(&mut db, "log_999"), Some(5));
    assert_bounded(
        &mut db,
        "SELECT 1 FROM log JOIN kinds ON id = kind_id WHERE rare AND day > 10",
    );
}

#[test]
fn a_small_cache_gives_the_same_statistics() {
    let mut db = Db::fresh();
    for table in 0..8 {
        db.run(&format!("CREATE TABLE t{table} AS SELECT g % 301 AS a_id, g * g % 1009 AS b FROM generate_series(1, 3000) g"));
    }
    db.run("SELECT lpbound_analyze()");
    let all = "SELECT md5(string_agg(s::text, '' ORDER BY s::text)) FROM lpbound_stats s";
    let reads =
        "SELECT pg_stat_get_xact_tuples_fetched('lpbound_store.lpbound_part_pkey'::regclass)";
    let outcomes = ["64MB", "64kB"].map(|size| {
        let mut session = db.connect();
        session.run(&format!("BEGIN; SET lpbound.cache_size = '{size}'"));
        let (first, cold): (String, i64) = (session.value(all), session.value(reads));
        assert_eq!(first, session.value::<String>(all));
        (first, session.value::<i64>(reads) > cold)
    });
    assert_eq!(outcomes[0].0, outcomes[1].0);
    assert_eq!(outcomes.map(|(_, read_again)| read_again), [false, true]);
}
