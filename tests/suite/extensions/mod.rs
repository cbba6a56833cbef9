//! Citus, TimescaleDB and pg_hint_plan themselves. Each test is skipped unless the server has the one
//! that it needs; `stand_in` tests the same against imitations.

mod citus;
mod hints;
mod timescale;

use lpbound_tests::{Installation, Server, skip};

fn server_with(extension: &str, libraries: &str) -> Option<Server> {
    let preload = format!("shared_preload_libraries = '{libraries}'");
    let settings = [
        &preload,
        "autovacuum_naptime = 1",
        "lpbound.auto_refresh = off",
    ];
    let server = Server::start_if_it_has(Installation::current(), extension, &settings);
    if server.is_none() {
        skip(&format!("it needs {extension}"));
    }
    server
}
