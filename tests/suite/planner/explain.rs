//! `lpbound_estimate` and the explain functions as a user meets them.

use lpbound_tests::Db;
use serde_json::Value;

use super::forum;

const HOT: &str =
    "SELECT p.id FROM users u JOIN posts p ON p.user_id = u.id WHERE u.name = 'user 1'";
const TRIANGLE: &str = "SELECT 1 FROM comments a, comments b, comments c WHERE a.post_id = b.user_id AND b.post_id = c.user_id AND c.post_id = a.user_id";

pub fn json(db: &mut Db, query: &str) -> Value {
    let text: String = db
        .client
        .query_one("SELECT lpbound_explain_json($1)::text", &[&query])
        .unwrap()
        .get(0);
    serde_json::from_str(&text).unwrap()
}

pub fn evaluated(node: &Value) -> f64 {
    let number = |value: &Value| {
        value
            .as_f64()
            .unwrap_or_else(|| value.as_str().unwrap().parse().unwrap())
    };
    let value: f64 = match node["combine"].as_str() {
        Some("sum") => node["parts"]
            .as_array()
            .unwrap()
            .iter()
            .map(evaluated)
            .sum(),
        _ => node["factors"]
            .as_array()
            .unwrap()
            .iter()
            .map(|factor| number(&factor["value"]).powf(number(&factor["weight"])))
            .product(),
    };
    let bound = number(&node["bound"]);
    assert!(
        value == bound || (value / bound - 1.0).abs() < 1e-6,
        "{value} from {node}"
    );
    bound
}

#[test]
fn the_factors_multiply_to_the_estimate() {
    let mut db = forum();
    for query in [
        HOT,
        TRIANGLE,
        "SELECT 1",
        "SELECT 1 FROM posts WHERE score = 1000",
        "SELECT 1 FROM posts p JOIN comments c USING (user_id)",
        "SELECT 1 FROM users u LEFT JOIN posts p ON p.user_id = u.id LEFT JOIN comments c ON c.user_id = u.id",
        "SELECT 1 FROM users u FULL JOIN posts p ON p.user_id = u.id",
        "SELECT 1 FROM users WHERE id IN (SELECT user_id FROM comments)",
        "SELECT kind, u.tier FROM posts p JOIN users u ON u.id = p.user_id GROUP BY CUBE (1, 2)",
        "SELECT id FROM users UNION ALL SELECT id FROM posts LIMIT 5000 OFFSET 3",
        "SELECT 1 FROM users, generate_series(1, 2)",
    ] {
        assert_eq!(
            evaluated(&json(&mut db, query)),
            db.estimate(query),
            "{query}"
        );
    }
}

#[test]
fn the_text_names_the_bound_its_statistics_and_its_proof() {
    let mut db = forum();
    let text = db
        .explanation("SELECT 1 FROM posts a JOIN posts b USING (user_id) WHERE b.id + b.score > 0");
    assert!(
        text.contains("Bound: this query returns at most 100"),
        "{text}"
    );
    for part in [
        "rows ≤ ℓ2(a | a.user_id) × ℓ2(b | b.user_id)",
        "from: whole table",
        "((b.id + b.score) > 0): ",
        "1 × [h(a.user_id, a.*) + h(",
    ] {
        assert!(text.contains(part), "no \"{part}\" in\n{text}");
    }
    assert!(db.explanation(HOT).contains("users.name"));
}

#[test]
fn whatever_has_a_bound_can_be_explained() {
    let mut db = forum();
    for query in [
        "SELECT DISTINCT kind, sum(score) OVER (PARTITION BY kind) FROM posts",
        "SELECT DISTINCT rank() OVER w + id FROM posts WINDOW w AS (ORDER BY day)",
        "SELECT 1 FROM posts WHERE id + score > (SELECT max(id) FROM users)",
        "SELECT 1 FROM posts p WHERE id < ALL (SELECT c.id FROM comments c WHERE c.id + c.post_id > p.score)",
        "SELECT 1 FROM users u, LATERAL (SELECT id FROM posts WHERE id + score > u.tier OFFSET 0) p",
        "SELECT DISTINCT s.one + random() FROM users LEFT JOIN (SELECT id, 1 AS one FROM posts) s USING (id)",
        "WITH c AS MATERIALIZED (SELECT (id, score) AS r FROM posts) SELECT 1 FROM c WHERE (r).f1 > 0",
        "SELECT 1 FROM posts GROUP BY ROLLUP (score + random(), kind) HAVING grouping(kind) = 0",
    ] {
        assert_eq!(
            evaluated(&json(&mut db, query)),
            db.estimate(query),
            "{query}"
        );
    }
}

