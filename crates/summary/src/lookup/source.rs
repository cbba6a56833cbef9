//! Names the statistic that gave a figure.

use std::fmt;

use lpbound_bound::Norm;

use super::condition::Condition;
use super::selection::{Cover, Selection};
use super::summary::Summary;
use crate::{ColumnId, KeyId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub kind: Kind,
    /// The columns that the statistic filters on.
    pub columns: Vec<ColumnId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Table,
    Null,
    Mcv,
    OtherValue,
    AbsentValue,
    WorstValue,
    Values,
    Range,
    Gram,
    Combination,
    Grid,
    Rows,
    Union,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Kind::Table => "whole table",
            Kind::Null => "null value",
            Kind::Mcv => "most common value",
            Kind::OtherValue => "any other value",
            Kind::AbsentValue => "absent value",
            Kind::WorstValue => "worst value",
            Kind::Values => "list of values",
            Kind::Range => "histogram range",
            Kind::Gram => "3-gram",
            Kind::Combination => "most common combination",
            Kind::Grid => "two-column histogram",
            Kind::Rows => "rows of a small table",
            Kind::Union => "sum over alternatives",
        })
    }
}

impl Selection {
    /// The statistic that limits a norm of a key the most or, with no key, the rows.
    pub fn source(&self, summary: &Summary, key: Option<KeyId>, norm: Norm) -> Source {
        let key = key.and_then(|key| Some((key, summary.key(key)?)));
        let table = key.map_or(summary.rows(), |(_, head)| head.norms().get(norm));
        let figure = |cover: &Cover, rows: f64| {
            key.map_or(rows, |(key, head)| {
                cover
                    .norms(summary, key, head)
                    .min(&head.norms())
                    .capped(rows)
                    .get(norm)
            })
        };
        let figures = self
            .covers
            .iter()
            .map(|(cover, rows)| (figure(cover, *rows), cover));
        let least = figures
            .filter(|(figure, _)| *figure < table)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let mut columns = Vec::new();
        match least {
            Some((_, Cover::Rows(_))) => self.add_columns(&mut columns),
            Some((_, cover)) => cover.add_columns(&mut columns),
            None => {}
        }
        columns.sort_unstable();
        columns.dedup();
        Source {
            kind: least.map_or(Kind::Table, |(_, cover)| cover.kind()),
            columns,
        }
    }

    fn add_columns(&self, to: &mut Vec<ColumnId>) {
        self.covers
            .iter()
            .for_each(|(cover, _)| cover.add_columns(to));
    }
}

impl Cover {
    fn kind(&self) -> Kind {
        match self {
            Cover::Cells(condition) => condition.kind(),
            Cover::Unknown { .. } => Kind::WorstValue,
            Cover::Gram { .. } => Kind::Gram,
            Cover::Tuples(_) => Kind::Combination,
            Cover::Grid(_) => Kind::Grid,
            Cover::Rows(_) => Kind::Rows,
            Cover::Union(_) => Kind::Union,
        }
    }

    fn add_columns(&self, to: &mut Vec<ColumnId>) {
        match self {
            Cover::Cells(condition) => to.push(condition.column.id),
            Cover::Unknown { column, .. } | Cover::Gram { column } => to.push(*column),
            Cover::Tuples(tuples) => to.extend(&tuples.combination.columns),
            Cover::Grid(columns) => to.extend(columns),
            Cover::Rows(_) => {}
            Cover::Union(parts) => parts.iter().for_each(|part| part.add_columns(to)),
        }
    }
}

impl Condition {
    fn kind(&self) -> Kind {
        let mut spans = self.spans.iter();
        match self.values() {
            0.0 if self.null => Kind::Null,
            _ if self.others.is_infinite() && !self.untried => Kind::Range,
            0.0 => Kind::AbsentValue,
            1.0 if self.null => Kind::Values,
            1.0 if spans.all(|span| self.column.mcvs_in(span.clone()).is_empty()) => {
                Kind::OtherValue
            }
            1.0 => Kind::Mcv,
            _ => Kind::Values,
        }
    }
}
