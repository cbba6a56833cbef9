//! Lists the stored statistics for people to read.

use std::ops::Bound;

use lpbound_bound::Norms;

use super::column::Column;
use super::condition::Condition;
use super::filter::{Filter, Node};
use super::source::Kind;
use super::summary::Summary;
use crate::format::Slots;
use crate::{ColumnId, KeyId, Value};

/// One set of rows, with the degrees of one key among them.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub subset: Subset<'a>,
    pub rows: f64,
    /// `None` if the table has no key.
    pub degrees: Option<(KeyId, Norms)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subset<'a> {
    Table,
    Null,
    /// An MCV.
    Value(Value<'a>),
    /// The worst of the values that are not MCVs.
    OtherValue,
    /// Neither end is unbounded.
    Bucket {
        low: Bound<Value<'a>>,
        high: Bound<Value<'a>>,
    },
}

impl Subset<'_> {
    pub fn kind(&self) -> Kind {
        match self {
            Subset::Table => Kind::Table,
            Subset::Null => Kind::Null,
            Subset::Value(_) => Kind::Mcv,
            Subset::OtherValue => Kind::OtherValue,
            Subset::Bucket { .. } => Kind::Range,
        }
    }
}

impl Summary {
    /// Calls `each` for every key and every subset that a column has. With no column, the one
    /// subset is the whole table.
    pub fn list(&self, column: Option<ColumnId>, each: &mut dyn FnMut(Entry<'_>)) {
        let Some(id) = column else {
            return self.list_filter(Subset::Table, &Filter::all(), each);
        };
        let Some(column) = self.column(id) else {
            return;
        };
        let cells = |span| {
            Filter(Node::Cells(Condition {
                oversized: false,
                ..Condition::of(column, Some(span))
            }))
        };
        if column.nulls > 0 {
            self.list_filter(Subset::Null, &self.is_null(id), each);
        }
        for &mcv in &column.mcvs {
            self.list_filter(
                Subset::Value(column.pivot(mcv / 2)),
                &cells(mcv..mcv + 1),
                each,
            );
        }
        self.list_other_value(column, each);
        let buckets = if column.ordered && column.pivots() > 0 {
            column.cuts.len()
        } else {
            0
        };
        let spans = (0..buckets).filter_map(|at| column.trimmed(column.bucket_cells(at, at)));
        for span in spans {
            let end = |cell: u16, pivot: u16| {
                let value = column.pivot(pivot.min(column.pivots() - 1));
                if cell % 2 == 1 {
                    Bound::Included(value)
                } else {
                    Bound::Excluded(value)
                }
            };
            let low = end(span.start, span.start.saturating_sub(1) / 2);
            let high = end(span.end - 1, (span.end - 1) / 2);
            self.list_filter(Subset::Bucket { low, high }, &cells(span), each);
        }
    }

    fn list_other_value(&self, column: &Column, each: &mut dyn FnMut(Entry<'_>)) {
        let pivots = (0..column.pivots()).map(|pivot| 2 * pivot + 1);
        let others = pivots.filter(|cell| column.mcvs.binary_search(cell).is_err());
        let rows = others
            .map(|cell| column.cell_rows(cell))
            .fold(column.other_rows, u32::max);
        if rows > 0 {
            let norms = |key: KeyId| {
                let other = column.sets[key.index()].get(Slots::OTHER);
                other
                    .min(&self.header.keys[key.index()].norms())
                    .capped(rows.into())
            };
            self.list_keys(Subset::OtherValue, rows.into(), norms, each);
        }
    }

    fn list_filter(&self, subset: Subset<'_>, filter: &Filter, each: &mut dyn FnMut(Entry<'_>)) {
        let selection = self.select(filter);
        self.list_keys(
            subset,
            selection.rows(),
            |key| selection.norms(self, key),
            each,
        );
    }

    fn list_keys(
        &self,
        subset: Subset<'_>,
        rows: f64,
        norms: impl Fn(KeyId) -> Norms,
        each: &mut dyn FnMut(Entry<'_>),
    ) {
        let keys = (0..self.header.keys.len()).map(|key| KeyId(key as u16));
        let degrees = keys.map(|key| Some((key, norms(key))));
        for degrees in degrees.chain(self.header.keys.is_empty().then_some(None)) {
            each(Entry {
                subset,
                rows,
                degrees,
            });
        }
    }
}
