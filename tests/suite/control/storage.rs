//! The extension's tables beside an application's, and the views of what has statistics.

use lpbound_tests::{Db, Server, output};

fn application(server: &Server) -> Db {
    let mut db = server.database();
    db.run(
        "GRANT CREATE ON SCHEMA public TO app; CREATE TABLE others (id int);
         SET ROLE app; CREATE TABLE own (id int)",
    );
    db
}

fn server() -> Server {
    let server = Server::start(&[]);
    server.connect("postgres").run("CREATE ROLE app LOGIN");
    server
}

#[test]
fn no_grant_lets_a_role_change_the_settings_of_others() {
    let server = server();
    let mut db = application(&server);
    assert_eq!(
        db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1"),
        ["others", "own"]
    );
    db.run(
        "RESET ROLE; SELECT lpbound_configure('others', buckets => 8); GRANT pg_write_all_data TO app;
         GRANT ALL ON ALL TABLES IN SCHEMA public, lpbound_store TO app; SET ROLE app",
    );
    for table in ["lpbound_settings", "lpbound_store.lpbound_settings"] {
        for statement in [
            format!("INSERT INTO {table} VALUES ('public', 'others', 1, now(), '{{}}')"),
            format!("UPDATE {table} SET settings = '{{}}'"),
            format!("DELETE FROM {table}"),
            "TRUNCATE lpbound_store.lpbound_settings".into(),
        ] {
            assert_eq!(db.sqlstate(&statement), "42501", "{statement}");
        }
    }
}

#[test]
fn an_owner_can_restore_a_dump_of_its_data() {
    let server = server();
    let [mut from, mut to] = [(); 2].map(|()| application(&server));
    from.run(
        "SELECT lpbound_configure('own', size_budget => '8MB'); RESET ROLE; DROP TABLE others",
    );
    let file = server.directory().join("data.sql");
    let dump =
        output(
            server
                .program("pg_dump")
                .args(["--data-only", "--username=app", from.name()]),
        );
    std::fs::write(&file, dump).unwrap();
    for _ in 0..2 {
        output(
            to.psql()
                .args(["--command=SET ROLE app", "--file"])
                .arg(&file),
        );
    }
    assert_eq!(
        to.rows("SELECT settings ->> 'size_budget' FROM lpbound_settings"),
        ["8388608"]
    );
}

#[test]
fn a_size_is_a_number_or_a_text() {
    let server = server();
    let mut db = application(&server);
    for (size, bytes) in [
        ("2048", "2048"),
        ("'4 kB'", "4096"),
        ("NULL", "4096"),
        ("5000::bigint", "5000"),
        ("6000::smallint", "6000"),
        ("'7000'", "7000"),
        ("1073741824", "1073741824"),
    ] {
        for arguments in [
            format!("size_budget => {size}"),
            format!("NULL, NULL, NULL, NULL, NULL, {size}"),
            format!("NULL, NULL, NULL, NULL, NULL, {size}, false"),
            format!("'1', 1, '{{}}', '{{}}', '{{}}', {size}, 'f'"),
        ] {
            db.run("SELECT lpbound_configure('own', size_budget => 4096)");
            db.run(&format!("SELECT lpbound_configure('own', {arguments})"));
            assert_eq!(
                db.rows("SELECT settings ->> 'size_budget' FROM lpbound_settings"),
                [bytes],
                "{arguments}"
            );
        }
    }
    for size in ["'2GB'", "'-1'", "'much'", "true"] {
        assert_eq!(
            db.sqlstate(&format!(
                "SELECT lpbound_configure('own', size_budget => {size})"
            )),
            "22023"
        );
    }
}

#[test]
fn a_table_is_in_one_view_or_the_other() {
    let server = server();
    let mut db = application(&server);
    let listed = "SELECT tablename || ': ' || reason FROM lpbound_unanalyzed ORDER BY 1";
    assert_eq!(db.rows(listed), ["own: it has not been analyzed"]);
    db.run("RESET ROLE; SELECT lpbound_analyze(); SELECT lpbound_forget('others')");
    assert_eq!(db.rows(listed), ["others: it was given to lpbound_forget"]);
    assert_eq!(db.rows("SELECT tablename FROM lpbound_status"), ["own"]);
}

#[test]
fn the_status_of_one_table_reads_no_other() {
    let server = server();
    let mut db = application(&server);
    db.run("RESET ROLE; SELECT lpbound_analyze()");
    for condition in ["relation = 'own'::regclass", "tablename = 'own'"] {
        let plan = db.rows(&format!(
            "EXPLAIN ANALYZE SELECT * FROM lpbound_status WHERE {condition}"
        ));
        let call = plan
            .iter()
            .find(|line| line.contains("Function Scan"))
            .unwrap();
        assert!(call.ends_with("loops=1)"), "{plan:#?}");
    }
}
