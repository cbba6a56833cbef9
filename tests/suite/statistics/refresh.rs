//! The refresh after `ANALYZE`.

use lpbound_tests::Db;

use super::{analyzed_rows, pets};

fn add_pet(db: &mut Db) -> Option<i64> {
    db.run("INSERT INTO pets SELECT max(id) + 1 FROM pets");
    db.value("SELECT count(*) FROM pets")
}

#[test]
fn analyze_refreshes_the_tables_that_have_statistics() {
    let mut db = pets();
    db.run("CREATE TABLE plain AS TABLE pets");
    for statement in [
        "ANALYZE pets",
        "ANALYZE plain, owners, pets (kind)",
        "VACUUM (ANALYZE, FULL) pets",
        "BEGIN; ANALYZE owners, pets; COMMIT",
        "DO 'BEGIN ANALYZE owners, pets; END'",
        "ANALYZE",
    ] {
        let rows = add_pet(&mut db);
        db.run(statement);
        assert_eq!(analyzed_rows(&mut db, "pets"), rows, "{statement}");
    }
    assert_eq!(analyzed_rows(&mut db, "plain"), None);
    assert!(db.notices().is_empty());
}

#[test]
fn nothing_else_refreshes_them() {
    let mut db = pets();
    add_pet(&mut db);
    let role = db.create_role("visitor");
    db.connect_as(&role).run("ANALYZE pets");
    for statement in [
        "VACUUM pets",
        "VACUUM (ANALYZE false) pets",
        "ANALYZE owners",
        "SET lpbound.auto_refresh = off; ANALYZE pets",
    ] {
        db.run(statement);
        assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000), "{statement}");
    }
}

#[test]
fn a_refresh_that_fails_does_not_fail_analyze() {
    let mut db = pets();
    db.run("INSERT INTO pets SELECT g, NULL, md5(g::text) FROM generate_series(1001, 30000) g");
    db.run("SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0; ANALYZE pets");
    assert!(matches!(&db.notices()[..], [only] if only.code().code() == "53400"));
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
}

#[test]
fn skip_locked_does_not_wait() {
    let mut db = pets();
    let mut other = db.connect();
    add_pet(&mut db);
    other.run("BEGIN; LOCK pets IN SHARE MODE");
    db.run("ANALYZE (SKIP_LOCKED) pets");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
}

#[test]
fn analyze_refreshes_only_what_has_changed_and_says_so_when_verbose() {
    let mut db = pets();
    let mut refreshed = |statements: &str| {
        db.run(statements);
        db.run("ANALYZE VERBOSE");
        let mut notices = db.notices();
        notices.retain(|notice| notice.message().contains("lpbound statistics"));
        let lines = |text: &str| text.lines().take(2).collect::<Vec<_>>().join("; ");
        let reports = notices.iter().map(|notice| lines(notice.message()));
        reports.collect::<Vec<_>>()
    };
    let report = |table: &str, reason: &str| {
        format!("refreshed the lpbound statistics of \"public.{table}\"; reason: {reason}")
    };
    assert!(refreshed("SELECT 1").is_empty());
    assert_eq!(
        refreshed("DELETE FROM pets WHERE id < 3"),
        [report("pets", "2 rows had changed")]
    );
    assert_eq!(
        refreshed("UPDATE owners SET city = '' WHERE id = 1"),
        [
            report("owners", "1 row had changed"),
            report("pets", "columns that it carries had changed in \"owners\"")
        ]
    );
    for statement in [
        "CREATE INDEX ON pets (lower(kind))",
        "ALTER TABLE pets ADD age int",
        "SELECT lpbound_configure('pets', buckets => 3)",
    ] {
        let reason = "its columns, indexes, keys or settings had changed";
        assert_eq!(
            refreshed(statement),
            [report("pets", reason)],
            "{statement}"
        );
    }
    assert!(
        refreshed("SELECT lpbound_configure_refresh('pets', false); DELETE FROM pets").is_empty()
    );
}
