//! What a DBA sees of each statement, and the ways to take one back.

mod compare;
mod explain;
mod pins;
mod statements;
mod storage;

use lpbound_tests::{Db, Server, demo};

/// The demo's query, whose stock plan overruns.
const SLOW: &str = "SELECT count(*) FROM accounts a JOIN orders o ON o.account_id = a.id
    JOIN refunds r ON r.order_id = o.id WHERE a.name = 'Acme' AND o.status = 'returned'";
const LOOKUP: &str = "SELECT name FROM accounts WHERE id = 7";

fn shop(server: &Server) -> Db {
    let mut db = server.database();
    demo::load(&db);
    db.run("SELECT lpbound_analyze()");
    db
}

fn query_id(db: &mut Db, query: &str) -> i64 {
    let lines = db.rows(&format!("EXPLAIN (VERBOSE) {query}"));
    let id = lines
        .iter()
        .find_map(|line| line.strip_prefix("Query Identifier: "));
    id.expect("the server computes them").parse().unwrap()
}

/// Some columns of a statement that the client has run itself.
#[track_caller]
fn recorded(db: &mut Db, id: i64, columns: &str) -> String {
    db.value(&format!(
        "SELECT concat_ws(' ', {columns}) FROM lpbound_statements WHERE queryid = {id} AND toplevel"
    ))
}