#[test]
fn the_remedy_for_a_missing_table_works() {
    let mut db = forum();
    db.run("CREATE TABLE \"it's; odd\" AS SELECT 1 AS a");
    let query = "SELECT * FROM \"it's; odd\"";
    let report = json(&mut db, query);
    assert_eq!(report["bound"], "Infinity");
    db.run(report["ignored"][0]["remedy"].as_str().unwrap());
    assert_eq!(db.estimate(query), 1.0);
}

#[test]
fn an_encoding_without_the_signs_gets_plain_ones() {
    let mut db = forum();
    db.run("SET client_encoding = LATIN1");
    assert!(db.explanation(HOT).contains("rows <= "));
}

#[test]
fn every_solver_gives_the_same_bound_or_says_why_not() {
    let mut db = forum();
    let path =
        "SELECT 1 FROM posts p JOIN comments c USING (user_id) JOIN posts q ON q.score = c.post_id";
    let [acyclic, cyclic] = [path, TRIANGLE].map(|query| db.estimate(query));
    for solver in ["tree", "berge", "flow", "td", "base"] {
        db.run(&format!("SET lpbound.solver = {solver}"));
        assert!((db.estimate(path) / acyclic - 1.0).abs() < 1e-5, "{solver}");
        assert_eq!(json(&mut db, path)["solver"], solver);
        if ["tree", "berge"].contains(&solver) {
            let error = db.error(&format!("SELECT lpbound_estimate('{TRIANGLE}')"));
            assert!(error.detail().unwrap().contains("cyclic"), "{error}");
            assert!(db.plan(TRIANGLE).rows() >= db.count(TRIANGLE));
        } else {
            assert!(
                (db.estimate(TRIANGLE) / cyclic - 1.0).abs() < 1e-5,
                "{solver}"
            );
        }
    }
}

#[test]
fn text_that_is_not_one_select_is_refused_and_not_run() {
    let mut db = forum();
    for (argument, code) in [
        ("NULL", "22004"),
        ("''", "22023"),
        ("'SELECT 1; SELECT 2'", "22023"),
        ("'DELETE FROM comments'", "22023"),
        ("'SELECT 1 INTO made'", "22023"),
        (
            "'WITH gone AS (DELETE FROM comments RETURNING id) SELECT * FROM gone'",
            "22023",
        ),
        ("'SELEC 1'", "42601"),
        ("'SELECT * FROM missing'", "42P01"),
    ] {
        assert_eq!(
            db.sqlstate(&format!("SELECT lpbound_estimate({argument})")),
            code,
            "{argument}"
        );
    }
    db.run("SET lpbound.mode = off");
    assert_eq!(db.estimate("TABLE comments;"), 3000.0);
}

#[test]
fn the_explain_option_shows_both_figures() {
    let mut db = forum();
    if db.major() < 18 {
        assert_eq!(db.sqlstate(&format!("EXPLAIN (LPBOUND) {HOT}")), "42601");
        return;
    }
    for mode in ["on", "clamp", "strict"] {
        db.run(&format!("SET lpbound.mode = {mode}"));
        let plan = db.explain("LPBOUND", HOT);
        assert_eq!(
            (plan.number("Stock Rows"), plan.number("Bound Rows")),
            (10.0, 1000.0)
        );
        assert_eq!(plan.scan("u").number("Bound Rows"), 1.0);
    }
    assert!(
        db.rows(&format!("EXPLAIN (LPBOUND) {HOT}"))
            .contains(&"  Rows: stock=10 bound=1000".to_owned())
    );
    assert!(db.explain("LPBOUND off", HOT).json["Bound Rows"].is_null());
}
