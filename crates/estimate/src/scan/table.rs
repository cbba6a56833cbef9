//! One table's statistics and unique indexes, under its filters.
//!
//! Degrees leave out the rows with a NULL in the key, which no join on `=` returns.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::{MomentSums, Norm, Norms};
use lpbound_summary::{ColumnId, Filter, KeyId, Selection, Summary};
use smallvec::SmallVec;

use super::keys::{Places, column_of, stored_covers, unique_covers};
use crate::assumptions::Narrowing;
use crate::context::Context;
use crate::effort::LOOKUP_STEPS;
use crate::explanation::{Quantity, Stored};
use crate::norms::{of_all_columns, sum, tighter};
use crate::query::{Carried, ClauseSet, Operand, RelId, Table};
use crate::rows::Rows;
use crate::statistics::Statistics;
use crate::writes::{self, ColumnIds};

pub struct TableScan {
    pub table: Rc<Table>,
    /// Where the statistics have the fixed columns.
    fixed: Places,
    /// The rows that the unique indexes alone allow. No write can exceed it.
    limit: f64,
    own: OnceCell<Option<Box<Own>>>,
    /// What [`TableScan::under`] has answered.
    parts: RefCell<Vec<(ClauseSet, Option<Rc<TableScan>>)>>,
}

/// Under the table's own clauses.
struct Own {
    filter: Filter,
    filtered: Filtered,
    share: f64,
}

/// The rows of a table that pass some filter.
pub struct Filtered {
    /// Those that the analysis saw.
    pub selection: Selection,
    /// The columns that the filter reads.
    columns: ColumnIds,
    /// The rows that have changed in those, or are new.
    new_rows: f64,
    pub rows: f64,
    norms: RefCell<SmallVec<[(KeyId, Norms); 3]>>,
}

impl TableScan {
    pub fn new(cx: &Context, table: Rc<Table>) -> TableScan {
        let fixed = table.fixed.iter();
        TableScan {
            fixed: (fixed.map(|fixed| column_of(cx.server, &table, &fixed.operand))).collect(),
            limit: unique_limit(cx, &table, &[]).unwrap_or(f64::INFINITY),
            own: OnceCell::new(),
            parts: RefCell::default(),
            table,
        }
    }

    /// The table as if it had only these of its clauses. `None` unless the statistics can evaluate
    /// them all.
    pub fn under(&self, cx: &Context, clauses: ClauseSet) -> Option<Rc<TableScan>> {
        if let Some((_, known)) = self.parts.borrow().iter().find(|(of, _)| *of == clauses) {
            return known.clone();
        }
        let part = self
            .summary()
            .filter(|_| !cx.effort.is_spent())
            .and_then(|summary| {
                cx.effort.spend(LOOKUP_STEPS);
                let filter = cx.server.partial_filter(&self.table, clauses, cx.effort)?;
                let mut table = Table::clone(&self.table);
                table.fixed.retain(|fixed| clauses.has(fixed.clause));
                let part = TableScan::new(cx, Rc::new(table));
                part.own
                    .get_or_init(|| Some(part.passing(cx, summary, filter)));
                Some(Rc::new(part))
            });
        self.parts.borrow_mut().push((clauses, part.clone()));
        part
    }

    pub fn statistics(&self) -> Option<&Statistics> {
        self.table.statistics.as_deref()
    }

    fn summary(&self) -> Option<&Summary> {
        Some(&self.statistics()?.summary)
    }

    pub fn column(&self, cx: &Context, operand: &Operand) -> Option<ColumnId> {
        column_of(cx.server, &self.table, operand)
    }

    fn columns(&self, cx: &Context, operands: &[Operand]) -> Places {
        let each = operands.iter();
        each.map(|operand| self.column(cx, operand)).collect()
    }

    /// An operand of the relation `from` as one of this table's, if its statistics carry that.
    pub fn carry(
        &self,
        cx: &Context,
        link: Option<usize>,
        from: RelId,
        operand: Operand,
    ) -> Option<(Operand, ColumnId)> {
        let column = (cx.server).carried_column(&self.table, link, from, operand.expr)?;
        let carried = Some(Carried { link, column });
        let operand = Operand { carried, ..operand };
        Some((operand, self.column(cx, &operand)?))
    }

    /// A lookup by a unique key. The shortcut misses a bound of 0, which a planner takes as 1.
    pub fn is_single_row(&self, cx: &Context) -> bool {
        self.limit <= 1.0 && cx.takes_shortcuts()
    }

    /// Whether a value of the operands names one row at most.
    pub fn is_unique_on(&self, cx: &Context, operands: &[Operand]) -> bool {
        unique_limit(cx, &self.table, operands).is_some_and(|rows| rows <= 1.0)
    }

