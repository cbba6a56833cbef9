//! Why a query got no answer.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The solver cannot take this query. The text is a full sentence that says why.
    Unsupported(String),
    Cancelled,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Unsupported(reason) => f.write_str(reason),
            Error::Cancelled => f.write_str("The solver was cancelled."),
        }
    }
}

impl std::error::Error for Error {}

/// Why a linear program was abandoned. What it had reached by then is not a bound.
#[derive(Debug)]
pub enum Stop {
    OverBudget,
    Error(Error),
}

impl Stop {
    pub fn unsupported(reason: impl Into<String>) -> Stop {
        Stop::Error(Error::Unsupported(reason.into()))
    }
}
