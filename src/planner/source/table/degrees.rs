//! The norms of any columns of a table, from the keys and unique indexes that they cover.

use lpbound_bound::{Norm, Norms};
use lpbound_summary::{ColumnId, Filter, KeyId, Selection};
use smallvec::SmallVec;

use super::{Table, View};
use crate::catalog::Statistics;
use crate::planner::context::Context;
use crate::planner::guards;
use crate::planner::operand::Operand;
use crate::planner::size::product;
use crate::planner::source::{Fixed, refined, tighter};

/// Which operands cover a key, and for how many values of fixed columns the key counts them apart.
struct Cover {
    operands: u32,
    copies: f64,
}

/// `Cover::operands` has a bit for each.
const MAX_OPERANDS: usize = u32::BITS as usize;

impl Table {
    fn cover<K>(
        &self,
        keys: &[K],
        is_operand: impl Fn(&K, usize) -> bool,
        operands: usize,
        is_fixed: impl Fn(&K, &(Fixed, Option<ColumnId>)) -> bool,
    ) -> Option<Cover> {
        let mut cover = Cover {
            operands: 0,
            copies: 1.0,
        };
        for key in keys {
            let matching = (0..operands.min(MAX_OPERANDS)).filter(|&place| is_operand(key, place));
            match matching.fold(0, |bits, place| bits | 1 << place) {
                0 => {
                    let counts = self
                        .fixed
                        .iter()
                        .filter(|fixed| is_fixed(key, fixed))
                        .map(|(fixed, _)| fixed.count);
                    cover.copies = product(cover.copies, counts.reduce(f64::min)?);
                }
                bits => cover.operands |= bits,
            }
        }
        Some(cover)
    }

    fn unique_covers(&self, operands: &[Operand]) -> impl Iterator<Item = Cover> {
        self.unique_keys.iter().filter_map(|keys| {
            self.cover(
                keys,
                |key, place| operands[place].is_key(key),
                operands.len(),
                |key, (fixed, _)| fixed.operand.is_key(key),
            )
        })
    }

    fn key_covers(&self, columns: &[Option<ColumnId>]) -> impl Iterator<Item = (KeyId, Cover)> {
        let keys = self
            .statistics
            .iter()
            .flat_map(|statistics| statistics.layout.keys.iter().enumerate());
        keys.filter_map(|(index, key)| {
            let cover = self.cover(
                key,
                |&id, place| columns[place] == Some(id),
                columns.len(),
                |&id, &(_, fixed)| fixed == Some(id),
            )?;
            (cover.operands != 0 || (columns.is_empty() && key.len() > 1))
                .then_some((KeyId(index as u16), cover))
        })
    }

    fn columns(&self, operands: &[Operand]) -> SmallVec<[Option<ColumnId>; 4]> {
        operands
            .iter()
            .map(|operand| operand.column_in(self.statistics.as_deref()?))
            .collect()
    }

    /// The most rows that agree on the operands, by the unique indexes. No write can exceed it.
    pub(super) fn unique_limit(&self, operands: &[Operand]) -> Option<f64> {
        self.unique_covers(operands)
            .map(|cover| cover.copies)
            .reduce(f64::min)
    }

    /// Whether a value of the operands names one row at most.
    pub fn is_unique_on(&self, operands: &[Operand]) -> bool {
        self.unique_limit(operands).is_some_and(|rows| rows <= 1.0)
    }

    /// The sets of two or more operands, as bits, that a composite key or unique index is on.
    pub fn composites(&self, operands: &[Operand]) -> SmallVec<[u32; 4]> {
        let columns = self.columns(operands);
        let covers = self
            .unique_covers(operands)
            .chain(self.key_covers(&columns).map(|(_, cover)| cover));
        covers
            .map(|cover| cover.operands)
            .filter(|bits| bits.count_ones() > 1)
            .collect()
    }

    pub fn degrees(
        &self,
        cx: &Context,
        view: Option<&View>,
        operands: &[Operand],
    ) -> Option<Norms> {
        if self.is_settled(cx) {
            return Some(Norms::from_limits(self.limit, self.limit, self.limit));
        }
        let view = view.or_else(|| self.own(cx).map(|own| &own.view));
        let rows = view.map_or(self.limit, |view| view.rows);
        let unique = self
            .unique_limit(operands)
            .map(|max| Norms::from_limits(rows, rows, max));
        if cx.is_planning() && unique.is_some_and(|norms| norms.max <= 1.0) {
            return unique;
        }
        let counted = view.and_then(|view| {
            self.keyed(cx, view, operands)
                .or_else(|| self.unkeyed(cx, view, operands))
        });
        tighter(unique, counted).map(|norms| norms.capped(rows))
    }

    /// From the degree sequences of join keys, which the statistics keep for every filter.
    pub(super) fn keyed(&self, cx: &Context, view: &View, operands: &[Operand]) -> Option<Norms> {
        let columns = self.columns(operands);
        let each = self.key_covers(&columns).map(|(key, cover)| {
            let norms = self.key_norms(cx, view, key);
            let norms = if cover.copies == 1.0 {
                norms
            } else {
                norms.times(cover.copies)
            };
            if cover.operands.count_ones() as usize == operands.len() {
                norms
            } else {
                refined(norms)
            }
        });
        let keyed = each.reduce(|a, b| a.min(&b));
        // Only the column's own statistics know how many of its values a filter on it leaves.
        match keyed {
            Some(_) if !cx.is_planning() => tighter(keyed, self.unkeyed(cx, view, operands)),
            _ => keyed,
        }
    }

