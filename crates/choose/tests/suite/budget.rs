//! What a large table keeps within its budget of work.

use lpbound_choose::{Images, Origin};

use crate::schema::{Schema, numbered};

const ROWS: f64 = 1e8;

/// A table of facts with a long text, and a small and a far larger parent of 30 columns each.
fn star() -> Schema {
    let many = numbered(30, ":date");
    let mut schema = Schema::of(&[
        &format!("days(id*, {many})"),
        &format!("users(id*, {many})"),
        "events(id*, day_id, user_id, kind, note:text)",
    ]);
    for (table, rows) in [("days", 1e3), ("users", 7.0 * ROWS), ("events", ROWS)] {
        schema.table(table).rows = rows;
    }
    schema.table("events").columns[4].images = Some(Images {
        bytes: 200.0,
        distinct: ROWS,
    });
    schema
}

fn own(schema: &mut Schema) -> Vec<usize> {
    let design = schema.design("events").design;
    design.columns_of(None).map(|(_, place)| place).collect()
}

#[test]
fn a_small_table_keeps_everything() {
    let mut schema = star();
    schema.table("events").rows = 1e3;
    schema.table("users").rows = 1e3;
    let chosen = schema.design("events");
    assert!(!chosen.design.is_rationed);
    assert_eq!(chosen.carried().len(), 48);
}

#[test]
fn a_large_one_keeps_its_keys_and_what_is_cheap() {
    let mut schema = star();
    assert_eq!(own(&mut schema), [0, 1, 2, 3]);
    let chosen = schema.design("events");
    assert!(chosen.design.is_rationed && chosen.design.keys.len() == 3);
    let carried = chosen.carried();
    assert!(
        carried.len() >= 10 && carried.iter().all(|it| it.starts_with("days.")),
        "{carried:?}"
    );
    assert_eq!(chosen.design.links.len(), 1);
}

#[test]
fn what_queries_use_goes_before_what_is_likely() {
    let mut schema = star();
    schema.filter("users", "c29");
    assert!(
        !schema
            .design("events")
            .carried()
            .contains(&"users.c29".into())
    );
    schema.join(Origin::Learned, "events(user_id)", "users(id)");
    let chosen = schema.design("events");
    assert!(chosen.carried().contains(&"users.c29".into()));
    let joined = chosen
        .design
        .joined
        .iter()
        .map(|&at| chosen.design.keys[at][0].0);
    assert!(joined.eq([2]));
}

#[test]
fn the_settings_are_followed_whatever_they_cost() {
    let mut schema = star();
    schema.table("events").settings.filter_columns = Some(vec!["note".into()]);
    assert!(own(&mut schema).contains(&4));
}

#[test]
fn varied_text_waits_for_a_query_to_filter_on_it() {
    let mut schema = star();
    schema.table("events").rows = 3e5;
    schema.table("users").rows = 1e3;
    assert_eq!(own(&mut schema), [0, 1, 2, 3]);
    schema.filter("events", "note");
    assert_eq!(own(&mut schema), [0, 1, 2, 3, 4]);
}
