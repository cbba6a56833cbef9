//! Which columns and combinations get statistics, and how much room.

use crate::schema::{Schema, names, numbered};

fn wide_parent(columns: usize) -> Schema {
    let users = format!("users(id*, {})", numbered(columns, ":date"));
    Schema::of(&[&users, "posts(user_id)"])
}

#[test]
fn filtered_and_indexed_columns_are_carried_first() {
    let mut schema = wide_parent(60);
    schema.filter("users", "c59");
    schema.index("users", "c58");
    let chosen = schema.design("posts");
    assert_eq!(
        chosen.carried()[45..],
        ["users.c45", "users.c58", "users.c59"]
    );
    let columns = chosen.design.columns.iter();
    let wanted = columns.filter(|column| column.wanted);
    assert!(wanted.map(|column| column.place).eq([60]));
}

#[test]
fn a_parent_gets_four_turns_for_each_of_a_grandparent() {
    let many = numbered(60, ":date");
    let mut schema = Schema::of(&[
        &format!("cities(id*, {many})"),
        &format!("users(id*, city_id, {many})"),
        "posts(user_id)",
    ]);
    let carried = schema.design("posts").carried();
    let of = |table| {
        carried
            .iter()
            .filter(|name| name.starts_with(table))
            .count()
    };
    assert_eq!([of("users"), of("cities")], [39, 9]);
}

#[test]
fn a_compound_column_is_carried_only_if_queries_filter_on_it() {
    let mut schema = Schema::of(&["users(id*, tags:json, age)", "posts(user_id)"]);
    assert_eq!(schema.design("posts").carried(), ["users.age"]);
    schema.filter("users", "tags");
    assert_eq!(
        schema.design("posts").carried(),
        ["users.tags", "users.age"]
    );
}

#[test]
fn a_column_that_may_not_be_read_leaves_its_turn_to_another() {
    let mut schema = wide_parent(60);
    schema.relation("users").secret = schema.places("users", "c0");
    let carried = schema.design("posts").carried();
    assert_eq!((&carried[0][..], carried.len()), ("users.c1", 48));
}

#[test]
fn listed_filter_columns_keep_keys_and_hold_for_children_too() {
    let mut schema = Schema::of(&["users(id*, a, b)", "posts(user_id)"]);
    schema.table("users").settings.filter_columns = Some(names("b"));
    assert_eq!(schema.design("users").columns(), ["id", "b"]);
    assert_eq!(schema.design("posts").columns(), ["user_id", "users.b"]);
}

#[test]
fn combinations_come_from_settings_then_queries_then_indexes() {
    let mut schema = Schema::of(&["users(id*, a, b, c, d, e, f)", "posts(user_id)"]);
    schema.index("users", "e, d, c, b, a");
    schema.unique("users", "a, f");
    schema.filter("users", "a");
    schema.filter("users", "b, c");
    schema.table("users").settings.combinations = vec![names("b, a"), names("c, b")];
    assert_eq!(
        schema.design("users").combinations(),
        ["a, b", "b, c", "b, c, d, e"]
    );
    // A unique pair picks out one user, but any number of posts.
    assert_eq!(
        schema.design("posts").combinations()[3..],
        ["users.a, users.f"]
    );
}

#[test]
fn many_partitions_share_a_size_budget_unless_one_is_set() {
    let mut schema = Schema::of(&["t(a)"]);
    let budgets = [32, 64, 100_000].map(|count| schema.design_among("t", count).design.size_budget);
    assert_eq!(budgets, [None, Some(512 << 10), Some(16 << 10)]);
    schema.table("t").settings.size_budget = Some(7);
    assert_eq!(schema.design_among("t", 64).design.size_budget, Some(7));
}
