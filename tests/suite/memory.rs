//! A session that runs out of memory gets an answer or error 53200, and lives on.

use std::fs;

use lpbound_tests::{Db, Server, eventually, shapes};
use postgres::error::SqlState;

const MB: u64 = 1 << 20;

fn server() -> Server {
    Server::start(&["jit = off", "lpbound.auto_refresh = off"])
}

/// Lets a process have so much more address space than it has now, or any amount.
fn allow(server: &Server, pid: i32, more: Option<u64>) {
    let size = format!("$(cut -d \" \" -f 1 /proc/{pid}/statm) * $(getconf PAGESIZE)");
    let limit = more.map_or("unlimited".to_owned(), |more| {
        format!("$(({size} + {more}))")
    });
    // It stands still meanwhile, or a new thread's heap could put it far above the limit.
    let script = format!(
        "kill -STOP {pid}; prlimit --pid={pid} --as={limit}:; set=$?; kill -CONT {pid}; exit $set"
    );
    // As the server's user, who needs no privilege for it.
    let as_server = format!("COPY (SELECT WHERE false) TO PROGRAM '{script}'");
    server.connect("postgres").run(&as_server);
}

/// `LPBOUND_ROUNDS` multiplies the number of limits, for a longer search.
fn limits(most: u64) -> impl Iterator<Item = u64> {
    let rounds = std::env::var("LPBOUND_ROUNDS").map_or(1, |n| n.parse().expect("a number"));
    let steps = 12 * rounds;
    // They crowd at the low end, where most can go wrong.
    (0..=steps).map(move |step| most * step * step / (steps * steps))
}

/// Runs a statement under each limit, in a new session each time. Returns the least that sufficed.
fn sweep(server: &Server, db: &Db, setup: &str, statement: &str, most: u64) -> u64 {
    let session = || {
        let mut session = db.connect();
        session.run(setup);
        session
    };
    let expected = session().rows(statement);
    let (mut least, mut refused) = (None, false);
    for more in limits(most) {
        let mut session = session();
        let pid = session.pid();
        allow(server, pid, Some(more));
        let context = format!("with {more} bytes more: {statement:.100}");
        match session.try_rows(statement) {
            Ok(rows) => {
                assert_eq!(rows, expected, "{context}");
                least = least.or(Some(more));
            }
            Err(error) => {
                let error = error.as_db_error().expect(&context);
                let reported = (error.severity(), error.code());
                assert_eq!(
                    reported,
                    ("ERROR", &SqlState::OUT_OF_MEMORY),
                    "{error} {context}"
                );
                refused = true;
                allow(server, pid, None);
                assert_eq!(
                    session.rows(statement),
                    expected,
                    "after the error {context}"
                );
            }
        }
    }
    assert!(refused, "no limit was low enough: {statement:.100}");
    least.unwrap_or_else(|| panic!("no limit was high enough: {statement:.100}"))
}

fn edges(server: &Server) -> Db {
    let mut db = server.database();
    db.run(
        "CREATE TABLE edge (id int PRIMARY KEY, a int, b int, note text);
         INSERT INTO edge SELECT g, g * g % 499, g % 50, md5(g::text) FROM generate_series(1, 2000) g;
         SELECT lpbound_analyze('edge')",
    );
    db
}

fn cycle(length: usize) -> String {
    let join = |i| format!(" JOIN edge e{i} ON e{i}.a = e{}.b", i - 1);
    let joins: String = (1..length).map(join).collect();
    format!(
        "SELECT 1 FROM edge e0{joins} WHERE e0.a = e{}.b",
        length - 1
    )
}

#[test]
fn the_functions_answer_or_fail() {
    let server = server();
    let db = edges(&server);
    for (setup, statement) in [
        ("", format!("SELECT lpbound_estimate('{}')", cycle(60))),
        (
            "",
            format!("SELECT count(*) FROM lpbound_explain('{}')", cycle(30)),
        ),
        (
            "SET lpbound.solver = flow",
            format!("SELECT lpbound_estimate('{}')", cycle(16)),
        ),
        (
            "",
            "SELECT count(*), sum(rows) FROM lpbound_stats".to_owned(),
        ),
    ] {
        sweep(&server, &db, setup, &statement, 64 * MB);
    }
}

#[test]
fn planning_answers_or_fails() {
    let server = server();
    let db = edges(&server);
    let setup =
        "SET lpbound.mode = on; SET lpbound.lp_budget = 100000; SET join_collapse_limit = 11";
    sweep(
        &server,
        &db,
        setup,
        &format!("EXPLAIN {}", cycle(11)),
        48 * MB,
    );
}

