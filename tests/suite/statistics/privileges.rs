//! Who may build statistics, and who may see them.

use lpbound_tests::Db;

use super::{
    PETS, PETS_JOIN, analyzed_rows, assert_bounded, carries, columns, keys, pets, rows_with,
};

/// A new role that may create tables, and its connection.
fn visitor(db: &mut Db) -> (String, Db) {
    let role = db.create_role("visitor");
    db.run(&format!("GRANT CREATE ON SCHEMA public TO {role}"));
    let session = db.connect_as(&role);
    (role, session)
}

#[test]
fn only_those_who_may_analyze_may_change_statistics() {
    let mut db = pets();
    let (role, mut session) = visitor(&mut db);
    db.run(&format!(
        "GRANT SELECT, INSERT, UPDATE ON pets, owners TO {role}"
    ));
    for call in [
        "analyze('pets')",
        "forget('pets')",
        "configure('pets', mcvs => 1)",
        "link('pets', '{keeper}', 'owners', '{id}')",
        "unlink('pets', '{keeper}', 'owners')",
    ] {
        assert_eq!(
            session.sqlstate(&format!("SELECT lpbound_{call}")),
            "42501",
            "{call}"
        );
    }
    session.run("CREATE TABLE mine (a int)");
    assert_eq!(
        session.rows("SELECT table_name FROM lpbound_analyze()"),
        ["mine"]
    );
    if db.major() >= 17 {
        db.run(&format!("GRANT MAINTAIN ON owners TO {role}"));
        session.run("SELECT lpbound_analyze('owners')");
    }
    db.run(&format!("ALTER DATABASE {} OWNER TO {role}", db.name()));
    session.run("SELECT lpbound_analyze('pets')");
}

#[test]
fn the_stored_form_is_closed_whatever_the_default_privileges() {
    let mut db = Db::bare();
    let (role, mut session) = visitor(&mut db);
    db.run(&format!(
        "ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC, {role}; CREATE EXTENSION lpbound"
    ));
    for statement in [
        "TABLE lpbound_header",
        "TABLE lpbound_part",
        "DELETE FROM lpbound_settings",
    ] {
        assert_eq!(session.sqlstate(statement), "42501");
    }
}

#[test]
fn the_views_show_what_the_user_may_read() {
    let mut db = pets();
    let (role, mut session) = visitor(&mut db);
    db.plan(PETS_JOIN);
    for view in [
        "status",
        "stats",
        "learned",
        "progress",
        "stats_rows('pets')",
    ] {
        assert_eq!(
            session.count(&format!("SELECT FROM lpbound_{view}")),
            0.0,
            "{view}"
        );
    }
    db.run(&format!(
        "GRANT SELECT (kind) ON pets TO {role}; GRANT SELECT ON owners TO {role}"
    ));
    assert_eq!(columns(&mut session, "pets"), ["kind"]);
    assert!(keys(&mut session, "pets").is_empty());
    assert_eq!(rows_with(&mut session, "pets", "kind", "kind 1"), 334.0);

    db.run(&format!("GRANT SELECT ON pets TO {role}"));
    assert_eq!(columns(&mut session, "pets"), columns(&mut db, "pets"));
    db.run(&format!("REVOKE SELECT ON owners FROM {role}"));
    assert_eq!(columns(&mut session, "pets"), ["id", "keeper", "kind"]);

    db.run("ALTER TABLE pets ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON pets USING (id < 5)");
    assert_eq!(
        session.count("SELECT FROM lpbound_stats UNION ALL SELECT FROM lpbound_status"),
        0.0
    );
}

#[test]
fn an_analysis_reads_every_row_and_runs_as_the_owner() {
    let mut db = Db::fresh();
    let (role, mut session) = visitor(&mut db);
    session.run(
        "CREATE FUNCTION who(int) RETURNS text IMMUTABLE LANGUAGE plpgsql
             AS $$BEGIN RETURN current_user || ' ' || current_setting('search_path'); END$$;
         CREATE TABLE t AS SELECT g AS n FROM generate_series(1, 10) g;
         CREATE INDEX ON t (who(n));
         ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
         CREATE POLICY few ON t USING (n < 3);
         SELECT lpbound_analyze('t')",
    );
    assert_eq!(analyzed_rows(&mut db, "t"), Some(10));
    db.run("SELECT lpbound_analyze('t')");
    assert_eq!(
        rows_with(
            &mut db,
            "t",
            "who(n)",
            &format!("{role} pg_catalog, pg_temp")
        ),
        10.0
    );
    assert_eq!(
        db.rows("SELECT current_user, current_setting('search_path')"),
        ["postgres|\"$user\", public"]
    );
}

#[test]
fn nothing_is_carried_that_the_childs_owner_may_not_read() {
    let mut db = pets();
    let (role, mut session) = visitor(&mut db);
    session.run("CREATE TABLE probe AS SELECT 1 AS owner_id");
    let link = "SELECT lpbound_link('probe', '{owner_id}', 'owners', '{id}')";
    assert_eq!(session.sqlstate(link), "42501");
    for (grant, carried) in [
        ("SELECT".to_owned(), false),
        (format!("GRANT SELECT (id) ON owners TO {role}"), false),
        (format!("GRANT SELECT ON owners TO {role}"), true),
        (
            "ALTER TABLE owners ENABLE ROW LEVEL SECURITY".to_owned(),
            false,
        ),
    ] {
        db.run(&format!("{grant}; SELECT lpbound_analyze('probe')"));
        assert_eq!(
            carries(&mut db, "probe", "owners.city via owner_id"),
            carried,
            "{grant}"
        );
    }
    assert_eq!(session.sqlstate(link), "42501");
}

#[test]
fn names_stay_text() {
    let mut db = Db::fresh();
    let (table, column) = (r#""a ""b""'; DROP TABLE x; --""#, r#""c, d""'""#);
    let literal = table.replace('\'', "''");
    db.run(&format!(
        "CREATE TABLE x (id int PRIMARY KEY, flag bool); INSERT INTO x VALUES (1, true);
         CREATE TABLE {table} AS SELECT 1 AS {column} FROM generate_series(1, 4);
         SELECT lpbound_configure('{literal}', join_columns => ARRAY['c, d\"''']),
                lpbound_link('{literal}', ARRAY['c, d\"'''], 'x', '{{id}}');
         SELECT lpbound_analyze()"
    ));
    assert_eq!(keys(&mut db, &literal), ["c, d\"'"]);
    assert_eq!(rows_with(&mut db, &literal, "x.flag", "t"), 4.0);
}

#[test]
fn works_in_any_schema() {
    let mut db = Db::bare();
    db.run(PETS);
    db.run(
        "CREATE SCHEMA \"My Tools\"; CREATE EXTENSION lpbound SCHEMA \"My Tools\";
         SELECT \"My Tools\".lpbound_analyze(); CREATE TABLE lpbound_header (a int)",
    );
    assert_eq!(db.plan(PETS_JOIN).rows(), 125.0);
    db.run("CREATE SCHEMA moved; ALTER EXTENSION lpbound SET SCHEMA moved; SET search_path = moved, public");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
    assert_bounded(&mut db, PETS_JOIN);
}
