//! An explanation whose every part has its words.

use lpbound_bound::Solver;
use pgrx::pg_sys::Oid;

use crate::pg::text::quote_literal;

pub struct Explanation {
    /// Of the rows that a query returns, or that a write finds.
    pub result: Proved,
    pub is_write: bool,
    /// Of the top level's joins, if grouping or `LIMIT` gives the result another bound.
    pub joins: Option<Proved>,
    pub notes: Vec<Note>,
}

pub struct Proved {
    pub bound: f64,
    /// The bound is their sum.
    pub parts: Vec<Product>,
}

/// A q-inequality: some rows are at most the product of each factor's value to its weight.
#[derive(Clone)]
pub struct Product {
    /// The product, rounded down.
    pub bound: f64,
    pub solver: Solver,
    pub factors: Vec<Factor>,
    /// The weighted Shannon inequalities that prove it.
    pub steps: Vec<(f64, String)>,
    /// Some of them were too many to find or to list.
    pub lacks_steps: bool,
}

#[derive(Clone)]
pub struct Factor {
    pub value: f64,
    pub weight: f64,
    /// Such as `ℓ2(b | b.userid)`.
    pub symbol: String,
    /// The same in words.
    pub meaning: String,
    /// The statistic that gave the value.
    pub source: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NoteKind {
    /// The bound makes no use of something.
    Ignored,
    /// The bound allows for rows written since the analysis.
    Widened,
    /// The default mode gives the planner something other than the bound.
    Guard,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Note {
    pub kind: NoteKind,
    pub subject: String,
    pub reason: String,
    /// The table that it concerns, if it is only one.
    pub table: Option<Oid>,
    /// Statements that would mend it.
    pub remedy: Option<String>,
    /// A setting that would, until it has become the remedy.
    pub list: Option<List>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct List {
    pub table: String,
    pub argument: &'static str,
    pub elements: Vec<Vec<String>>,
}

impl Note {
    pub fn new(kind: NoteKind, subject: impl Into<String>, reason: impl Into<String>) -> Note {
        Note {
            kind,
            subject: subject.into(),
            reason: reason.into(),
            table: None,
            remedy: None,
            list: None,
        }
    }

    pub fn ignored(subject: impl Into<String>, reason: impl Into<String>) -> Note {
        Note::new(NoteKind::Ignored, subject, reason)
    }

    /// Adds the call of one of our functions on a table.
    #[must_use]
    pub fn mended_by(self, function: &str, table: &str, more_arguments: &str) -> Note {
        let call = format!(
            "SELECT {function}({}{more_arguments});",
            quote_literal(table)
        );
        Note {
            remedy: Some(
                self.remedy
                    .map_or_else(|| call.clone(), |first| format!("{first} {call}")),
            ),
            ..self
        }
    }
}

impl Factor {
    /// With a weight of 1.
    pub fn plain(
        value: f64,
        symbol: impl Into<String>,
        meaning: impl Into<String>,
        source: impl Into<String>,
    ) -> Factor {
        Factor {
            value,
            weight: 1.0,
            symbol: symbol.into(),
            meaning: meaning.into(),
            source: source.into(),
        }
    }
}
