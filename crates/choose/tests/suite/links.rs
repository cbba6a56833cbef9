//! Which parents a table is linked to.

use lpbound_choose::Origin::{Declared, Guessed, Learned, Stated};

use crate::schema::{Schema, names, numbered};

const NONE: [&str; 0] = [];

#[test]
fn a_column_that_names_a_table_is_guessed_to_lead_there() {
    for (parent, column, leads) in [
        ("users(id*)", "user_id", true),
        ("users(id*)", "OwnerUserId", true),
        ("users(id*)", "user", true),
        ("categories(id*)", "category_id", true),
        ("shelves(id*)", "shelf_id", true),
        ("people(id*)", "person_id", true),
        ("boxes(code*)", "box_code", true),
        ("products(sku*)", "sku", true),
        ("город(id*)", "Город_id", true),
        ("\u{F7E3}\u{F7EE}(id*)", "\u{F7E3}\u{F7EE}_id", true),
        ("\u{F7E3}\u{F7EE}(id*)", "\u{F7E4}\u{F7EE}_id", false),
        ("users(id*)", "id", false),
        ("users(id*)", "group_id", false),
        ("users(id*)", "user_id:text", false),
        ("users(id)", "user_id", false),
        ("os(id*)", "photo_id", false),
    ] {
        let mut schema = Schema::of(&[parent, &format!("child({column})")]);
        let expected = Vec::from_iter(leads.then_some(Guessed));
        assert_eq!(schema.design("child").origins(), expected, "{column}");
    }
}

#[test]
fn the_longer_name_wins_a_column() {
    let mut schema = Schema::of(&["groups(id*)", "user_groups(id*)", "t(user_group_id)"]);
    assert_eq!(schema.design("t").links(), ["user_group_id > user_groups"]);
}

#[test]
fn a_table_may_lead_to_itself_but_not_to_the_same_row() {
    let mut schema = Schema::of(&["nodes(id*, parent_id)", "users(user_id*, karma)"]);
    let upward = "nodes.parent_id > nodes";
    assert_eq!(
        schema.design("nodes").links(),
        ["parent_id > nodes", upward, upward]
    );
    assert_eq!(schema.design("users").links(), NONE);
}

#[test]
fn a_partition_does_not_lead_to_its_own_row_in_the_table_above() {
    let mut schema = Schema::of(&["events(event_id*, kind)", "may(kind, event_id)"]);
    assert_eq!(schema.design("may").links(), ["event_id > events"]);
    let above = schema.table("events").relid;
    schema.table("may").ancestors.push(above);
    assert_eq!(schema.design("may").links(), NONE);
}

#[test]
fn a_sibling_is_not_taken_for_a_parent() {
    let mut schema = Schema::of(&[
        "players(player*:text)",
        "teams(team*:text, season*)",
        "batting(player*:text, season*, stint*)",
        "fielding(player:text, season, stint, team:text)",
    ]);
    assert_eq!(
        schema.design("fielding").links(),
        ["player > players", "team, season > teams"]
    );
}

#[test]
fn the_most_trusted_origin_comes_first_and_counts_once() {
    let mut schema = Schema::of(&["users(id*)", "t(user_id, c, b, a)"]);
    for (origin, columns) in [(Learned, "a b c"), (Declared, "a b"), (Stated, "a")] {
        for column in columns.split(' ') {
            schema.join(origin, &format!("t({column})"), "users(id)");
        }
    }
    let chosen = schema.design("t");
    assert_eq!(chosen.origins(), [Stated, Declared, Learned, Guessed]);
    assert_eq!(
        chosen.links(),
        ["a > users", "b > users", "c > users", "user_id > users"]
    );
}

#[test]
fn a_foreign_key_overrules_a_name_but_a_join_to_a_sibling_does_not() {
    let tables = ["users(id*)", "staff(id*)", "votes(voter)", "t(user_id)"];
    let mut schema = Schema::of(&tables);
    schema.join(Learned, "t(user_id)", "votes(voter)");
    assert_eq!(schema.design("t").links(), ["user_id > users"]);
    schema.join(Declared, "t(user_id)", "staff(id)");
    assert_eq!(schema.design("t").links(), ["user_id > staff"]);
}

#[test]
fn a_join_from_the_primary_key_is_not_learned() {
    let mut schema = Schema::of(&["a(id*)", "b(id*)"]);
    schema.join(Learned, "a(id)", "b(id)");
    assert_eq!(schema.design("a").links(), NONE);
    schema.join(Declared, "a(id)", "b(id)");
    assert_eq!(schema.design("a").links(), ["id > b"]);
}

#[test]
fn only_a_stated_link_does_without_a_unique_index() {
    let mut schema = Schema::of(&["p(x, y)", "t(a, b)"]);
    schema.unique("p", "x").partial = true;
    schema.unique("p", "x, y");
    schema.join(Learned, "t(a)", "p(x)");
    schema.join(Stated, "t(b)", "p(x)");
    let chosen = schema.design("t");
    assert_eq!(chosen.links(), ["b > p"]);
    assert_eq!(chosen.design.links[0].index, None);
}

#[test]
fn a_link_names_its_index_only_if_that_is_enforced() {
    let mut schema = Schema::of(&["users(id)", "t(user_id)"]);
    schema.unique("users", "id").enforced = false;
    assert_eq!(schema.design("t").design.links[0].index, None);
    let enforced = schema.unique("users", "id").relid;
    assert_eq!(schema.design("t").design.links[0].index, Some(enforced));
}

