//! Bounds `UNION`, `INTERSECT` and `EXCEPT`.

use std::rc::Rc;

use lpbound_bound::Norms;
use pgrx::pg_sys::Oid;

use super::context::Context;
use super::operand::Operand;
use super::size::Size;
use super::source::{Source, tighter};
use crate::pg::plan::{self, Root, SetOperation, SetOperator, SetStep};
use crate::pg::types;

/// The set operations of one query level, in postfix order.
pub struct Sets {
    root: Root,
    steps: Vec<Step>,
}

enum Step {
    /// `None` if the planner has left it out.
    Branch(Option<Rc<Source>>),
    Combine(SetOperation),
}

/// The norms of some columns of a step's result, and the types that those have there.
type Typed = Option<(Norms, Vec<Oid>)>;

impl Sets {
    pub fn new(cx: &Context, root: Root, steps: Vec<SetStep>) -> Sets {
        let step = |step| match step {
            SetStep::Branch(rti) => Step::Branch(root.rel(rti).map(|rel| cx.source(rel))),
            SetStep::Combine(operation) => Step::Combine(operation),
        };
        let steps = steps.into_iter().map(step).collect();
        Sets { root, steps }
    }

    fn fold<T>(
        &self,
        branch: impl Fn(Option<&Source>) -> T,
        combine: impl Fn(&SetOperation, T, T) -> T,
    ) -> T {
        let mut results = Vec::new();
        for step in &self.steps {
            let result = match step {
                Step::Branch(source) => branch(source.as_deref()),
                Step::Combine(operation) => {
                    let (right, left) = results.pop().zip(results.pop()).expect("two inputs");
                    combine(operation, left, right)
                }
            };
            results.push(result);
        }
        results.pop().expect("a result")
    }

    pub fn is_covered(&self) -> bool {
        self.fold(
            |source| source.is_none_or(|source| source.is_covered),
            |_, left, right| left && right,
        )
    }

    pub fn size(&self, cx: &Context) -> Size {
        let unknown = || cx.constant(f64::INFINITY, "a branch that was not planned");
        self.fold(
            |source| source.map_or_else(unknown, |source| source.size.clone()),
            |operation, left, right| match operation.operator {
                SetOperator::Union => left.plus(right),
                SetOperator::Intersect => left.min(right),
                SetOperator::Except => left,
            },
        )
    }

    /// The norms of the rows for each value of some output columns. Operands number them.
    pub fn degrees(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        let attnums: Vec<i16> = columns
            .iter()
            .map(|column| column.attnum)
            .collect::<Option<_>>()?;
        let branch = |source: Option<&Source>| -> Typed {
            let query = source?.rel.derived_from()?.query();
            let types = attnums
                .iter()
                .map(|&attnum| Some(query.output(attnum)?.type_oid()));
            source?.degrees(cx, None, columns).zip(types.collect())
        };
        let combine = |operation: &SetOperation, left: Typed, right: Typed| -> Typed {
            let type_of = |&attnum: &i16| operation.types.get(attnum as usize - 1).copied();
            let types: Vec<Oid> = attnums.iter().map(type_of).collect::<Option<_>>()?;
            let cast = |input: Typed| {
                let (norms, own) = input?;
                let mut casts = own.iter().zip(&types);
                casts
                    .all(|(&from, &to)| plan::keeps_apart(from, to))
                    .then_some(norms)
            };
            // Duplicates survive if another server has sorted them apart.
            let is_sorted_elsewhere = cx.has_foreign_tables(self.root)
                && operation.types.iter().copied().any(types::holds_text);
            let is_distinct = !operation.all && !is_sorted_elsewhere;
            let norms = combined(operation, is_distinct, columns, cast(left), cast(right))?;
            Some((norms, types))
        };
        self.fold(branch, combine).map(|(norms, _)| norms)
    }
}

fn combined(
    operation: &SetOperation,
    is_distinct: bool,
    columns: &[Operand],
    left: Option<Norms>,
    right: Option<Norms>,
) -> Option<Norms> {
    let compares_alike = |column: &Operand| {
        column
            .attnum
            .and_then(|attnum| operation.equalities.get(attnum as usize - 1))
            .is_some_and(|&equality| column.equality.agrees_with(equality))
    };
    let has_column = |attnum: usize| {
        columns
            .iter()
            .any(|column| column.attnum == Some(attnum as i16) && compares_alike(column))
    };
    let is_key = is_distinct && (1..=operation.equalities.len()).all(has_column);
    let inherited = match operation.operator {
        SetOperator::Union => left.zip(right).map(|(left, right)| left.plus(&right)),
        // The result may repeat a row in place of rows that only the operation calls equal to it.
        _ if !columns.iter().all(compares_alike) => None,
        SetOperator::Intersect => tighter(left, right),
        SetOperator::Except => left,
    };
    tighter(
        is_key.then(|| Norms::from_limits(f64::INFINITY, f64::INFINITY, 1.0)),
        inherited,
    )
}
