//! What the check of one statement can find.

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// With its message, or that of the lost connection.
    Error(String),
    ChangedResult,
    Underestimate,
    Infinite,
    /// Of a join node in `strict` mode, with the kind of join.
    JoinUnderestimate(&'static str),
    ExplanationDiffers,
    /// A bound on hidden rows depends on a constant.
    Leak,
}

impl Fault {
    pub fn error(message: &str) -> Fault {
        Fault::Error(general(message))
    }
}

/// A message without the names, values and numbers that would put it in a group of its own.
pub fn general(message: &str) -> String {
    let unquoted: String = message.split('"').step_by(2).collect();
    unquoted.replace(char::is_numeric, "")
}

pub struct Failure {
    pub fault: Fault,
    pub detail: String,
    /// The statements that show it.
    pub sql: String,
    /// What a replay runs first. Catalog pages count as a trial's work, so with colder caches than
    /// stock's run has left, the plan would be given up at another point.
    pub warm_up: String,
}

impl Failure {
    pub fn of_error(sql: String, error: &postgres::Error) -> Failure {
        let reported = error.as_db_error();
        Failure {
            fault: Fault::error(reported.map_or("the connection was lost", |e| e.message())),
            detail: reported.map_or_else(|| format!("{error:?}"), |e| e.to_string()),
            sql,
            warm_up: String::new(),
        }
    }
}

pub enum Verdict {
    /// It has no rows, and so would show little. Most such statements are passed over.
    Empty,
    /// Stock PostgreSQL rejects the statement, or has a plan that goes wrong in the same way.
    Invalid(String),
    Sound {
        rows: usize,
        exact: bool,
        /// Whether its bound was found to be the same with other constants.
        discreet: bool,
        /// Whether `EXPLAIN ANALYZE` was asked, and showed that its trial is given up.
        given_up: bool,
    },
}
