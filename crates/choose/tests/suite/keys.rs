//! Which columns get degree sequences.

use lpbound_choose::Origin::{Declared, Learned, Stated};

use crate::schema::{Schema, names, numbered};

#[test]
fn keys_come_from_constraints_then_names_then_indexes() {
    let mut schema = Schema::of(&[
        "orders(tenant*, id*)",
        "spans(trace_id)",
        "lines(n*, tenant, sale, batch, trace_id, own_id, at:date, amount)",
    ]);
    schema.join(Declared, "lines(tenant, sale)", "orders(tenant, id)");
    schema.index("lines", "batch, at");
    schema.index("lines", "at");
    assert_eq!(
        schema.design("lines").keys(),
        ["n", "tenant, sale", "tenant", "sale", "trace_id", "batch"]
    );
}

#[test]
fn any_join_of_a_query_makes_a_key() {
    let mut schema = Schema::of(&["a(id*, day:date)", "b(since:date)"]);
    schema.join(Learned, "a(day)", "b(since)");
    assert_eq!(schema.design("a").keys(), ["id", "day"]);
}

#[test]
fn the_weaker_the_sign_the_fewer_the_keys() {
    let keys = |ending| {
        let mut schema = Schema::of(&[format!("t({})", numbered(30, ending))]);
        schema.design("t").keys().len()
    };
    assert_eq!([keys("_id"), keys(""), keys(":date")], [10, 4, 0]);

    let mut schema = Schema::of(&["other(x)", &format!("t({})", numbered(30, ""))]);
    for at in 0..30 {
        schema.join(Learned, &format!("t(c{at})"), "other(x)");
    }
    assert_eq!(schema.design("t").keys().len(), 24);
}

#[test]
fn listed_join_columns_replace_all_keys_but_those_of_stated_links() {
    let mut schema = Schema::of(&["p(id*)", "t(id*, a, b, c, other_id)"]);
    schema.join(Stated, "t(c)", "p(id)");
    schema.table("t").settings.join_columns = Some(vec![names("b, a"), names("a, dropped")]);
    assert_eq!(schema.design("t").keys(), ["a, b", "c"]);
}

#[test]
fn a_child_inherits_the_keys_that_lead_from_its_parent_to_other_tables() {
    let mut schema = Schema::of(&[
        "cities(id*)",
        "users(id*, city_id, email:text, rank)",
        "posts(user_id)",
    ]);
    schema.unique("users", "email");
    schema.index("users", "rank");
    assert_eq!(
        schema.design("users").keys(),
        ["id", "city_id", "email", "rank"]
    );
    assert_eq!(schema.design("posts").keys(), ["user_id", "users.city_id"]);
}

#[test]
fn foreign_keys_leave_room_for_the_joins_that_queries_make() {
    let mut schema = Schema::of(&["p(id*)", &format!("t({})", numbered(20, ""))]);
    (0..20).for_each(|at| schema.join(Declared, &format!("t(c{at})"), "p(id)"));
    assert!(!schema.design("t").keys().contains(&"c19".into()));
    schema.join(Learned, "t(c19)", "p(id)");
    assert!(schema.design("t").keys().contains(&"c19".into()));
}
