//! What gets statistics when nothing is configured.

use lpbound_tests::Db;

use super::{carries, columns, keys};

fn analyzed(schema: &str) -> Db {
    let mut db = Db::fresh();
    db.run(schema);
    db.run("SELECT lpbound_analyze()");
    db
}

#[test]
fn keys_come_from_constraints_indexes_and_names() {
    let mut db = analyzed(
        "CREATE TABLE tenants (id int PRIMARY KEY);
         CREATE TABLE orders (tenant int REFERENCES tenants, id int, PRIMARY KEY (tenant, id));
         CREATE TABLE lines (tenant int, sale int, batch int, trace_id uuid, at date, amount int,
                             FOREIGN KEY (tenant, sale) REFERENCES orders);
         CREATE INDEX ON lines (batch); CREATE INDEX ON lines (at);
         CREATE TABLE spans (trace_id uuid)",
    );
    assert_eq!(
        keys(&mut db, "lines"),
        ["batch", "sale", "tenant", "tenant, sale", "trace_id"]
    );
}

#[test]
fn expressions_and_generated_columns_are_columns() {
    let mut db = analyzed(
        "CREATE TABLE people (email text, n int, twice int GENERATED ALWAYS AS (2 * n) STORED);
         INSERT INTO people VALUES ('A', 0), ('a', 1);
         CREATE INDEX ON people (lower(email));
         CREATE INDEX ON people ((1 / n)) WHERE n <> 0",
    );
    assert_eq!(
        columns(&mut db, "people"),
        ["email", "lower(email)", "n", "twice"]
    );
    assert!(db.notices().is_empty());
    if db.major() >= 18 {
        db.run("ALTER TABLE people ADD sign bool GENERATED ALWAYS AS (n >= 0) VIRTUAL; SELECT lpbound_analyze('people')");
        assert_eq!(super::rows_with(&mut db, "people", "(n >= 0)", "t"), 2.0);
    }
}

#[test]
fn links_are_guessed_from_names_types_and_unique_keys() {
    let mut db = analyzed(
        "CREATE TABLE users (id int PRIMARY KEY, karma int);
         CREATE TABLE categories (id bigint PRIMARY KEY, parent_id bigint, depth int);
         CREATE TABLE products (sku text UNIQUE, weight int);
         CREATE TABLE shelves (store_id int, id int, height int, PRIMARY KEY (store_id, id));
         CREATE TABLE tags (id uuid PRIMARY KEY, colour int);
         CREATE TABLE visits (id int, length int);
         CREATE TABLE sales (id int PRIMARY KEY, \"BuyerUserId\" int, category_id int, sku varchar(9),
                             store_id int, shelf_id int, tag_id int, visit_id int);
         INSERT INTO sales (id) VALUES (1)",
    );
    let mut carried = columns(&mut db, "sales");
    carried.retain(|column| column.contains(" via ") && !column.contains(" > "));
    let expected = [
        "categories.depth via category_id",
        "categories.parent_id via category_id",
        "products.weight via sku",
        "shelves.height via store_id, shelf_id",
        "users.karma via BuyerUserId",
    ];
    assert_eq!(carried, expected);
    assert!(carries(
        &mut db,
        "sales",
        "categories.depth via category_id > categories.parent_id"
    ));
}

#[test]
fn a_sibling_is_not_taken_for_a_parent() {
    let mut db = analyzed(
        "CREATE TABLE players (player text PRIMARY KEY, height int);
         CREATE TABLE teams (team text, season int, wins int, PRIMARY KEY (team, season));
         CREATE TABLE batting (player text, season int, stint int, hits int, PRIMARY KEY (player, season, stint));
         CREATE TABLE fielding (player text, season int, stint int, team text);
         INSERT INTO fielding DEFAULT VALUES",
    );
    let mut carried = columns(&mut db, "fielding");
    carried.retain(|column| column.contains(" via "));
    assert_eq!(
        carried,
        ["players.height via player", "teams.wins via team, season"]
    );
}
