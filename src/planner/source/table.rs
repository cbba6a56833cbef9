//! One table's statistics and unique indexes, under its filters.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::{Norm, Norms};
use lpbound_summary::{ColumnId, Filter, KeyId, Selection};
use pgrx::pg_sys::Oid;
use smallvec::SmallVec;

use super::{Fixed, refined, rows_of, tighter};
use crate::catalog::{self, Changes, Statistics};
use crate::pg::plan::{IndexKey, Rel};
use crate::planner::context::Context;
use crate::planner::filter::{Columns, Reader, Unread};
use crate::planner::guards;
use crate::planner::operand::Operand;
use crate::planner::report::{Note, NoteKind};
use crate::planner::size::{Size, product, sum};

pub struct Table {
    pub rel: Rel,
    pub relid: Oid,
    pub whole_tree: bool,
    pub statistics: Option<Rc<Statistics>>,
    pub changes: Changes,
    /// Each with its column in the statistics.
    pub fixed: SmallVec<[(Fixed, Option<ColumnId>); 2]>,
    pub unique_keys: SmallVec<[SmallVec<[IndexKey; 2]>; 1]>,
    /// What the unique indexes alone allow.
    limit: f64,
    own: OnceCell<Option<Own>>,
}

/// The table's own filters.
pub struct Own {
    pub filter: Filter,
    pub view: View,
    /// Whether no clause was left out for want of a column's statistics.
    pub has_all_columns: bool,
    share: f64,
}

/// The rows that pass some filter.
pub struct View {
    selection: Selection,
    /// Rows written since the analysis that may pass too.
    pub fresh: f64,
    pub rows: f64,
    norms: RefCell<SmallVec<[(KeyId, Norms); 3]>>,
}

impl View {
    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    pub fn analyzed_rows(&self) -> f64 {
        self.selection.rows()
    }
}

/// Which operands cover a key, and for how many values of fixed columns the key counts them apart.
struct Cover {
    operands: u32,
    copies: f64,
}

/// `Cover::operands` has a bit for each.
const MAX_OPERANDS: usize = u32::BITS as usize;

impl Table {
    /// Of a tree, only the `leaves` are scanned.
    pub fn new(
        cx: &Context,
        rel: Rel,
        relid: Oid,
        whole_tree: bool,
        leaves: Option<&[Oid]>,
    ) -> Table {
        let statistics = catalog::statistics(relid, whole_tree);
        let column = |fixed: &Fixed| fixed.operand.column_in(statistics.as_deref()?);
        let mut table = Table {
            rel,
            relid,
            whole_tree,
            changes: statistics
                .as_ref()
                .map(|statistics| changes(statistics, leaves))
                .unwrap_or_default(),
            fixed: Fixed::all(rel)
                .map(|fixed| (column(&fixed), fixed))
                .map(|(id, fixed)| (fixed, id))
                .collect(),
            unique_keys: rel
                .indexes()
                .filter(|index| index.is_unique())
                .map(|index| index.keys().collect())
                .collect(),
            statistics,
            limit: f64::INFINITY,
            own: OnceCell::new(),
        };
        table.limit = table.unique_limit(&[]).unwrap_or(f64::INFINITY);
        if table.written() > 0.0 && !cx.is_guarded() {
            cx.note(|| {
                let reason = format!(
                    "{} rows were inserted or updated after the analysis",
                    table.written()
                );
                Note::new(
                    NoteKind::Widened,
                    format!("table {}", rel.table_name()),
                    reason,
                )
                .mended_by("lpbound_analyze", &rel.table_name(), "")
            });
        }
        table
    }

    pub fn written(&self) -> f64 {
        self.changes.inserted + self.changes.updated
    }

    pub fn is_covered(&self, cx: &Context) -> bool {
        self.statistics.is_some() && !guards::is_outgrown(cx, self)
    }

    /// A lookup by a unique key gains nothing from statistics: the planner gets one row anyway.
    pub fn is_settled(&self, cx: &Context) -> bool {
        self.limit <= 1.0 && cx.is_planning()
    }

