//! `pg_dump` and `pg_upgrade` keep settings and links, and never leave a wrong statistic in use.

use lpbound_tests::{Db, Installation, Server, demo, output};

/// Its bound is low only with a link that nothing but `lpbound_link` reveals.
const LINKED: &str =
    "SELECT 1 FROM visits v JOIN accounts a ON a.id = v.who WHERE a.country = 'JP'";

/// What depends on the settings and on the link.
#[derive(Debug, PartialEq)]
struct Effects {
    statistics: f64,
    bound: f64,
}

fn analyze(db: &mut Db) -> Effects {
    db.run("SELECT lpbound_analyze()");
    Effects {
        statistics: db.count("SELECT * FROM lpbound_stats WHERE tablename = 'refunds'"),
        bound: db.estimate(LINKED),
    }
}

fn configured(server: &Server) -> (String, Effects) {
    let mut db = server.database();
    demo::load(&db);
    // A restored table has other column numbers.
    db.run(
        "CREATE TABLE visits (gone int, who int);
         INSERT INTO visits SELECT 0, 4 * (g % 50) + (g % 100 = 0)::int * 2 FROM generate_series(1, 5000) g;
         ALTER TABLE visits DROP gone",
    );
    let plain = analyze(&mut db);
    db.run(
        "SELECT lpbound_configure('refunds', mcvs => 2, buckets => 2);
         SELECT lpbound_link('visits', '{who}', 'accounts', '{id}')",
    );
    let effects = analyze(&mut db);
    assert!(
        effects.statistics < plain.statistics,
        "{effects:?} {plain:?}"
    );
    assert!(effects.bound < plain.bound, "{effects:?} {plain:?}");
    (db.name().to_owned(), effects)
}

#[test]
fn a_restore_keeps_settings_and_links_but_no_statistics() {
    let source = Server::start(&[]);
    let (name, effects) = configured(&source);
    let dump = source.socket_directory().join("dump");
    let mut pg_dump = source.program("pg_dump");
    output(
        pg_dump
            .args(["--format=custom", &name, "--file"])
            .arg(&dump),
    );

    let target = Server::start(&["lpbound.auto_refresh = off"]);
    let mut db = target.bare_database();
    let mut restore = target.program("pg_restore");
    restore.args(["--exit-on-error", "--jobs=2", "--dbname", db.name()]);
    output(restore.arg(&dump));

    assert_eq!(db.estimate(demo::QUERY), f64::INFINITY);
    assert_eq!(analyze(&mut db), effects);
    demo::assert_mended(&mut db);
}

/// From 15 to the major under test. Without a 15, that major upgrades to itself.
#[test]
fn an_upgrade_keeps_settings_and_links() {
    let current = Installation::current();
    let oldest = (Db::bare().major() > 15)
        .then(Installation::oldest)
        .flatten();
    let old = Server::start_with(oldest.as_ref().unwrap_or(current), &[]);
    let (name, effects) = configured(&old);
    // 15.20 puts this option on every column, and an older minor release of a newer major,
    // such as 18.6, refuses it. No upgrade between those two works, with or without lpbound.
    old.connect(&name).run(
        "UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text ~ '^{pg_attver=[0-9]+}$'",
    );
    old.stop();

    let new = Server::installed(current);
    new.init(&[]);
    let mut upgrade = new.program("pg_upgrade");
    upgrade.arg("--old-bindir").arg(old.directory().join("bin"));
    upgrade.arg("--old-datadir").arg(old.data());
    upgrade.arg("--new-datadir").arg(new.data());
    output(upgrade.arg("--no-sync"));
    new.resume();

    let mut db = new.connect(&name);
    for query in [demo::QUERY, LINKED] {
        assert!(db.estimate(query) >= db.count(query), "{query}");
    }
    db.run("ANALYZE");
    assert_eq!(analyze(&mut db), effects);
    demo::assert_mended(&mut db);
    assert_eq!(db.count("SELECT * FROM lpbound_status"), 4.0);
}
