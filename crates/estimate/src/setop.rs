//! Bounds `UNION`, `INTERSECT` and `EXCEPT`, with or without `ALL`.
//!
//! ```text
//! |A ∪ B| ≤ |A| + |B|        |A ∩ B| ≤ min(|A|, |B|)        |A − B| ≤ |A|
//! ```
//!
//! The same holds for each norm of a column's degrees, provided that the column keeps its values.
//! A branch is cast to the result's type first, and `bigint` to `real` makes many keys one.

use std::rc::Rc;

use lpbound_bound::Norms;

use crate::context::Context;
use crate::explanation::Reason;
use crate::norms::{tighter, unique};
use crate::query::{AttNumber, Operand, SetOperation, SetOperator, SetStep};
use crate::rows::Rows;
use crate::scan::Scan;

pub struct SetOperations<'a> {
    pub steps: &'a [SetStep],
    pub scans: &'a [Rc<Scan>],
}

impl SetOperations<'_> {
    fn fold<T>(
        &self,
        branch: impl Fn(Option<&Scan>) -> T,
        combine: impl Fn(&SetOperation, T, T) -> T,
    ) -> T {
        let mut results = Vec::new();
        for step in self.steps {
            let result = match step {
                SetStep::Branch(place) => branch(place.map(|place| &*self.scans[place])),
                SetStep::Combine(operation) => {
                    let (right, left) = results.pop().zip(results.pop()).expect("two inputs");
                    combine(operation, left, right)
                }
            };
            results.push(result);
        }
        results.pop().expect("a result")
    }

    pub fn rows(&self, cx: &Context) -> Rows {
        let unknown = || cx.unbounded(Reason::UnplannedBranch);
        self.fold(
            |scan| scan.map_or_else(unknown, |scan| scan.rows.clone()),
            |operation, left, right| match operation.operator {
                SetOperator::Union => left.plus(right),
                SetOperator::Intersect => left.min(right),
                SetOperator::Except => left,
            },
        )
    }

    /// The norms of the rows for each value of some columns of the result.
    pub fn degrees(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        if columns.iter().any(|column| column.attnum.is_none()) {
            return None;
        }
        self.fold(
            |scan| scan?.degrees(cx, None, columns),
            |operation, left, right| combined(operation, columns, [left, right]),
        )
    }
}

fn combined(
    operation: &SetOperation,
    columns: &[Operand],
    inputs: [Option<Norms>; 2],
) -> Option<Norms> {
    let [left, right] = [0, 1].map(|side| {
        let is_merged = |column: &Operand| {
            (column.attnum).is_some_and(|attnum| operation.merged[side].contains(&attnum))
        };
        inputs[side].filter(|_| !columns.iter().any(is_merged))
    });
    let compares_alike = |column: &Operand| {
        (column.attnum)
            .and_then(|attnum| operation.equalities.get(attnum as usize - 1))
            .is_some_and(|&equality| column.equality.agrees_with(equality))
    };
    let has_column = |attnum: usize| {
        let mut columns = columns.iter();
        columns.any(|column| column.attnum == Some(attnum as AttNumber) && compares_alike(column))
    };
    let is_key = operation.is_distinct && (1..=operation.equalities.len()).all(has_column);
    let inherited = match operation.operator {
        SetOperator::Union => left.zip(right).map(|(left, right)| left.plus(&right)),
        // The result may repeat a row in place of rows that only the operation calls equal to it.
        _ if !columns.iter().all(compares_alike) => None,
        SetOperator::Intersect => tighter(left, right),
        SetOperator::Except => left,
    };
    tighter(is_key.then(unique), inherited)
}
