//! Why a query got no answer.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The solver cannot take this query. The text is a full sentence that says why.
    Unsupported(String),
    Cancelled,
    /// A proof takes more work or memory than is left. A bound never does: it gets looser.
    OverBudget,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Unsupported(reason) => f.write_str(reason),
            Error::Cancelled => f.write_str("The solver was cancelled."),
            Error::OverBudget => f.write_str("The proof is too large."),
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

    /// Where there is no relaxation to fall back on.
    pub fn into_error(self) -> Error {
        match self {
            Stop::OverBudget => Error::OverBudget,
            Stop::Error(error) => error,
        }
    }
}