    pub fn own(&self, cx: &Context) -> Option<&Own> {
        let read = || {
            let statistics = self.statistics.as_deref()?;
            let read = Reader {
                cx,
                rel: self.rel,
                statistics,
                columns: Columns::Of(None),
            }
            .read_all();
            for &(clause, reason) in &read.unread {
                cx.note(|| reason.note(self.rel, clause));
            }
            let filter = read.filter.unwrap_or_else(Filter::all);
            let selection = select(cx, statistics, &filter);
            let fresh = match cx.is_guarded() {
                true => guards::fresh_rows(cx, self, &filter, selection.rows()),
                false => self.written(),
            };
            let view = self.view_of(cx, selection, fresh);
            let coarse = if fresh == 0.0 && view.selection.coarse() {
                guards::coarse_share(cx, self, view.rows)
            } else {
                1.0
            };
            let share = coarse.min(guards::unread_share(
                cx,
                self.rel,
                read.unread.iter().map(|&(clause, _)| clause),
            ));
            Some(Own {
                filter,
                view,
                has_all_columns: !read
                    .unread
                    .iter()
                    .any(|(_, reason)| matches!(reason, Unread::NoStatistics(_))),
                share,
            })
        };
        self.own.get_or_init(read).as_ref()
    }

    /// Whether planning may take the table as unfiltered.
    pub fn passes_all(&self, cx: &Context) -> bool {
        let passes = |statistics: &Statistics| {
            self.own(cx)
                .is_some_and(|own| own.view.analyzed_rows() == statistics.summary.rows())
        };
        cx.is_planning() && !self.is_settled(cx) && self.statistics.as_deref().is_some_and(passes)
    }

    pub fn size(&self, cx: &Context) -> Size {
        let own = if self.is_settled(cx) {
            None
        } else {
            self.own(cx)
        };
        let rows = own.map_or(self.limit, |own| own.view.rows);
        let size = cx.size(rows, |rows| {
            rows_of(self.rel, rows, self.origin(cx, None, &[], Norm::P(1)))
        });
        size.scaled(own.map_or(1.0, |own| own.share))
    }

    /// The rows that pass the table's filters and `more`, which came from these other tables.
    pub fn narrowed<'a>(
        &self,
        cx: &Context,
        more: Filter,
        others: impl Iterator<Item = &'a Table>,
    ) -> Option<View> {
        let (own, statistics) = (self.own(cx)?, self.statistics.as_ref()?);
        let selection = select(cx, statistics, &own.filter.clone().and(more));
        let fresh = match cx.is_guarded() {
            true => guards::fresh_rows_by_others(cx, self, &own.view, selection.rows(), others),
            false => self.written(),
        };
        Some(self.view_of(cx, selection, fresh))
    }

    fn view_of(&self, cx: &Context, selection: Selection, fresh: f64) -> View {
        let rows = sum(selection.rows(), fresh).min(self.limit);
        let mut view = View {
            selection,
            fresh,
            rows,
            norms: RefCell::default(),
        };
        if self.fixed.len() > 1 {
            view.rows = self
                .keyed(cx, &view, &[])
                .map_or(rows, |norms| rows.min(norms.max));
        }
        view
    }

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
    fn unique_limit(&self, operands: &[Operand]) -> Option<f64> {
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
    fn keyed(&self, cx: &Context, view: &View, operands: &[Operand]) -> Option<Norms> {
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

fn changes(statistics: &Statistics, leaves: Option<&[Oid]>) -> Changes {
    let Some(leaves) = leaves.filter(|leaves| leaves.len() < statistics.layout.members.len())
    else {
        return statistics.changes(None);
    };
    leaves
        .iter()
        .map(|&leaf| statistics.changes(Some(leaf)))
        .fold(Changes::default(), |total, leaf| Changes {
            inserted: total.inserted + leaf.inserted,
            updated: total.updated + leaf.updated,
            ..total
        })
}

fn widened(cx: &Context, norms: Norms, fresh: f64, largest_degree: impl FnOnce() -> f64) -> Norms {
    match cx.is_guarded() && fresh > 0.0 {
        true => norms.plus(&guards::fresh_degrees(fresh, largest_degree())),
        false => norms.widened(fresh),
    }
}

fn select(cx: &Context, statistics: &Statistics, filter: &Filter) -> Selection {
    match cx.is_planning() {
        true => statistics.summary.select_quickly(filter),
        false => statistics.summary.select(filter),
    }
}
