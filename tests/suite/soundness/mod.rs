//! The promise, on generated schemas, data and queries.
//!
//! For each query: the result is the same with the extension on and off; `lpbound_estimate` is at
//! least its rows, finite if it reads only analyzed tables, and the same for any constants if their
//! rows are hidden; and in `strict` mode no join yields more rows than its figure. Most runs in
//! `on` mode are forced into a trial, which is given up at a random point.
//!
//! `LPBOUND_SOUNDNESS_QUERIES` sets the number of queries. Each hundred has a schema of its own,
//! made from the next seed after `LPBOUND_SOUNDNESS_SEED`. `LPBOUND_SOUNDNESS_JOBS` servers share
//! the seeds. A failure leaves a script for `psql`.

mod check;
mod data;
mod plan;
mod probe;
mod query;
mod report;
mod stock;
mod trial;
mod types;
mod verdict;
mod world;

use std::ops::Range;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use fastrand::Rng;
use lpbound_tests::{Db, Server, eventually};

use check::check;
use report::Report;
use verdict::{Failure, Verdict};
use world::{Broken, World};

const QUERIES_PER_SEED: u64 = 100;

/// Without autovacuum, the catalogs of one database would grow and grow.
const SEEDS_PER_DATABASE: u64 = 40;

const SERVER_SETTINGS: [&str; 10] = [
    "lpbound.auto_refresh = off",
    "max_parallel_workers_per_gather = 0",
    "jit = off",
    "client_min_messages = log",
    "statement_timeout = 30s",
    "log_min_error_statement = fatal",
    "synchronous_commit = off",
    "update_process_title = off",
    "wal_init_zero = off",
    "min_dynamic_shared_memory = 16MB",
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

/// What the jobs share.
struct Run {
    seeds: Mutex<Range<u64>>,
    report: Mutex<Report>,
}

impl Run {
    fn next_seed(&self) -> Option<u64> {
        self.seeds.lock().expect("no job has panicked").next()
    }

    fn report(&self) -> MutexGuard<'_, Report> {
        self.report.lock().expect("no job has panicked")
    }

    fn explore(&self, world: &mut World, seed: u64) -> Result<(), Broken> {
        let has_assertions: bool = world
            .db
            .value("SELECT current_setting('debug_assertions')::bool");
        // A failure draws other numbers than a success, and must not change the queries after it.
        let numbers = |i: u64| Rng::with_seed(seed.wrapping_mul(1 << 20) ^ i);
        world.build()?;
        world.learn((0..QUERIES_PER_SEED).map(numbers))?;
        for i in 0..QUERIES_PER_SEED {
            let rng = &mut numbers(i);
            if i == 65 {
                world.change()?;
            }
            loop {
                // Writes loosen the bounds even if they are rolled back, so they come last.
                let Some(statement) = world.statement(rng, i >= 97) else {
                    continue;
                };
                if has_assertions && statement.upsets_assertion {
                    continue;
                }
                let kinds = world.kinds(&statement);
                match check(world.db, rng, &statement) {
                    Ok(verdict @ Verdict::Sound { .. }) => self.report().count(&kinds, verdict),
                    Ok(passed_over) => {
                        self.report().count(&kinds, passed_over);
                        continue;
                    }
                    Err(failure) => self.report().fail(seed, kinds[0], &world.script, failure),
                }
                break;
            }
            if world.db.client.is_closed() {
                break;
            }
        }
        Ok(())
    }

    fn explore_all(&self, server: &Server, progress: Sender<()>) {
        let mut db = new_database(server);
        for (done, seed) in (1..).zip(std::iter::from_fn(|| self.next_seed())) {
            let mut world = World::new(&mut db, seed);
            let explored = self.explore(&mut world, seed);
            if let Err((sql, error)) = &explored {
                world.script.pop();
                let failure = Failure::of_error(sql.clone(), error);
                self.report().fail(seed, "set-up", &world.script, failure);
            }
            progress.send(()).expect("the watch goes on");
            let is_usable = explored.is_ok() && db.client.batch_execute("ROLLBACK").is_ok();
            if !is_usable || done % SEEDS_PER_DATABASE == 0 {
                db = new_database(server);
            }
        }
    }

    /// A job has a server to itself, so that a crash is blamed on the statement that caused it.
    fn job(&self) {
        let server = &Server::start(&SERVER_SETTINGS);
        let (progress, watched) = channel();
        std::thread::scope(|scope| {
            scope.spawn(move || watch(server, watched));
            self.explore_all(server, progress);
        });
    }
}

fn new_database(server: &Server) -> Db {
    // A backend that has crashed takes the others with it a moment later.
    eventually("the server is up", || {
        let fresh = [
            "DROP DATABASE IF EXISTS soundness WITH (FORCE)",
            "CREATE DATABASE soundness TEMPLATE template0",
        ];
        postgres::Client::connect(&server.conninfo("postgres"), postgres::NoTls)
            .is_ok_and(|mut admin| fresh.iter().all(|sql| admin.batch_execute(sql).is_ok()))
    });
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
                println!("the server is stuck");
                server.crash();
                server.resume();
            }
        }
    }
}

#[test]
fn no_generated_query_breaks_the_promise() {
    let first = setting("LPBOUND_SOUNDNESS_SEED", 0);
    let seeds = setting("LPBOUND_SOUNDNESS_QUERIES", 5000).div_ceil(QUERIES_PER_SEED);
    let run = Run {
        seeds: Mutex::new(first..first + seeds),
        report: Mutex::new(Report::new()),
    };
    let jobs = setting("LPBOUND_SOUNDNESS_JOBS", 1).max(1);
    // A job panics at its end if its server has logged a crash, and the report tells which.
    let ended = std::thread::scope(|scope| {
        let jobs: Vec<_> = (0..jobs).map(|_| scope.spawn(|| run.job())).collect();
        jobs.into_iter().map(|job| job.join()).collect::<Vec<_>>()
    });
    run.report().conclude();
    assert!(ended.iter().all(Result::is_ok), "a job has panicked");
}