    /// From the degree sequences of single columns, which are kept for the whole table.
    fn unkeyed(&self, cx: &Context, view: &View, operands: &[Operand]) -> Option<Norms> {
        let summary = &self.statistics.as_ref()?.summary;
        let each = self.columns(operands).into_iter().flatten().map(|column| {
            let whole = || {
                summary
                    .select(&Filter::all())
                    .column_norms(summary, column)
                    .max
            };
            widened(
                cx,
                view.selection.column_norms(summary, column),
                view.fresh,
                whole,
            )
        });
        each.map(|norms| {
            if operands.len() == 1 {
                norms
            } else {
                refined(norms)
            }
        })
        .reduce(|a, b| a.min(&b))
    }

    fn key_norms(&self, cx: &Context, view: &View, key: KeyId) -> Norms {
        if let Some(&(_, norms)) = view.norms.borrow().iter().find(|(known, _)| *known == key) {
            return norms;
        }
        let summary = &self
            .statistics
            .as_ref()
            .expect("a view is of statistics")
            .summary;
        let whole = || summary.select(&Filter::all()).norms(summary, key).max;
        let norms = widened(cx, view.selection.norms(summary, key), view.fresh, whole);
        view.norms.borrow_mut().push((key, norms));
        norms
    }

    /// The view to use, its statistics, and the operand's column, if no row was written since.
    fn unchanged<'a>(
        &'a self,
        cx: &Context,
        view: Option<&'a View>,
        operand: &Operand,
    ) -> Option<(&'a Selection, &'a Statistics, ColumnId)> {
        let view = view
            .or_else(|| self.own(cx).map(|own| &own.view))
            .filter(|view| view.fresh == 0.0)?;
        let statistics = self.statistics.as_deref()?;
        Some((&view.selection, statistics, operand.column_in(statistics)?))
    }

    /// The norms of the largest degrees alone.
    pub fn prefixes(
        &self,
        cx: &Context,
        view: Option<&View>,
        operand: &Operand,
    ) -> Option<Vec<Norms>> {
        let (selection, statistics, column) = self.unchanged(cx, view, operand)?;
        Some(selection.prefixes(&statistics.summary, statistics.key(&[column])?))
    }

    /// The norms of the distinct values of `counted` for each value of `on`.
    pub fn distinct_degrees(
        &self,
        cx: &Context,
        view: Option<&View>,
        on: &Operand,
        counted: &Operand,
    ) -> Option<Norms> {
        let (selection, statistics, column) = self.unchanged(cx, view, on)?;
        selection.distinct_degrees(
            &statistics.summary,
            statistics.key(&[column])?,
            counted.column_in(statistics)?,
        )
    }

    /// A bound on the rows in which the operand is NULL.
    pub fn nulls(&self, cx: &Context, view: Option<&View>, operand: &Operand) -> Option<f64> {
        let (selection, statistics, column) = self.unchanged(cx, view, operand)?;
        let summary = &statistics.summary;
        Some(if selection.may_be_null(summary, column) {
            summary.select(&summary.is_null(column)).rows()
        } else {
            0.0
        })
    }

    /// In words, the statistic behind a norm of the operands or, with none, behind the rows.
    pub fn origin(
        &self,
        cx: &Context,
        view: Option<&View>,
        operands: &[Operand],
        norm: Norm,
    ) -> String {
        let view = view.or_else(|| self.own(cx).map(|own| &own.view));
        let is_limit = operands.is_empty() && self.limit <= view.map_or(f64::MAX, |view| view.rows);
        if is_limit
            || (!operands.is_empty()
                && norm != Norm::P(1)
                && norm != Norm::Distinct
                && self.is_unique_on(operands))
        {
            return "unique index".to_owned();
        }
        let (Some(view), Some(statistics)) = (view, &self.statistics) else {
            return "no statistics".to_owned();
        };
        let columns = self.columns(operands);
        let value = |key| self.key_norms(cx, view, key).get(norm);
        let key = self
            .key_covers(&columns)
            .map(|(key, _)| key)
            .min_by(|&a, &b| value(a).total_cmp(&value(b)));
        let source = view.selection.source(
            &statistics.summary,
            key.filter(|_| !operands.is_empty()),
            norm,
        );
        let names: Vec<String> = source
            .columns
            .iter()
            .map(|&column| statistics.column_name(column))
            .collect();
        let of = if names.is_empty() {
            String::new()
        } else {
            format!(" of {}", names.join(", "))
        };
        let fresh = if view.fresh > 0.0 {
            format!(", plus {} changed rows", view.fresh)
        } else {
            String::new()
        };
        format!("{}{of}{fresh}", source.kind)
    }
}

fn widened(cx: &Context, norms: Norms, fresh: f64, largest_degree: impl FnOnce() -> f64) -> Norms {
    match cx.is_guarded() && fresh > 0.0 {
        true => norms.plus(&guards::fresh_degrees(fresh, largest_degree())),
        false => norms.widened(fresh),
    }
}
