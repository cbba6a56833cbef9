//! Joins under concurrent writes, DDL and refreshes. `LPBOUND_LOAD_SECONDS` says for how long.

use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use lpbound_tests::{Db, Server, demo, output, private_mebibytes};

/// Each job's name, its pgbench options, and its script.
const JOBS: [(&str, &str, &str); 5] = [
    ("joins", "--client=2", include_str!("joins.sql")),
    ("prepared", "--protocol=prepared", include_str!("joins.sql")),
    ("writes", "--rate=100", include_str!("writes.sql")),
    ("ddl", "", include_str!("ddl.sql")),
    ("refreshes", "--client=2", include_str!("refreshes.sql")),
];

/// What the allocator may keep beyond a session's level once it is warm. It also covers the server's own
/// catalog cache, which grows by 9 kB with each round of `ddl.sql`, with or without the extension.
const SLACK_MEBIBYTES: f64 = 8.0;

/// Sessions take a while to see every table and plan, so a shorter run is allowed more.
const WARM_SECONDS: u64 = 60;

#[test]
fn nothing_fails_deadlocks_or_grows() {
    let seconds = std::env::var("LPBOUND_LOAD_SECONDS");
    let seconds: u64 = seconds.map_or(15, |text| text.parse().expect("a number of seconds"));
    let server = Server::start(&["autovacuum = on", "autovacuum_naptime = 2s"]);
    let mut db = server.database();
    demo::load(&db);
    db.run(include_str!("tables.sql"));
    db.run("SELECT lpbound_analyze()");

    let (name, mut memory) = (db.name().to_owned(), BTreeMap::new());
    thread::scope(|scope| {
        let start = |job| {
            let (server, name) = (&server, &name);
            scope.spawn(move || pgbench(server, name, job, seconds))
        };
        let jobs = JOBS.map(start);
        while !jobs.iter().any(|job| job.is_finished()) {
            sample_memory(&mut db, &mut memory);
            thread::sleep(Duration::from_millis(250));
        }
    });

    let log = server.log();
    let is_complaint = |line: &&str| {
        let levels = ["WARNING:", "ERROR:", "FATAL:", "PANIC:", "terminated by"];
        // Autovacuum gives way to DDL by raising an error, and so does our worker.
        levels.iter().any(|level| line.contains(level)) && !line.contains("canceling")
    };
    let complaints: Vec<_> = log.lines().filter(is_complaint).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");

    // Processes that come and go cannot grow.
    let longest = memory.values().map(Vec::len).max().unwrap();
    memory.retain(|_, samples| samples.len() > longest / 2);
    for (session, samples) in memory {
        // A leak lifts the floor. The peaks are those of single statements.
        let floors = samples.chunks_exact(samples.len() / 4);
        let floors = floors.map(|quarter| quarter.iter().copied().fold(f64::MAX, f64::min));
        let floors: Vec<f64> = floors.collect();
        let (early, late) = (floors[1], floors[3]);
        println!("{session}: {early:.1} MiB in the second quarter, {late:.1} MiB in the last");
        let slack = SLACK_MEBIBYTES * if seconds < WARM_SECONDS { 4.0 } else { 1.0 };
        assert!(late <= early + slack, "{session} grew");
    }

    // Autovacuum locks our tables to truncate them, and planning does not wait for that.
    server.configure(&["autovacuum = off"]);
    server.restart();
    let mut db = server.connect(&name);
    db.run("SELECT lpbound_analyze()");
    demo::assert_mended(&mut db);
}

/// pgbench fails when a statement does, except for a deadlock, which it only counts.
fn pgbench(server: &Server, database: &str, job: (&str, &str, &str), seconds: u64) {
    let (name, options, script) = job;
    let file = server.directory().join(format!("{name}.sql"));
    std::fs::write(&file, script).unwrap();
    let mut pgbench = server.program("pgbench");
    pgbench.args([
        "--no-vacuum",
        "--random-seed=1",
        &format!("--time={seconds}"),
    ]);
    pgbench
        .args(options.split_whitespace())
        .arg("--file")
        .arg(file);
    let report = output(pgbench.arg(database).env("PGAPPNAME", name));
    assert!(report.contains("failed transactions: 0 "), "{report}");
    let processed = report.lines().find(|line| line.contains("processed"));
    println!("{name}: {}", processed.unwrap());
}

fn sample_memory(db: &mut Db, memory: &mut BTreeMap<String, Vec<f64>>) {
    let sessions =
        "SELECT pid, coalesce(nullif(application_name, ''), backend_type) FROM pg_stat_activity
                    WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()
                       OR backend_type LIKE 'lpbound%'";
    for row in db.client.query(sessions, &[]).unwrap() {
        let (pid, name): (i32, &str) = (row.get(0), row.get(1));
        if let Some(mebibytes) = private_mebibytes(pid) {
            let session = memory.entry(format!("{name} ({pid})"));
            session.or_default().push(mebibytes);
        }
    }
}
