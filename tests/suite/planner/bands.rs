//! Joins on an interval, and on a distance.

use super::{analyzed, assert_within};

const SCHEDULE: &str = "
    SET timezone = 'America/New_York';
    CREATE TABLE shifts (id int, first int, last int, starts timestamptz, ends timestamptz);
    CREATE TABLE events (n int, at timestamptz, day date);
    INSERT INTO shifts SELECT g, 10 * g, 10 * g + 4, t, t + interval '8 hours'
    FROM generate_series(1, 300) g, LATERAL (SELECT timestamptz '2021-03-01' + g * interval '8 hours') s(t);
    INSERT INTO events SELECT g, t, t::date
    FROM generate_series(1, 4000) g, LATERAL (SELECT timestamptz '2021-03-01' + g * interval '30 minutes') s(t)";
const INSIDE: &str = "SELECT FROM shifts s JOIN events e ON e.n BETWEEN s.first AND s.last";

#[test]
fn a_point_within_an_interval_or_a_distance_is_no_cross_product() {
    let mut db = analyzed(SCHEDULE);
    for (on, factor) in [
        ("e.n BETWEEN s.first AND s.last", 1.0),
        ("e.n BETWEEN s.first - 2 AND s.last + 3", 1.0),
        ("abs(e.n - s.first) <= 3", 1.0),
        ("e.n - s.last BETWEEN 1 AND 2", 1.0),
        ("e.at >= s.starts AND e.at < s.ends", 1.01),
        ("e.at BETWEEN s.starts AND s.starts + interval '1 day'", 2.5),
        (
            "e.at - s.starts BETWEEN interval '-1 day' AND interval '1 day'",
            2.0,
        ),
        (
            "e.at BETWEEN s.starts - interval '1 month' AND s.starts",
            2.0,
        ),
    ] {
        assert_within(
            &mut db,
            factor,
            &format!("SELECT FROM shifts s JOIN events e ON {on}"),
        );
    }
    assert_within(
        &mut db,
        1.05,
        "SELECT FROM events a JOIN events b ON b.day BETWEEN a.day AND a.day + 1",
    );
    // Unmatched rows are counted beside the matches.
    for sides in ["shifts s LEFT JOIN events e", "events e LEFT JOIN shifts s"] {
        let query = format!("SELECT FROM {sides} ON e.n BETWEEN s.first AND s.last");
        assert_within(&mut db, 1.4, &query);
    }
    let explanation = db.explanation(INSIDE);
    assert!(
        explanation.contains("in a band")
            && !explanation.contains("Ignored")
            && !explanation.contains("unread"),
        "{explanation}"
    );
}

#[test]
fn a_new_interval_may_be_of_any_width_and_a_new_point_in_any_interval() {
    let mut db = analyzed(SCHEDULE);
    for write in [
        "INSERT INTO shifts VALUES (0, 0, 5000)",
        "UPDATE shifts SET last = 9000 WHERE id = 1",
        "INSERT INTO events SELECT 52 FROM generate_series(1, 3)",
    ] {
        db.run(write);
        assert_within(&mut db, 1.2, INSIDE);
    }
}

#[test]
fn a_band_says_nothing_of_hidden_rows() {
    let mut db = analyzed(SCHEDULE);
    let role = db.create_role("reader");
    db.run(&format!(
        "GRANT SELECT ON shifts, events TO {role};
         ALTER TABLE events ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON events USING (random() < 2)"
    ));
    assert_eq!(db.connect_as(&role).estimate(INSIDE), 300.0 * 4000.0);
}

#[test]
fn a_function_that_the_query_never_calls_may_fail() {
    let mut db = analyzed(SCHEDULE);
    db.run("SET lpbound.mode = strict");
    for query in [
        "SELECT FROM shifts s JOIN events e ON e.n < s.first + current_setting('app.unset')::int WHERE s.id = 0",
        "WITH s AS MATERIALIZED (SELECT first, current_setting('app.unset')::int AS most FROM shifts WHERE id = 0)
         SELECT FROM s WHERE first < most",
    ] {
        assert_eq!((db.rows(query).len(), db.estimate(query)), (0, 0.0));
    }
}
