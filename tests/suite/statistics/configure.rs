//! `lpbound_configure`.

use super::{PETS_JOIN, assert_bounded, columns, keys, pets};

#[test]
fn overrides_columns_and_counts() {
    let mut db = pets();
    db.run(
        "SELECT lpbound_configure('pets', join_columns => '{\"kind, id\"}', filter_columns => '{}');
         SELECT lpbound_configure('pets', mcvs => 0, buckets => 2);
         SELECT lpbound_analyze('pets')",
    );
    assert_eq!(keys(&mut db, "pets"), ["id, kind"]);
    assert_eq!(columns(&mut db, "pets"), ["id", "kind"]);
    let of_kind =
        |kind| format!("SELECT FROM lpbound_stats WHERE tablename = 'pets' AND kind = '{kind}'");
    assert_eq!(db.count(&of_kind("most common value")), 0.0);
    assert!((1.0..=4.0).contains(&db.count(&of_kind("histogram range"))));
    assert_bounded(&mut db, PETS_JOIN);

    db.run("SELECT lpbound_configure('pets', reset => true), lpbound_analyze('pets')");
    assert_eq!(keys(&mut db, "pets"), ["id", "keeper"]);
}

#[test]
fn the_size_budget_limits_the_bytes() {
    let mut db = pets();
    db.run("CREATE TABLE t AS SELECT g % 997 AS a_id, g % 1009 AS b_id, g * g % 4999 AS c FROM generate_series(1, 20000) g");
    let free: i64 = db.value("SELECT bytes FROM lpbound_analyze('t')");
    db.run("SELECT lpbound_configure('t', size_budget => 8192)");
    let limited: i64 = db.value("SELECT bytes FROM lpbound_analyze('t')");
    assert!(
        limited < 12_000 && free > 3 * limited,
        "{free} and {limited}"
    );
}

#[test]
fn refuses_bad_settings() {
    let mut db = pets();
    db.run("ALTER TABLE pets ADD spot point");
    for (setting, code) in [
        ("mcvs => -1", "22023"),
        ("buckets => 0", "22023"),
        ("buckets => 1000000", "22023"),
        ("size_budget => 1", "22023"),
        ("join_columns => '{missing}'", "42703"),
        ("filter_columns => '{spot}'", "0A000"),
        ("combinations => '{\"id, id\"}'", "42701"),
    ] {
        assert_eq!(
            db.sqlstate(&format!("SELECT lpbound_configure('pets', {setting})")),
            code,
            "{setting}"
        );
    }
}

#[test]
fn settings_follow_renames_and_go_with_their_table() {
    let mut db = pets();
    db.run(
        "ALTER TABLE pets DROP CONSTRAINT pets_keeper_fkey;
         SELECT lpbound_link('pets', '{keeper}', 'owners', '{id}'), lpbound_configure('pets', join_columns => '{kind}');
         CREATE SCHEMA zoo; ALTER TABLE owners SET SCHEMA zoo; ALTER SCHEMA zoo RENAME TO farm;
         ALTER TABLE farm.owners RENAME id TO badge;
         ALTER TABLE pets RENAME TO animals;
         ALTER TABLE animals RENAME kind TO species;
         ALTER TABLE animals RENAME keeper TO minder;
         SELECT lpbound_analyze('animals')",
    );
    assert_eq!(keys(&mut db, "animals"), ["minder", "species"]);
    assert!(super::carries(&mut db, "animals", "owners.city via minder"));
    db.run("DROP TABLE animals");
    assert_eq!(db.count("TABLE lpbound_settings"), 0.0);
}
