//! Filters on the output of a subquery or a CTE.

use super::{analyzed, assert_within, forum};

#[test]
fn a_filter_reaches_the_tables_below_a_cte() {
    let mut db = forum();
    for (cte, filter) in [
        ("SELECT * FROM posts", "score = 7"),
        (
            "SELECT u.tier FROM posts p JOIN users u ON u.id = p.user_id",
            "tier = 2",
        ),
        (
            "SELECT date_trunc('month', day) AS m FROM posts",
            "m = '2020-02-01'",
        ),
        (
            "SELECT score, rank() OVER (ORDER BY id) FROM posts",
            "score < 3",
        ),
        (
            "SELECT id, 'post' AS kind FROM posts UNION ALL SELECT id, 'user' FROM users",
            "kind = 'user'",
        ),
        (
            "WITH inner_one AS MATERIALIZED (SELECT score FROM posts) SELECT * FROM inner_one",
            "score = 7",
        ),
        ("SELECT score FROM posts GROUP BY 1", "score < 10"),
    ] {
        let query = format!("WITH c AS MATERIALIZED ({cte}) SELECT FROM c WHERE {filter}");
        assert_within(&mut db, 1.01, &query);
        assert!(!db.explanation(&query).contains("Ignored"), "{query}");
    }
}

#[test]
fn a_fixed_group_key_leaves_the_others_unique() {
    let query = "WITH c AS (SELECT post_id, user_id, count(*) FROM comments GROUP BY 1, 2)
        SELECT FROM c a, c b, c d WHERE a.post_id = b.post_id AND a.post_id = d.post_id
        AND a.user_id = 1 AND b.user_id = 1 AND d.user_id = 1";
    assert_within(&mut forum(), 1.0, query);
}

#[test]
fn a_filter_stays_above_what_would_change_its_rows() {
    let mut db = forum();
    for (cte, filter) in [
        ("SELECT id FROM posts ORDER BY id OFFSET 1990", "id > 1980"),
        (
            "SELECT kind, score FROM posts GROUP BY CUBE (1, 2)",
            "kind IS NULL",
        ),
        (
            "SELECT p.kind FROM users u LEFT JOIN posts p ON p.user_id = u.id",
            "kind IS NULL",
        ),
        (
            "SELECT max(score) AS m FROM posts GROUP BY user_id",
            "m = 48",
        ),
    ] {
        assert_within(
            &mut db,
            200.0,
            &format!("WITH c AS MATERIALIZED ({cte}) SELECT FROM c WHERE {filter}"),
        );
    }
}

#[test]
fn a_filter_that_has_gone_below_is_not_guessed_at_too() {
    let mut db =
        analyzed("CREATE TABLE t AS SELECT g AS id, g % 2 AS kind FROM generate_series(1, 4000) g");
    let query = "WITH c AS MATERIALIZED (SELECT id, kind FROM t) SELECT FROM c WHERE kind = 1";
    db.run("SET lpbound.mode = on");
    assert_eq!(db.plan(query).rows(), 2000.0);
    assert!(!db.explanation(query).contains("unread filter"));
}

#[test]
fn totals_by_year_are_joined_to_themselves_row_by_row() {
    let mut db = analyzed(
        "CREATE TABLE people AS SELECT g AS id, 'p' || g AS code, 'n' || g % 70 AS name FROM generate_series(1, 100) g;
         ALTER TABLE people ADD PRIMARY KEY (id);
         CREATE TABLE sales AS SELECT 1 + g % 100 AS person, g % 3 AS year FROM generate_series(1, 6000) g",
    );
    let totals = |kind: &str| {
        format!(
            "SELECT code, name, year, count(*), '{kind}' AS kind FROM people JOIN sales ON person = id GROUP BY 1, 2, 3"
        )
    };
    let with = format!("WITH t AS ({} UNION ALL {})", totals("shop"), totals("web"));
    for filter in [
        "true",
        "a.kind = 'shop' AND b.kind = 'web' AND a.year = 1 AND b.year = 2",
    ] {
        assert_within(
            &mut db,
            1.0,
            &format!("{with} SELECT FROM t a JOIN t b USING (code) WHERE {filter}"),
        );
    }
    let by_person = "WITH t AS (SELECT DISTINCT person, year FROM sales) SELECT FROM t a JOIN t b USING (person)";
    assert_within(&mut db, 1.0, by_person);
}