#[test]
fn links_end_after_three_hops_and_farther_tables_stay_closed() {
    let mut schema = Schema::of(&["a(b)", "b(id*, c)", "c(id*, d)", "d(id*, e)", "e(id*)"]);
    assert_eq!(schema.design("a").links(), ["b > b", "b.c > c", "c.d > d"]);
    assert_eq!(schema.opened.len(), 4);
}

#[test]
fn the_limit_on_links_cuts_off_the_farthest() {
    let child = format!("t({})", numbered(10, ""));
    let mut schema = Schema::of(&["users(id*, city_id)", "cities(id*)", &child]);
    for at in 0..10 {
        schema.join(Declared, &format!("t(c{at})"), "users(id)");
    }
    let links = schema.design("t").design.links;
    let hops: Vec<u8> = links.iter().map(|link| link.hops).collect();
    assert_eq!(hops, [vec![1; 10], vec![2; 6]].concat());
}

#[test]
fn no_more_than_six_links_are_guessed() {
    let mut schema = Schema::of(&["users(id*)", &format!("t({})", numbered(9, "_user_id"))]);
    assert_eq!(schema.design("t").origins(), [Guessed; 6]);
}

#[test]
fn a_composite_key_is_followed_and_a_longer_way_to_the_same_row_is_not() {
    let tables = ["tenants(id*)", "orders(t*, id*)", "lines(sale, owner)"];
    let mut schema = Schema::of(&tables);
    schema.join(Declared, "orders(t)", "tenants(id)");
    schema.join(Declared, "lines(sale, owner)", "orders(id, t)");
    let chosen = schema.design("lines");
    assert_eq!(
        chosen.links(),
        ["sale, owner > orders", "orders.t > tenants"]
    );
    assert_eq!(chosen.design.links[0].parent_key, [1, 0]);
    schema.join(Declared, "lines(owner)", "tenants(id)");
    assert_eq!(
        schema.design("lines").links(),
        ["sale, owner > orders", "owner > tenants"]
    );
}

#[test]
fn a_parent_far_larger_than_its_child_is_read_only_if_that_is_stated() {
    for (child, parent, partitions, is_read) in [
        (1, 32_768, 1, true),
        (1, 32_769, 1, false),
        (2000, 64_000, 1, true),
        (2000, 64_001, 1, false),
        (1, 327, 100, true),
        (1, 328, 100, false),
    ] {
        let mut schema = Schema::of(&["users(id*)", "t(user_id)"]);
        schema.relation("t").pages = child;
        schema.relation("users").pages = parent;
        let links = schema.design_among("t", partitions).links();
        assert_eq!(links.len(), usize::from(is_read), "{parent} pages");
        schema.join(Stated, "t(user_id)", "users(id)");
        assert_eq!(schema.design_among("t", partitions).origins(), [Stated]);
    }
}

#[test]
fn listed_join_columns_leave_only_their_links_and_the_stated() {
    let mut schema = Schema::of(&["users(id*)", "t(a_user_id, b_user_id, c)"]);
    schema.join(Stated, "t(c)", "users(id)");
    schema.table("t").settings.join_columns = Some(vec![names("b_user_id")]);
    assert_eq!(
        schema.design("t").links(),
        ["c > users", "b_user_id > users"]
    );
}

#[test]
fn what_is_left_out_costs_only_the_links_that_need_it() {
    let schema = || {
        Schema::of(&[
            "cities(id*)",
            "users(id*, city_id)",
            "tags(id*)",
            "posts(user_id, tag_id)",
        ])
    };
    let (user, tag, city) = ("user_id > users", "tag_id > tags", "users.city_id > cities");
    assert_eq!(schema().design("posts").links(), [user, tag, city]);
    for (table, column, left) in [
        ("posts", "tag_id", vec![user, city]),
        ("users", "id", vec![tag]),
        ("users", "city_id", vec![user, tag]),
    ] {
        let mut schema = schema();
        schema.omit(table, column);
        assert_eq!(schema.design("posts").links(), left);
    }
    let mut busy = schema();
    busy.relation("users").busy = true;
    assert_eq!(busy.design("posts").links(), [tag]);
    let mut secret = schema();
    secret.relation("users").secret = secret.places("users", "city_id");
    assert_eq!(secret.design("posts").links(), [user, tag]);
}

#[test]
fn a_unique_index_that_has_lost_a_column_makes_no_key_of_the_others() {
    let mut schema = Schema::of(&["p(x*, y*)", "t(a)"]);
    schema.join(Learned, "t(a)", "p(x)");
    schema.omit("p", "y");
    assert_eq!(schema.design("t").links(), NONE);
}

#[test]
fn a_join_that_queries_make_is_counted_if_neither_side_is_unique() {
    let mut schema = Schema::of(&["users(id*)", "posts(id*, author)", "votes(voter, post)"]);
    assert_eq!(schema.design("posts").fanouts(), NONE);
    for partner in ["users(id)", "votes(voter)", "posts(author)"] {
        schema.join(Learned, "posts(author)", partner);
    }
    schema.join(Learned, "posts(id)", "votes(post)");
    assert_eq!(
        schema.design("posts").fanouts(),
        ["author > votes", "author > posts"]
    );
    schema.join(Learned, "votes(post)", "posts(id)");
    assert_eq!(
        schema.design("votes").fanouts().len(),
        2,
        "those of its parent"
    );
}