    fn own(&self, cx: &Context) -> Option<&Own> {
        let read = || {
            let summary = self.summary()?;
            let filter = cx.server.own_filter(&self.table, cx.effort);
            let mut own = self.passing(cx, summary, filter);
            own.share = cx.share(|assumed| {
                let filtered = &own.filtered;
                let is_coarse = filtered.new_rows == 0.0 && filtered.selection.coarse();
                assumed.scan_share(self.table.rel, is_coarse.then_some(filtered.rows))
            });
            Some(own)
        };
        self.own.get_or_init(read).as_deref()
    }

    fn passing(&self, cx: &Context, summary: &Summary, filter: Filter) -> Box<Own> {
        let selection = select(cx, summary, &filter);
        let columns = writes::columns_of(&filter);
        let new_rows = writes::new_rows(cx, &self.table, (&filter, &columns), selection.rows());
        Box::new(Own {
            filter,
            filtered: self.filtered_by(cx, selection, columns, new_rows),
            share: 1.0,
        })
    }

    /// The rows that pass its own filter, unless `narrower` has fewer. `None` without statistics.
    pub fn filtered<'a>(
        &'a self,
        cx: &Context,
        narrower: Option<&'a Filtered>,
    ) -> Option<&'a Filtered> {
        narrower.or_else(|| Some(&self.own(cx)?.filtered))
    }

    /// Whether its own filter is known to pass every analyzed row.
    pub fn passes_all(&self, cx: &Context) -> bool {
        let passes = |summary: &Summary| {
            self.own(cx)
                .is_some_and(|own| own.filtered.selection.rows() == summary.rows())
        };
        !self.is_single_row(cx) && self.summary().is_some_and(passes)
    }

    pub fn rows(&self, cx: &Context) -> Rows {
        let own = match self.is_single_row(cx) {
            true => None,
            false => self.own(cx),
        };
        let origin = || self.origin(cx, None, &[], Norm::P(1));
        let most = own.map_or(self.limit, |own| own.filtered.rows);
        let rows = cx.rows(most, || Quantity::TableRows(self.table.rel, origin()));
        rows.scaled(own.map_or(1.0, |own| own.share))
    }

    /// The rows that pass its own filter and `more`, which came from these other tables.
    pub fn narrowed(&self, cx: &Context, more: Filter, others: &[&TableScan]) -> Option<Filtered> {
        let (own, summary) = (self.own(cx)?, self.summary()?);
        let filter = own.filter.clone().and(more);
        cx.effort.spend(LOOKUP_STEPS + filter.weight());
        let selection = select(cx, summary, &filter);
        let new_rows_of = |place: usize| {
            let other = others[place];
            Some(other.own(cx)?.filtered.new_rows.min(other.rows(cx).most))
        };
        let tables: SmallVec<[&Table; 4]> = others.iter().map(|other| &*other.table).collect();
        let narrowing = Narrowing {
            analyzed: [own.filtered.selection.rows(), selection.rows()],
            new_rows: own.filtered.new_rows,
            others: &tables,
            new_rows_of: &new_rows_of,
        };
        let columns = writes::columns_of(&filter);
        let new_rows = writes::new_rows_after(cx, &self.table, &columns, &narrowing);
        Some(self.filtered_by(cx, selection, columns, new_rows))
    }

    fn filtered_by(
        &self,
        cx: &Context,
        selection: Selection,
        columns: ColumnIds,
        new_rows: f64,
    ) -> Filtered {
        // An update adds no row. But guessed rows may be more than the counted ones.
        let all = match (cx.assumptions, self.summary()) {
            (None, Some(summary)) => sum(summary.rows(), self.table.writes.inserted),
            _ => f64::INFINITY,
        };
        let mut filtered = Filtered {
            rows: sum(selection.rows(), new_rows).min(all).min(self.limit),
            selection,
            columns,
            new_rows,
            norms: RefCell::default(),
        };
        // `a = 1 AND b = 2` has no more rows than the largest degree of a key on `(a, b)`.
        if self.fixed.len() > 1
            && let Some(norms) = self.by_keys(cx, &filtered, &[])
        {
            filtered.rows = filtered.rows.min(norms.max);
        }
        filtered
    }

    /// The sets of two or more operands, as bits, that a composite key or unique index is on.
    pub fn composites(&self, cx: &Context, operands: &[Operand]) -> SmallVec<[u32; 4]> {
        let columns = self.columns(cx, operands);
        let stored = stored_covers(&self.table, &columns, &self.fixed).map(|(_, cover)| cover);
        unique_covers(cx.server, &self.table, operands)
            .chain(stored)
            .map(|cover| cover.operands)
            .filter(|bits| bits.count_ones() > 1)
            .collect()
    }

    pub fn degrees(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operands: &[Operand],
    ) -> Option<Norms> {
        if self.is_single_row(cx) {
            return Some(Norms::from_limits(self.limit, self.limit, self.limit));
        }
        let filtered = self.filtered(cx, narrower);
        let rows = filtered.map_or(self.limit, |filtered| filtered.rows);
        let unique = unique_limit(cx, &self.table, operands)
            .map(|largest| Norms::from_limits(rows, rows, largest));
        // Of a unique key, the statistics could only add how often it is NULL.
        if cx.takes_shortcuts() && unique.is_some_and(|norms| norms.max <= 1.0) {
            return unique;
        }
        let counted = |filtered: &Filtered| {
            let columns = self.columns(cx, operands);
            match self.by_keys(cx, filtered, &columns) {
                // This misses how few of a column's values a filter on that very column leaves.
                Some(keyed) if cx.takes_shortcuts() => Some(keyed),
                keyed => tighter(keyed, self.by_columns(cx, filtered, &columns)),
            }
        };
        // Changed parents can cost a narrower filter more than it gains.
        let own = self.filtered(cx, None).filter(|own| {
            cx.assumptions.is_none() && narrower.is_some_and(|it| it.new_rows > own.new_rows)
        });
        let counted = tighter(filtered.and_then(counted), own.and_then(counted));
        tighter(unique, counted).map(|norms| norms.capped(rows))
    }

    /// From the degrees of join keys, which the statistics keep for every filter.
    fn by_keys(
        &self,
        cx: &Context,
        filtered: &Filtered,
        columns: &[Option<ColumnId>],
    ) -> Option<Norms> {
        let each = stored_covers(&self.table, columns, &self.fixed).map(|(key, cover)| {
            let mut norms = self.key_norms(cx, filtered, key);
            if cover.copies != 1.0 {
                norms = norms.times(cover.copies);
            }
            of_all_columns(norms, cover.operands.count_ones() as usize == columns.len())
        });
        each.reduce(|a, b| a.min(&b))
    }

    /// From the degrees of single columns, which are kept for the whole table.
    fn by_columns(
        &self,
        cx: &Context,
        filtered: &Filtered,
        columns: &[Option<ColumnId>],
    ) -> Option<Norms> {
        let summary = self.summary()?;
        let each = columns.iter().flatten().map(|&column| {
            let of = |selection: &Selection| selection.column_norms(summary, column);
            let largest = || of(&summary.select(&Filter::all())).max;
            let changed = self.changed_rows(cx, filtered, &[column]);
            let norms = writes::widened(cx, of(&filtered.selection), changed, largest);
            of_all_columns(norms, columns.len() == 1)
        });
        each.reduce(|a, b| a.min(&b))
    }

    fn key_norms(&self, cx: &Context, filtered: &Filtered, key: KeyId) -> Norms {
        if let Some(&(_, norms)) = (filtered.norms.borrow().iter()).find(|(of, _)| *of == key) {
            return norms;
        }
        let statistics = self.statistics().expect("a selection is of statistics");
        let summary = &statistics.summary;
        let of = |selection: &Selection| selection.norms(summary, key);
        let largest = || of(&summary.select(&Filter::all())).max;
        let changed = self.changed_rows(cx, filtered, &statistics.keys[key.index()]);
        let norms = writes::widened(cx, of(&filtered.selection), changed, largest);
        filtered.norms.borrow_mut().push((key, norms));
        norms
    }

    /// The most rows that agree on some columns.
    pub fn largest_degree(&self, cx: &Context, filtered: &Filtered, columns: &[ColumnId]) -> f64 {
        let key = self.statistics().and_then(|it| it.key(columns));
        key.map_or(filtered.rows, |key| self.key_norms(cx, filtered, key).max)
    }

    /// The rows that may pass a filter, and that a statistic of it and `more` columns knows nothing of.
    pub fn changed_rows(&self, cx: &Context, filtered: &Filtered, more: &[ColumnId]) -> f64 {
        if cx.assumptions.is_some() || more.iter().all(|id| filtered.columns.contains(id)) {
            return filtered.new_rows;
        }
        let columns: ColumnIds = filtered.columns.iter().chain(more).copied().collect();
        writes::changed_rows(cx, &self.table, &columns)
    }

    /// For the statistics that nothing widens, and so are used only while they describe every row.
    fn unchanged<'a>(
        &'a self,
        cx: &Context,
        narrower: Option<&'a Filtered>,
        columns: &[ColumnId],
    ) -> Option<(&'a Selection, &'a Statistics)> {
        let mut filters = narrower.into_iter().chain(self.filtered(cx, None));
        let filtered = filters.find(|filtered| self.changed_rows(cx, filtered, columns) == 0.0)?;
        Some((&filtered.selection, self.statistics()?))
    }

    /// The norms of the largest degrees alone.
    pub fn prefixes(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operand: &Operand,
    ) -> Option<Vec<Norms>> {
        let columns = [self.column(cx, operand)?];
        let (selection, statistics) = self.unchanged(cx, narrower, &columns)?;
        Some(selection.prefixes(&statistics.summary, statistics.key(&columns)?))
    }

    /// The norms of the distinct values of `counted` for each value of `on`.
    pub fn distinct_degrees(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        [on, counted]: [&Operand; 2],
    ) -> Option<Norms> {
        let (on, counted) = (self.column(cx, on)?, self.column(cx, counted)?);
        let (selection, statistics) = self.unchanged(cx, narrower, &[on, counted])?;
        selection.distinct_degrees(&statistics.summary, statistics.key(&[on])?, counted)
    }

    /// The two-sided moments of each pair of columns that has any.
    pub fn moments(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
    ) -> Vec<([ColumnId; 2], MomentSums)> {
        let (Some(filtered), Some(statistics)) = (self.filtered(cx, narrower), self.statistics())
        else {
            return Vec::new();
        };
        let column = |key: KeyId| match statistics.keys.get(key.index())?[..] {
            [column] => statistics.describe(column).map(|_| column),
            _ => None,
        };
        let each = filtered.selection.moments(&statistics.summary).into_iter();
        each.filter_map(|([a, b], sums)| Some(([column(a)?, column(b)?], sums)))
            .filter(|(columns, _)| self.changed_rows(cx, filtered, columns) == 0.0)
            .collect()
    }

    /// The most values of an expression that rounds a column, NULL aside.
    pub fn rounded_values(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operand: &Operand,
    ) -> Option<f64> {
        if operand.attnum.is_some() || operand.carried.is_some() {
            return None;
        }
        let filtered = self.filtered(cx, narrower)?;
        let (column, values) =
            (cx.server).expression_values(&self.table, operand.expr, &filtered.selection)?;
        let of_column = filtered
            .selection
            .column_norms(self.summary()?, column)
            .distinct;
        Some(values.min(of_column) + self.changed_rows(cx, filtered, &[column]))
    }

    /// A bound on the rows in which the operand is NULL.
    pub fn nulls(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operand: &Operand,
    ) -> Option<f64> {
        let (column, summary) = (self.column(cx, operand)?, self.summary()?);
        let of = |filtered: &Filtered| {
            let analyzed = match filtered.selection.may_be_null(summary, column) {
                true => summary.select(&summary.is_null(column)).rows(),
                false => 0.0,
            };
            analyzed + self.changed_rows(cx, filtered, &[column])
        };
        let filters = narrower.into_iter().chain(self.filtered(cx, None));
        filters.map(of).reduce(f64::min)
    }

    /// What is behind a norm of the operands or, with none, behind the rows.
    pub fn origin(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operands: &[Operand],
        norm: Norm,
    ) -> Stored {
        let filtered = self.filtered(cx, narrower);
        let is_by_index = match operands {
            [] => self.limit <= filtered.map_or(f64::MAX, |filtered| filtered.rows),
            _ => ![Norm::P(1), Norm::Distinct].contains(&norm) && self.is_unique_on(cx, operands),
        };
        if is_by_index {
            return Stored::UniqueIndex;
        }
        let (Some(filtered), Some(summary)) = (filtered, self.summary()) else {
            return Stored::Nothing;
        };
        let columns = self.columns(cx, operands);
        let value = |key| self.key_norms(cx, filtered, key).get(norm);
        let key = stored_covers(&self.table, &columns, &self.fixed)
            .map(|(key, _)| key)
            .min_by(|&a, &b| value(a).total_cmp(&value(b)))
            .filter(|_| !operands.is_empty());
        let source = filtered.selection.source(summary, key, norm);
        let counted: ColumnIds = columns.into_iter().flatten().collect();
        Stored::Statistic(source, self.changed_rows(cx, filtered, &counted))
    }
}

/// The most rows that agree on the operands, by the unique indexes.
fn unique_limit(cx: &Context, table: &Table, operands: &[Operand]) -> Option<f64> {
    let covers = unique_covers(cx.server, table, operands);
    covers.map(|cover| cover.copies).reduce(f64::min)
}

fn select(cx: &Context, summary: &Summary, filter: &Filter) -> Selection {
    match cx.takes_shortcuts() {
        true => summary.select_quickly(filter),
        false => summary.select(filter),
    }
}
