//! The promise, on generated schemas, data and queries.
//!
//! For each query: the result is the same with the extension on and off; `lpbound_estimate` is at
//! least its rows, and finite if it reads only analyzed tables; and in `strict` mode no join yields
//! more rows than its figure.
//!
//! `LPBOUND_SOUNDNESS_QUERIES` sets the number of queries. Each hundred has a database of its own,
//! made from the next seed after `LPBOUND_SOUNDNESS_SEED`. A failure prints a script for `psql`.

mod check;
mod data;
mod query;
mod report;
mod types;
mod world;

use std::ops::Range;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use fastrand::Rng;
use lpbound_tests::{Db, Server, eventually};

use check::{Failure, Verdict, check};
use report::Report;
use world::{Broken, World};

const QUERIES_PER_SEED: u64 = 100;

/// Without autovacuum, the catalogs of one database would grow and grow.
const SEEDS_PER_DATABASE: u64 = 40;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn explore(world: &mut World, seed: u64, report: &mut Report) -> Result<(), Broken> {
    world.build()?;
    for i in 0..QUERIES_PER_SEED {
        // A failure draws other numbers than a success, and must not change the queries after it.
        let rng = &mut Rng::with_seed(seed.wrapping_mul(1 << 20) ^ i);
        // Writes loosen the bounds even if they are rolled back, so they come last.
        if i == 70 {
            world.change()?;
        }
        let checked = loop {
            let modification = (i >= 97).then(|| query::modification(rng, &world.relations));
            let Some(statement) = modification
                .flatten()
                .or_else(|| query::select(rng, &world.relations))
            else {
                continue;
            };
            match check(world.db, rng, &statement) {
                Ok(passed_over @ (Verdict::Empty | Verdict::Invalid(_))) => {
                    report.count(passed_over)
                }
                checked => break checked,
            }
        };
        match checked {
            Ok(verdict) => report.count(verdict),
            Err(failure) => report.fail(seed, &world.script, failure),
        }
        if world.db.client.is_closed() {
            break;
        }
    }
    Ok(())
}

fn new_database(server: &Server) -> Db {
    eventually("the server is up", || {
        let connection = postgres::Client::connect(&server.conninfo("postgres"), postgres::NoTls);
        connection.is_ok()
    });
    let mut admin = server.connect("postgres");
    admin.run("DROP DATABASE IF EXISTS soundness WITH (FORCE)");
    admin.run("CREATE DATABASE soundness TEMPLATE template0");
    let mut db = server.connect("soundness");
    db.run("CREATE EXTENSION lpbound");
    db.run(types::DEFINITIONS);
    db
}

/// Restarts a server that is stuck where no timeout reaches it, which fails the running statement.
fn watch(server: &Server, progress: Receiver<()>) {
    loop {
        match progress.recv_timeout(Duration::from_secs(120)) {
            Ok(()) => {}
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                println!("-- the server is stuck");
                server.crash();
                server.resume();
            }
        }
    }
}

fn explore_all(server: &Server, seeds: Range<u64>, progress: Sender<()>) -> Report {
    let mut report = Report::default();
    let mut db = new_database(server);
    for (done, seed) in (1..).zip(seeds) {
        let mut world = World::new(&mut db, Rng::with_seed(seed));
        if let Err((sql, error)) = explore(&mut world, seed, &mut report) {
            world.script.pop();
            report.fail(seed, &world.script, Failure::of_error(sql, &error));
        }
        progress.send(()).expect("the watch goes on");
        if db.client.batch_execute("ROLLBACK").is_err() || done % SEEDS_PER_DATABASE == 0 {
            db = new_database(server);
        }
        if done % 100 == 0 {
            println!("up to seed {seed}: {report}");
        }
    }
    report
}

#[test]
fn no_generated_query_breaks_the_promise() {
    let first = setting("LPBOUND_SOUNDNESS_SEED", 0);
    let seeds = setting("LPBOUND_SOUNDNESS_QUERIES", 5000).div_ceil(QUERIES_PER_SEED);
    let server = &Server::start(&report::SERVER_SETTINGS);
    let (progress, watched) = channel();
    let report = std::thread::scope(|scope| {
        scope.spawn(move || watch(server, watched));
        explore_all(server, first..first + seeds, progress)
    });
    report.conclude();
}
