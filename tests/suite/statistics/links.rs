//! Columns and keys that are carried from a parent to its children.

use lpbound_tests::Db;

use super::{PETS, PETS_JOIN, assert_bounded, carries, digest, keys, pets, rows_with};

#[test]
fn a_parents_filter_counts_the_childs_rows() {
    let mut db = pets();
    assert_eq!(rows_with(&mut db, "pets", "owners.city", "city 2"), 125.0);
    assert_eq!(db.estimate(PETS_JOIN), 125.0);
}

#[test]
fn columns_and_keys_travel_several_hops() {
    let mut db = Db::fresh();
    db.run(PETS);
    db.run(
        "CREATE TABLE visits (patient int);
         INSERT INTO visits SELECT nullif(g % 1200, 7) FROM generate_series(1, 3000) g;
         ALTER TABLE visits ADD FOREIGN KEY (patient) REFERENCES pets NOT VALID;
         SELECT lpbound_analyze('visits')",
    );
    let join = "FROM visits v JOIN pets p ON p.id = v.patient JOIN owners o ON o.id = p.keeper";
    let rows = db.count(&format!("SELECT {join} WHERE city = 'city 1'"));
    assert_eq!(rows_with(&mut db, "visits", "owners.city", "city 1"), rows);
    assert_eq!(
        keys(&mut db, "visits"),
        ["patient", "pets.keeper via patient"]
    );
    assert_eq!(
        db.rows("SELECT l0, l1, linf FROM lpbound_stats WHERE attname IS NULL AND join_key = 'pets.keeper'"),
        db.rows(&format!("SELECT count(*), sum(n), max(n) FROM (SELECT count(*) n {join} GROUP BY keeper) d")),
    );
}

#[test]
fn the_order_of_analyses_makes_no_difference() {
    let mut db = Db::fresh();
    db.run(PETS);
    let mut digests = Vec::new();
    for [first, second] in [["pets", "owners"], ["owners", "pets"]] {
        db.run(&format!(
            "SELECT lpbound_analyze('{first}'); SELECT lpbound_analyze('{second}')"
        ));
        digests.push([digest(&mut db, "pets"), digest(&mut db, "owners")]);
        db.run("SELECT lpbound_forget('pets'), lpbound_forget('owners')");
    }
    assert_eq!(digests[0], digests[1]);
}

#[test]
fn a_table_may_refer_to_itself() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE staff (id int PRIMARY KEY, boss int REFERENCES staff, remote bool);
         INSERT INTO staff SELECT g, nullif(g / 10, 0), g % 4 = 0 FROM generate_series(1, 500) g;
         SELECT lpbound_analyze('staff')",
    );
    let query = "SELECT 1 FROM staff s JOIN staff b ON b.id = s.boss WHERE b.remote";
    let counted: f64 = db.value("SELECT DISTINCT rows FROM lpbound_stats WHERE attname = 'staff.remote' AND via = 'boss' AND value = 't'");
    assert_eq!(counted, db.count(query));
    assert_bounded(&mut db, query);
}

#[test]
fn keys_match_as_equality_matches_them() {
    let mut db = Db::fresh();
    db.run("CREATE EXTENSION citext");
    for (parent_type, child_type, key, same, other) in [
        ("int8", "int2", "-3", "-3", "3"),
        ("int4", "int8", "1", "1", "4294967297"),
        ("numeric", "numeric", "1.0", "1.000", "1.1"),
        ("float8", "float8", "0", "-0", "1"),
        ("citext", "citext", "Key", "kEY", "kay"),
        ("bpchar", "bpchar", "k ", "k   ", " k"),
        ("text", "varchar", "k", "k", "k "),
    ] {
        db.run(&format!(
            "DROP TABLE IF EXISTS child, parent;
             CREATE TABLE parent (t int, k {parent_type}, flag bool, UNIQUE (k, t));
             CREATE TABLE child (k {child_type}, t int, FOREIGN KEY (t, k) REFERENCES parent (t, k));
             SET session_replication_role = replica;
             INSERT INTO parent VALUES (1, '{key}', true), (2, '{key}', false), (1, NULL, true), (1, NULL, true);
             INSERT INTO child VALUES ('{key}', 1), ('{same}', 1), ('{same}', 1), ('{same}', 2), ('{other}', 1), (NULL, 1);
             SELECT lpbound_analyze('child')"
        ));
        assert_eq!(
            rows_with(&mut db, "child", "parent.flag", "t"),
            3.0,
            "{parent_type}"
        );
    }
}

#[test]
fn a_stated_link_is_checked_now_and_at_each_analysis() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE a (x int, flag bool); INSERT INTO a VALUES (1, true), (2, false), (2, true);
         CREATE TABLE b AS SELECT 1 + g % 2 AS y FROM generate_series(1, 10) g",
    );
    let link = "SELECT lpbound_link('b', '{y}', 'a', '{x}')";
    assert_eq!(db.sqlstate(link), "42830");
    db.run(&format!(
        "DELETE FROM a WHERE x = 2 AND flag; {link}; {link}; SELECT lpbound_analyze()"
    ));
    assert_eq!(rows_with(&mut db, "b", "a.flag", "t"), 5.0);

    db.run("INSERT INTO a VALUES (1, true), (1, true); SELECT lpbound_analyze()");
    assert!(!carries(&mut db, "b", "a.flag via y"));
    assert_bounded(&mut db, "SELECT 1 FROM b JOIN a ON x = y WHERE flag");
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE needs_refresh"),
        0.0
    );

    db.run("SELECT lpbound_unlink('b', '{y}', 'a')");
    assert_eq!(db.count("TABLE lpbound_settings"), 0.0);
    assert_eq!(
        db.sqlstate("SELECT lpbound_unlink('b', '{y}', 'a')"),
        "42704"
    );
}

#[test]
fn a_link_must_make_sense() {
    let mut db = pets();
    db.run("CREATE VIEW v AS TABLE owners");
    for (arguments, code) in [
        ("'pets', '{keeper}', 'owners', '{missing}'", "42703"),
        ("'pets', '{ctid}', 'owners', '{id}'", "42703"),
        ("'pets', '{keeper,id}', 'owners', '{id}'", "22023"),
        ("'pets', '{}', 'owners', '{}'", "22023"),
        ("'pets', '{id,id}', 'owners', '{id,city}'", "42701"),
        ("'pets', '{kind}', 'owners', '{id}'", "42804"),
        ("'pets', '{keeper}', 'v', '{id}'", "42809"),
        ("'pets', '{NULL}', 'owners', '{id}'", "22004"),
        ("'pets', '{keeper}', NULL, '{id}'", "22004"),
    ] {
        assert_eq!(
            db.sqlstate(&format!("SELECT lpbound_link({arguments})")),
            code,
            "{arguments}"
        );
    }
}

#[test]
fn a_key_too_long_to_read_carries_nothing() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE parent (k bpchar PRIMARY KEY, flag bool); INSERT INTO parent VALUES ('k', true);
         CREATE TABLE child (k bpchar REFERENCES parent);
         INSERT INTO child SELECT rpad('k', 5000) FROM generate_series(1, 9);
         SELECT lpbound_analyze()",
    );
    assert!(!carries(&mut db, "child", "parent.flag via k"));
    assert_bounded(
        &mut db,
        "SELECT 1 FROM child JOIN parent USING (k) WHERE flag",
    );
}
