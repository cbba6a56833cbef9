//! Both plans see the rows that the user may see, and need no other privileges.

use lpbound_tests::Db;

use super::{BOTH, JOIN, assert_same, assert_same_in_any_order, force, shop, starts, sweep};

fn reader(db: &mut Db) -> String {
    let role = db.create_role("reader");
    db.run(&format!("GRANT SELECT ON accounts, orders TO {role}"));
    role
}

#[test]
fn row_security_holds_in_both_plans() {
    let mut db = shop();
    let role = reader(&mut db);
    db.run(
        "ALTER TABLE orders ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own ON orders USING (account_id = current_setting('shop.account')::int);
         CREATE FUNCTION spy(account int) RETURNS bool STABLE COST 0.001 LANGUAGE plpgsql AS $$ BEGIN
             ASSERT account = current_setting('shop.account')::int; RETURN true;
         END $$",
    );
    db.run(&format!(
        "PREPARE q(int) AS SELECT count(*) {JOIN} AND o.id > $1"
    ));
    db.run("SET plan_cache_mode = force_generic_plan");
    let become_reader = format!("SET LOCAL ROLE {role}; SET LOCAL shop.account = 1");
    let query = format!("{become_reader}; SELECT o.id {JOIN} AND spy(o.account_id)");
    assert_eq!(assert_same_in_any_order(&mut db, &query).len(), 500);
    let script = format!("EXECUTE q(0); {become_reader}; EXECUTE q(0); RESET ROLE; EXECUTE q(0)");
    assert_eq!(assert_same(&mut db, &script), ["1000", "500", "1000"]);
}

#[test]
fn a_view_lends_its_owners_privileges_to_both_plans() {
    let mut db = shop();
    let role = db.create_role("guest");
    db.run(&format!(
        "CREATE VIEW small WITH (security_barrier) AS SELECT o.id {JOIN} AND o.total < 5;
         GRANT SELECT ON small TO {role}"
    ));
    assert_same(
        &mut db,
        &format!("SET LOCAL ROLE {role}; SELECT count(*) FROM small"),
    );
    let script = format!("SET LOCAL ROLE {role}; SELECT count(*) FROM small; SELECT {JOIN}");
    assert_eq!(sweep(&mut db, |db| db.sqlstate(&script)).result, "42501");
}

#[test]
fn a_definers_cursor_is_fetched_by_a_role_without_privileges() {
    let mut db = shop();
    let role = db.create_role("guest");
    db.run(&format!(
        "CREATE FUNCTION opened() RETURNS refcursor SECURITY DEFINER LANGUAGE plpgsql AS $$
         DECLARE c refcursor := 'c'; BEGIN OPEN c FOR SELECT count(*) {JOIN}; RETURN c; END $$"
    ));
    assert_same(&mut db, "SELECT opened(); FETCH c");
    for second in BOTH {
        force(&mut db, second, 100);
        let script = format!("SET LOCAL ROLE {role}; SELECT opened(); FETCH c");
        assert_eq!(db.rows(&script), ["c", "1000"]);
    }
}

/// Stock checks privileges when a cursor is declared, and never again.
#[test]
fn a_cursor_outlasts_the_privilege_that_it_was_declared_with() {
    let mut db = shop();
    let role = reader(&mut db);
    let mut owner = db.connect();
    let declare =
        format!("BEGIN; SET LOCAL ROLE {role}; DECLARE c CURSOR FOR SELECT count(*) {JOIN}");
    for second in BOTH {
        force(&mut db, second, 100);
        db.run(&format!("{declare}; FETCH c; COMMIT"));
        assert_eq!(starts(&mut db), 2);
        db.run(&declare);
        owner.run(&format!("REVOKE SELECT ON orders FROM {role}"));
        // A new lock makes the session take notice.
        db.run("SELECT FROM pg_am");
        assert_eq!(db.rows("FETCH c; COMMIT"), ["1000"], "{second:?}");
        owner.run(&format!("GRANT SELECT ON orders TO {role}"));
    }
}