fn orders(server: &Server) -> Db {
    let mut db = server.database();
    db.run(
        "CREATE TABLE customer (id int PRIMARY KEY, name text, region int);
         INSERT INTO customer SELECT g, md5(g::text), g % 20 FROM generate_series(1, 20000) g;
         CREATE TABLE purchase (customer int, note text COLLATE \"C\", price int);
         INSERT INTO purchase SELECT 1 + g % 19997, repeat(md5(g::text), 12), g * 7 % 400000
         FROM generate_series(1, 60000) g;
         ALTER TABLE purchase ADD FOREIGN KEY (customer) REFERENCES customer",
    );
    db
}

#[test]
fn an_analysis_makes_do_with_what_is_free() {
    let server = server();
    let db = orders(&server);
    let setup = "SET maintenance_work_mem = '1GB'; SET max_parallel_maintenance_workers = 2";
    let statement = "SELECT FROM lpbound_analyze('purchase');
        SELECT lpbound_estimate('SELECT FROM purchase p JOIN customer c ON c.id = p.customer
                                 WHERE c.region = 3 AND p.price < 1000')";
    let least = sweep(&server, &db, setup, statement, 400 * MB);
    assert!(least <= 50 * MB, "it needed {least} bytes");
}

/// Those that have run for a millisecond. One that finds no memory at all for its thread-local
/// variables is beyond help: glibc ends the process.
fn working_threads(pid: i32) -> usize {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).expect("the process exists");
    let nanoseconds = threads.flatten().filter_map(|thread| {
        let figures = fs::read_to_string(thread.path().join("schedstat")).ok()?;
        figures.split(' ').next()?.parse::<u64>().ok()
    });
    nanoseconds.filter(|&run| run > 1_000_000).count()
}

/// The analysis has sized its buffers and started its threads by then.
#[test]
fn an_analysis_survives_the_loss_of_its_memory() {
    let server = server();
    let mut db = orders(&server);
    for more in limits(16 * MB).step_by(3) {
        let mut session = db.connect();
        session.run("SET maintenance_work_mem = '1GB'; SET max_parallel_maintenance_workers = 2");
        let pid = session.pid();
        let outcome = std::thread::scope(|scope| {
            let analysis = scope.spawn(|| session.try_rows("SELECT lpbound_analyze('purchase')"));
            eventually("both threads are at work", || {
                analysis.is_finished() || working_threads(pid) == 3
            });
            allow(&server, pid, Some(more));
            analysis.join().expect("no panic")
        });
        if let Err(error) = outcome {
            assert_eq!(
                error.code(),
                Some(&SqlState::OUT_OF_MEMORY),
                "{}",
                server.log()
            );
            // Threads that have each found room can together take more than there is.
            if error.as_db_error().is_some_and(|e| e.severity() == "FATAL") {
                eprintln!("with {more} bytes more: {error:?}");
                continue;
            }
        }
        allow(&server, pid, None);
        session.run("SELECT lpbound_analyze('customer')");
    }
    db.run("SELECT lpbound_analyze('purchase')");
}

/// A name that is copied in one piece is too much for the reserve, and may end its session.
#[test]
fn other_sessions_outlive_a_request_that_cannot_be_met() {
    let server = server();
    let mut db = edges(&server);
    let mut refused = 0;
    for more in (45..200).step_by(15) {
        let mut session = db.connect();
        session.run("BEGIN; LOCK edge");
        allow(&server, session.pid(), Some(more * MB));
        let statement =
            "SELECT lpbound_configure('edge', join_columns => ARRAY[repeat('x', 30 << 20)])";
        let error = session.try_rows(statement).expect_err("no such column");
        let expected = [&SqlState::OUT_OF_MEMORY, &SqlState::UNDEFINED_COLUMN].map(Some);
        assert!(expected.contains(&error.code()), "{:?}", error.code());
        refused += usize::from(error.code() == Some(&SqlState::OUT_OF_MEMORY));
        drop(session);
        assert_eq!(db.count("SELECT FROM edge"), 2000.0);
    }
    assert!(refused > 0);
}

#[test]
fn every_shape_fits_at_ten_times_its_usual_size() {
    let server = server();
    let mut db = server.database();
    db.run(shapes::TABLES);
    db.run("ANALYZE; SELECT lpbound_analyze()");
    for shape in shapes::SHAPES {
        let (query, mut session) = ((shape.query)(10 * shape.usual), db.connect());
        let pid = session.pid();
        allow(&server, pid, Some(400 * MB));
        session.run(&format!("SET geqo_effort = 1; EXPLAIN {query}"));
        assert!(session.estimate(&query) > 0.0, "{}", shape.name);
        assert!(
            session.explanation(&query).len() < 4 << 20,
            "{}",
            shape.name
        );
    }
}
