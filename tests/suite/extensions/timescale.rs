use lpbound_tests::{Db, Server, eventually};

use super::server_with;

/// Five chunks of 1,440 rows, a day each. Device 1 has half of all rows.
const READINGS: &str = "
    SET timezone = UTC;
    CREATE TABLE devices (id int PRIMARY KEY, site text);
    INSERT INTO devices SELECT g, 's' || g FROM generate_series(1, 50) g;
    CREATE TABLE readings (at timestamptz NOT NULL, device int REFERENCES devices);
    SELECT create_hypertable('readings', 'at', chunk_time_interval => interval '1 day');
    INSERT INTO readings SELECT timestamptz '2024-01-01' + g * interval '1 min', greatest(1, g % 100 - 49)
    FROM generate_series(0, 7199) g;
    ALTER TABLE readings SET (timescaledb.compress, timescaledb.compress_segmentby = 'device');
    ANALYZE devices, readings";
const COMPRESS: &str = "SELECT compress_chunk(c) FROM show_chunks('readings', older_than => timestamptz '2024-01-03') c";
const ALL: &str = "SELECT FROM devices d JOIN readings r ON r.device = d.id WHERE site = 's1'";

fn readings(libraries: &str) -> Option<(Server, Db)> {
    let server = server_with("timescaledb", libraries)?;
    let mut db = server.database();
    db.run("CREATE EXTENSION timescaledb");
    db.run(READINGS);
    Some((server, db))
}

#[track_caller]
fn assert_exact(db: &mut Db, query: &str) {
    let rows = db.count(query);
    assert_eq!(db.estimate(query), rows, "{query}");
    for mode in ["strict", "on"] {
        db.run(&format!("SET lpbound.mode = {mode}"));
        assert_eq!(db.plan(query).rows(), rows, "{mode}: {query}");
    }
}

fn recent() -> String {
    format!("{ALL} AND at >= '2024-01-04'")
}

#[test]
fn a_hypertable_is_bounded_by_the_chunks_that_are_left() {
    for libraries in ["timescaledb, lpbound", "lpbound, timescaledb"] {
        let Some((_server, mut db)) = readings(libraries) else {
            return;
        };
        db.run("SELECT lpbound_analyze()");
        let reversed = ALL.replace("devices d JOIN readings r", "readings r JOIN devices d");
        for query in [ALL, &reversed, &recent()] {
            assert_exact(&mut db, query);
        }
        assert_eq!(
            db.rows("SELECT last(device, at) FROM readings WHERE device > 3"),
            ["50"]
        );
        db.run("INSERT INTO readings SELECT '2024-01-01', 1 FROM generate_series(1, 500)");
        assert_exact(&mut db, &recent());
        db.run("UPDATE readings SET device = 1 WHERE device = 2");
        assert!(db.estimate(ALL) >= db.count(ALL));
    }
}

#[test]
fn only_a_query_that_reads_a_compressed_chunk_has_no_bound() {
    for steps in [
        [COMPRESS, "SELECT lpbound_analyze()"],
        ["SELECT lpbound_analyze()", COMPRESS],
    ] {
        let Some((_server, mut db)) = readings("timescaledb, lpbound") else {
            return;
        };
        steps.into_iter().for_each(|step| db.run(step));
        assert_exact(&mut db, &recent());
        assert_eq!(db.estimate(ALL), f64::INFINITY);
        assert!(db.explanation(ALL).contains("which are compressed"));
        assert_eq!(db.rows(ALL).len(), 3672);
        db.run("SELECT decompress_chunk(c, true) FROM show_chunks('readings') c");
        assert!((3672.0..f64::INFINITY).contains(&db.estimate(ALL)));
    }
}

#[test]
fn a_refresh_reads_only_the_chunks_that_have_changed() {
    let Some((_server, mut db)) = readings("timescaledb, lpbound") else {
        return;
    };
    db.run("SELECT lpbound_analyze()");
    db.run(COMPRESS);
    let since: String = db.value("SELECT clock_timestamp()::text");
    db.run(
        "INSERT INTO readings SELECT timestamptz '2024-01-05 23:00' + g * interval '10 s', 1
         FROM generate_series(1, 700) g",
    );
    db.run("ALTER SYSTEM SET lpbound.auto_refresh = on");
    db.run("SELECT pg_reload_conf()");
    eventually("no chunk is due", || {
        db.count("SELECT FROM lpbound_status WHERE needs_refresh") == 0.0
    });
    let refreshed = format!("SELECT rows FROM lpbound_status WHERE analyzed_at > '{since}'");
    assert_eq!(db.sorted_rows(&refreshed), ["1799", "341"]);
}

#[test]
fn rows_that_go_straight_into_a_compressed_chunk_are_not_missed() {
    let Some((_server, mut db)) = readings("timescaledb, lpbound") else {
        return;
    };
    db.run("SELECT lpbound_analyze()");
    assert_exact(&mut db, ALL);
    let mut writer = db.connect();
    writer.run("SET timescaledb.compress_truncate_behaviour = truncate_disabled");
    writer.run(COMPRESS);
    writer.run("SET timescaledb.enable_direct_compress_insert = on");
    writer
        .run("INSERT INTO readings SELECT '2024-01-01 01:00+00', 1 FROM generate_series(1, 5000)");
    assert_eq!((db.estimate(ALL), db.count(ALL)), (f64::INFINITY, 8672.0));
}
