//! Extensions that take over planning or keep a table's rows elsewhere, played by `stand_in.c`.

mod hidden;
mod hooks;
mod shards;

use std::path::PathBuf;
use std::process::Command;

use lpbound_tests::{Db, Installation, Server, output, root};

const SCRIPT: &str = "
    CREATE FUNCTION stand_in_claim(regclass) RETURNS void LANGUAGE c STRICT AS 'stand_in';
    CREATE TABLE stand_in_catalog (id int);
    CREATE SCHEMA stand_in_internal;";

/// A server that has the stand-in, and preloads these libraries.
fn server(libraries: &str) -> Server {
    let server = Server::installed(Installation::current());
    let config = |option| output(Command::new(server.original_pg_config()).arg(option));
    let mirrored =
        |option| PathBuf::from(format!("{}{}", server.destdir().display(), config(option)));
    output(
        Command::new("cc")
            .args(["-shared", "-fPIC", "-D_GNU_SOURCE"])
            .args(["--includedir-server", "--includedir"].map(|at| format!("-I{}", config(at))))
            .arg(root().join("tests/suite/stand_in/stand_in.c"))
            .arg("-o")
            .arg(mirrored("--pkglibdir").join("stand_in.so")),
    );
    let files = [
        ("stand_in.control", "default_version = '1'"),
        ("stand_in--1.sql", SCRIPT),
    ];
    for (name, text) in files {
        std::fs::write(mirrored("--sharedir").join("extension").join(name), text).unwrap();
    }
    server.init(&[&format!("shared_preload_libraries = '{libraries}'")]);
    server.resume();
    server
}

/// 10 shops, and 100 sales of which each shop has 10.
fn shops(server: &Server) -> Db {
    let mut db = server.database();
    db.run(
        "CREATE EXTENSION stand_in;
         CREATE TABLE shops (id int PRIMARY KEY, town int);
         INSERT INTO shops SELECT g, g % 2 FROM generate_series(1, 10) g;
         CREATE TABLE sales (shop int REFERENCES shops);
         INSERT INTO sales SELECT 1 + g % 10 FROM generate_series(1, 100) g",
    );
    db
}

const JOIN: &str = "SELECT FROM sales JOIN shops ON id = shop WHERE town = 1";
