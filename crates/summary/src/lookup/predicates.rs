//! Turns predicates on one column into filters. No comparison passes NULL.

use std::rc::Rc;

use super::column::{Column, Compare};
use super::condition::Condition;
use super::filter::{Filter, Node};
use super::summary::Summary;
use crate::{ColumnId, MAX_VALUE_BYTES, Value};

impl Summary {
    /// In a column without an order, all that matters is whether `to` answers `Equal`.
    pub fn equal(&self, column: ColumnId, to: Compare<'_>) -> Filter {
        self.cells(column, |column| {
            let cell = column.find(to);
            Condition {
                others: f64::from(column.content(cell..cell + 1).gap_values.min(1)),
                names_values: true,
                ..Condition::of(column, Some(cell..cell + 1))
            }
        })
    }

    pub fn not_equal(&self, column: ColumnId, to: Compare<'_>) -> Filter {
        self.cells(column, |column| {
            let cell = column.find(to);
            Condition::of(column, [0..cell, cell + cell % 2..column.cells()])
        })
    }

    pub fn below(&self, column: ColumnId, to: Compare<'_>, inclusive: bool) -> Filter {
        self.range(column, to, |cell, _| {
            0..cell + u16::from(inclusive || cell % 2 == 0)
        })
    }

    pub fn above(&self, column: ColumnId, to: Compare<'_>, inclusive: bool) -> Filter {
        self.range(column, to, |cell, end| {
            cell + u16::from(!inclusive && cell % 2 == 1)..end
        })
    }

    /// Equal to one of `count` values that are not known. Its rows need no part.
    pub fn unknown_values(&self, column: ColumnId, count: f64) -> Filter {
        let count = if count >= 0.0 {
            count.ceil()
        } else {
            f64::INFINITY
        };
        Filter(Node::Unknown { column, count })
    }

    pub fn is_null(&self, column: ColumnId) -> Filter {
        self.cells(column, |column| Condition {
            others: 0.0,
            null: true,
            oversized: false,
            ..Condition::of(column, None)
        })
    }

    pub fn not_null(&self, column: ColumnId) -> Filter {
        self.cells(column, |column| {
            Condition::of(column, Some(0..column.cells()))
        })
    }

    /// The column's text holds these bytes, as for `LIKE '%needle%'`, or for `ILIKE`.
    ///
    /// Case folding crosses the edge of ASCII both ways: the Kelvin sign lowers to `k`, and the
    /// Turkish `I` to `ı`. So when case is ignored, only ASCII grams speak, and only of ASCII rows.
    pub fn contains(&self, id: ColumnId, needle: &[u8], ignore_case: bool) -> Filter {
        let rows = self.column(id).and_then(|column| {
            let grams = column.grams.as_ref()?;
            // Any part of the needle gives a bound, and no value that was read holds a longer one.
            let usable = needle[..needle.len().min(MAX_VALUE_BYTES)]
                .windows(3)
                .filter(|gram| !ignore_case || gram.is_ascii());
            let rarest = usable.map(|gram| grams.rows(gram)).min()?;
            let folded = if ignore_case { grams.non_ascii_rows } else { 0 };
            Some(f64::from(rarest) + f64::from(folded) + f64::from(column.oversized))
        });
        let gram = rows.map_or_else(Filter::all, |rows| Filter(Node::Gram { column: id, rows }));
        self.not_null(id).and(gram)
    }

    /// The column's text starts with these bytes, whatever its order. `header` bytes precede a text.
    pub fn starting_with(&self, id: ColumnId, prefix: &[u8], header: usize) -> Option<Filter> {
        let lengths = self.segments(id).map_or(&[][..], |it| &it.bytewise_lengths);
        let column = self.column(id).filter(|it| it.identical && it.ordered)?;
        let text = |pivot: u16| match column.pivot(pivot) {
            Value::Bytes(image) => image.get(header..).unwrap_or(&[]),
            Value::Word(_) => &[],
        };
        let order = |pivot: u16, length: usize| {
            let [text, prefix] = [text(pivot), prefix].map(|it| it.iter().take(length));
            (text.map(u8::to_ascii_lowercase)).cmp(prefix.map(u8::to_ascii_lowercase))
        };
        let passes = |&cell: &u16| {
            let at = cell / 2;
            let length = prefix
                .len()
                .min(lengths.get(usize::from(at)).map_or(0, |&it| it.into()));
            match cell % 2 {
                1 => text(at).starts_with(prefix),
                _ if length == 0 => column.cell_rows(cell) > 0,
                _ => {
                    (at == 0 || order(at - 1, length).is_le())
                        && (at == column.pivots() || order(at, length).is_ge())
                }
            }
        };
        let mut cells: Vec<u16> = (0..column.cells()).filter(passes).collect();
        // The first gap is empty, and stands for the values that are asked for.
        cells.extend(cells.is_empty().then_some(0));
        Some(Filter(Node::Cells(Condition {
            names_values: true,
            ..Condition::of(column, cells.into_iter().map(|cell| cell..cell + 1))
        })))
    }

    /// The number of values that [`Summary::matching`] would try; `None` if it would try none,
    /// because the column has equal values that a predicate could tell apart.
    pub fn listed_values(&self, column: ColumnId) -> Option<usize> {
        let column = self.column(column).filter(|column| column.identical)?;
        Some(usize::from(column.pivots()) + 1)
    }

    /// Tries a predicate on each listed value and on NULL. Every other value may match.
    pub fn matching<'s>(
        &'s self,
        id: ColumnId,
        test: &mut dyn FnMut(Option<Value<'s>>) -> bool,
    ) -> Filter {
        if self.listed_values(id).is_none() {
            return Filter::all();
        }
        self.cells(id, |column| {
            let passing = (0..column.cells()).filter(|&cell| match cell % 2 {
                0 => column.cell_rows(cell) > 0,
                _ => test(Some(column.pivot(cell / 2))),
            });
            let mut condition = Condition::of(column, passing.map(|cell| cell..cell + 1));
            condition.null = test(None);
            condition.untried = true;
            if column.is_complete() {
                condition.others = 0.0;
            }
            if condition.spans.is_empty() && !condition.null {
                // The first gap is empty, and stands for the values that are asked for.
                condition.spans.push(0..1);
                condition.names_values = true;
            }
            condition
        })
    }

    /// Whether every value is listed, so that [`Summary::matching`] is exact.
    pub fn is_complete(&self, column: ColumnId) -> bool {
        self.column(column)
            .is_some_and(|column| column.identical && column.is_complete())
    }

    fn cells<'s>(
        &'s self,
        column: ColumnId,
        choose: impl FnOnce(&'s Rc<Column>) -> Condition,
    ) -> Filter {
        let condition = self.column(column).map(choose);
        condition.map_or_else(Filter::all, |condition| Filter(Node::Cells(condition)))
    }

    /// `span` gets the constant's cell and the number of cells.
    fn range(
        &self,
        column: ColumnId,
        to: Compare<'_>,
        span: impl FnOnce(u16, u16) -> std::ops::Range<u16>,
    ) -> Filter {
        self.cells(column, |column| match column.ordered {
            true => Condition {
                names_values: true,
                ..Condition::of(column, Some(span(column.find(to), column.cells())))
            },
            false => Condition::of(column, Some(0..column.cells())),
        })
    }
}
