//! A query's own errors pass through a trial with all their fields.

use super::{AMPLE, BOTH, JOIN, force, shop_with, starts, sweep};

const FAULTY: &str = "
    CREATE DOMAIN small AS int CONSTRAINT below_700 CHECK (VALUE <> 700);
    CREATE FUNCTION picky(n int) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN
        IF n = 700 THEN
            RAISE 'not %', n USING ERRCODE = 'P1234', DETAIL = 'A detail.', HINT = 'A hint.',
                CONSTRAINT = 'a_constraint', TABLE = 'a_table', COLUMN = 'a_column';
        END IF;
        RETURN n;
    END $$;
    CREATE FUNCTION misspelt(n int) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN
        IF n = 700 THEN EXECUTE 'SELECT nothing FROM orders'; END IF;
        RETURN n;
    END $$;
";

#[test]
fn an_error_is_the_same_from_either_plan() {
    let mut db = shop_with(FAULTY);
    for (value, sqlstate, constraint) in [
        ("1 / (o.id - 700)", "22012", None),
        ("o.id::small", "23514", Some("below_700")),
        ("picky(o.id)", "P1234", Some("a_constraint")),
        ("misspelt(o.id)", "42703", None),
        ("(SELECT id FROM items WHERE o.id = 700)", "21000", None),
    ] {
        let query = format!("SELECT {value} {JOIN}");
        let error = sweep(&mut db, |db| db.error(&query)).result;
        assert_eq!(
            (error.code().code(), error.constraint()),
            (sqlstate, constraint)
        );
    }
}

#[test]
fn an_error_of_the_first_plan_is_no_reason_to_try_the_second() {
    let mut db = shop_with(FAULTY);
    for second in BOTH {
        force(&mut db, second, AMPLE);
        assert_eq!(db.sqlstate(&format!("SELECT picky(o.id) {JOIN}")), "P1234");
        assert_eq!(starts(&mut db), 1);
    }
}

#[test]
fn a_handler_sees_the_same_context_and_the_transaction_goes_on() {
    let mut db = shop_with(FAULTY);
    db.run(&format!(
        "CREATE FUNCTION caught() RETURNS text LANGUAGE plpgsql AS $$ DECLARE context text; name text; BEGIN
             PERFORM picky(o.id) {JOIN};
         EXCEPTION WHEN SQLSTATE 'P1234' THEN
             GET STACKED DIAGNOSTICS context = PG_EXCEPTION_CONTEXT, name = CONSTRAINT_NAME;
             RETURN concat_ws(' ', name, context, (SELECT count(*) {JOIN}));
         END $$"
    ));
    let caught: String = sweep(&mut db, |db| db.value("SELECT caught()")).result;
    assert!(
        caught.starts_with("a_constraint PL/pgSQL function picky"),
        "{caught}"
    );
}

#[test]
fn a_later_error_has_no_context_left_from_a_hand_over() {
    let mut db = shop_with(FAULTY);
    let script = format!("SELECT sum(picky(o.id % 9)) {JOIN}; SELECT 1 / (id - 1) FROM accounts");
    assert_eq!(sweep(&mut db, |db| db.error(&script)).result.where_(), None);
}
