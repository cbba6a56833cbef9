//! Whether two plans of a query gave the same result.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// A result, whatever the order of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Answer {
    rows: usize,
    hash: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agreement {
    Same,
    /// As many rows, but others, from a query that leaves them open.
    Excused,
    Different,
}

impl Answer {
    pub fn of(rows: &[String]) -> Answer {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let hashes = rows.iter().map(|row| hasher.hash_one(row));
        Answer {
            rows: rows.len(),
            hash: hashes.fold(0, u64::wrapping_add),
        }
    }
}

pub fn compare(sql: &str, answers: &[Answer]) -> Agreement {
    if answers.windows(2).all(|pair| pair[0] == pair[1]) {
        Agreement::Same
    } else if answers.windows(2).all(|pair| pair[0].rows == pair[1].rows) && depends_on_order(sql) {
        Agreement::Excused
    } else {
        Agreement::Different
    }
}

/// Whether the query cuts or numbers rows that may tie, or adds up floats.
fn depends_on_order(sql: &str) -> bool {
    let code = sql.lines().filter_map(|line| line.split("--").next());
    let words: Vec<_> = code
        .flat_map(|line| line.split(|c: char| !(c.is_alphanumeric() || c == '_')))
        .map(str::to_lowercase)
        .collect();
    let has = |any: &[&str]| words.iter().any(|word| any.contains(&word.as_str()));
    has(&["limit", "fetch", "row_number", "ntile"])
        || (has(&["real", "float", "float4", "float8", "double"])
            && has(&["sum", "avg", "stddev", "stddev_samp"]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agreement(sql: &str, results: [&str; 2]) -> Agreement {
        let rows = |result: &str| result.chars().map(String::from).collect::<Vec<_>>();
        compare(sql, &results.map(|result| Answer::of(&rows(result))))
    }

    #[test]
    fn only_ties_and_float_sums_excuse_other_rows() {
        for (sql, expected) in [
            ("SELECT a FROM t LIMIT 2", Agreement::Excused),
            ("SELECT sum(a::real) FROM t", Agreement::Excused),
            ("SELECT sum(a) FROM t", Agreement::Different),
            ("-- No limit\nSELECT a::real FROM t", Agreement::Different),
        ] {
            assert_eq!(agreement(sql, ["ab", "ba"]), Agreement::Same);
            assert_eq!(agreement(sql, ["ab", "ac"]), expected, "{sql}");
            assert_eq!(agreement(sql, ["ab", "a"]), Agreement::Different);
        }
    }
}
