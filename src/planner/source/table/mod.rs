//! One table's statistics and unique indexes, under its filters.

mod degrees;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::{Norm, Norms};
use lpbound_summary::{ColumnId, Filter, KeyId, Selection};
use pgrx::pg_sys::Oid;
use smallvec::SmallVec;

use super::{Fixed, rows_of};
use crate::catalog::{self, Changes, Statistics};
use crate::pg::plan::{IndexKey, Rel};
use crate::planner::context::Context;
use crate::planner::effort::LOOKUP_STEPS;
use crate::planner::filter::{Columns, Reader, Unread};
use crate::planner::guards;
use crate::planner::report::{Note, NoteKind};
use crate::planner::size::{Size, sum};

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
            fixed: Fixed::all(cx, rel)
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
                holder: self.rel,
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
            let unread = read.unread.iter().map(|&(clause, _)| clause);
            let share = coarse.min(guards::unread_share(cx, self.rel, unread))
                * guards::sampled_share(cx, self.rel, statistics.summary.rows());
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
        let filter = own.filter.clone().and(more);
        cx.effort.spend(LOOKUP_STEPS + filter.weight());
        let selection = select(cx, statistics, &filter);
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

fn select(cx: &Context, statistics: &Statistics, filter: &Filter) -> Selection {
    match cx.is_planning() {
        true => statistics.summary.select_quickly(filter),
        false => statistics.summary.select(filter),
    }
}
