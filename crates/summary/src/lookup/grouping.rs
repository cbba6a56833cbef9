//! What `GROUP BY` and `DISTINCT` need to know about a selection.

use lpbound_bound::Norms;

use super::selection::{Cover, Selection};
use super::summary::Summary;
use crate::format::Slots;
use crate::{ColumnId, KeyId};

impl Selection {
    /// The degrees of any column's own values, without NULL.
    pub fn column_norms(&self, summary: &Summary, column: ColumnId) -> Norms {
        let mut keys = summary.header.keys.iter();
        let mut norms = match keys.position(|key| key.columns == [column]) {
            Some(key) => self.norms(summary, KeyId(key as u16)),
            None => summary.own_norms(column),
        };
        for (cover, _) in &self.covers {
            if let Cover::Rows(rows) = cover
                && let Some(column) = summary.column(column)
            {
                norms = norms.min(&rows.norms(column));
            }
        }
        let values = self.few_values(summary, column).unwrap_or(f64::INFINITY);
        norms.distinct = norms.distinct.min(self.values(column)).min(values);
        norms.capped(self.rows())
    }

    /// The most values of a column that the filter itself lets through, NULL aside.
    fn values(&self, of: ColumnId) -> f64 {
        let values = self.covers.iter().map(|(cover, _)| match cover {
            Cover::Cells(condition) if condition.column.id == of => condition.values(),
            Cover::Unknown { column, count } if *column == of => *count,
            Cover::Union(parts) => parts.iter().fold(0.0, |sum, part| sum + part.values(of)),
            _ => f64::INFINITY,
        });
        values.fold(self.rows(), f64::min)
    }

    pub fn may_be_null(&self, summary: &Summary, column: ColumnId) -> bool {
        let head = summary.header.columns.get(column.index());
        head.is_none_or(|head| head.nulls > 0) && self.passes_null(column)
    }

    fn passes_null(&self, of: ColumnId) -> bool {
        self.covers.iter().all(|(cover, _)| match cover {
            Cover::Cells(condition) => condition.column.id != of || condition.null,
            Cover::Unknown { column, .. } | Cover::Gram { column } => *column != of,
            Cover::Union(parts) => parts.iter().any(|part| part.passes_null(of)),
            Cover::Tuples(_) | Cover::Grid(_) | Cover::Rows(_) => true,
        })
    }

    /// The number of distinct values of `counted` for each value of a key. NULL is a value of
    /// `counted`, and of a key of one column.
    pub fn distinct_degrees(
        &self,
        summary: &Summary,
        key: KeyId,
        counted: ColumnId,
    ) -> Option<Norms> {
        let head = summary.key(key).filter(|head| head.max > 1)?;
        let nullable = head
            .columns
            .iter()
            .any(|&column| self.may_be_null(summary, column));
        // (1, NULL) and (2, NULL) are two groups, but were counted as one.
        if nullable && head.columns.len() > 1 {
            return None;
        }
        let column = summary.column(counted)?;
        // Oversized values were counted as one, and so were oversized keys.
        let unread = f64::from(head.unread) + f64::from(column.oversized);
        let mut norms = column.sets[key.index()]
            .get(Slots::DISTINCT)
            .widened(unread);
        if !nullable {
            norms = norms.min(&self.norms(summary, key));
        }
        let null = f64::from(self.may_be_null(summary, counted));
        norms.max = norms.max.min(self.values(counted) + null);
        Some(norms.capped(self.rows()))
    }
}
