//! What one analysis leaves out, because computing, comparing or reading it has failed.

use pgrx::pg_sys::Oid;

use super::column::Column;
use crate::pg::lookup::{Class, relation_name};
use crate::pg::report::Report;
use crate::pg::scan::Source;
use crate::pg::transaction::{self, Failure};

/// Something that statistics can do without. It may be the table's own, or a parent's.
#[derive(Clone, PartialEq, Eq)]
pub enum Part {
    /// By its table and name.
    Column(Oid, String),
    /// By its index.
    Expression(Oid, Source),
    /// Those of all of a table's indexes.
    Expressions(Oid),
    Parent(Oid),
}

impl Part {
    pub fn of(relid: Oid, column: &Column) -> Part {
        match column.index {
            Some(index) => Part::Expression(index, column.source.clone()),
            None => Part::Column(relid, column.name.clone()),
        }
    }
}

#[derive(Default)]
pub struct Omissions(Vec<(Part, Failure)>);

impl Omissions {
    pub fn has(&self, part: &Part) -> bool {
        self.0.iter().any(|(known, _)| known == part)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, part: Part, failure: Failure) {
        if !self.has(&part) {
            self.0.push((part, failure));
        }
    }

    /// Runs `work` unless the part is left out, and leaves it out if that fails.
    pub fn unless<R>(&mut self, part: Part, work: impl FnOnce() -> R) -> Option<R> {
        if self.has(&part) {
            return None;
        }
        let outcome = transaction::probe(work);
        outcome.map_err(|failure| self.add(part, failure)).ok()
    }

    /// Call it once the statistics of that table have been built.
    pub fn warn(&self, class: &Class) {
        for (part, failure) in &self.0 {
            let name = |relid: &Oid| format!("\"{}\"", relation_name(*relid));
            let what = match part {
                Part::Column(relid, column) => format!("column \"{column}\" of {}", name(relid)),
                Part::Expression(index, _) => format!("an expression of index {}", name(index)),
                Part::Expressions(relid) => {
                    format!("the expressions of the indexes of {}", name(relid))
                }
                Part::Parent(relid) => format!("the columns of {}", name(relid)),
            };
            let message = format!("the statistics of \"{}\" leave out {what}", class.name());
            let report = Report::new(failure.code, message)
                .detail(format!("The analysis failed there: {}.", failure.message));
            match part {
                Part::Expression(..) | Part::Expressions(_) => report
                    .hint("The functions of an index run with search_path set to pg_catalog.")
                    .warn(),
                Part::Column(..) | Part::Parent(_) => report.warn(),
            }
        }
    }
}
