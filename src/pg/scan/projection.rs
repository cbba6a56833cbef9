//! Turns a row into the fields of some columns and expressions.

use std::ptr::null_mut;

use lpbound_summary::Field;
use pgrx::pg_sys::{self, Datum};

use crate::pg::datum::{Passing, field_of};
use crate::pg::lookup::Attribute;
use crate::pg::memory::Arena;
use crate::pg::table::{Expression, Table};

/// What to read from each row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Attribute(i16),
    Expression(Expression),
}

impl Source {
    pub fn attributes(&self) -> &[i16] {
        match self {
            Source::Attribute(number) => std::slice::from_ref(number),
            Source::Expression(expression) => &expression.attributes,
        }
    }
}

struct Output {
    /// Null for an attribute.
    expression: *mut pg_sys::ExprState,
    attribute: usize,
    passing: Passing,
    buffer: Vec<u8>,
}

/// Reads the same sources from a table and from its descendants.
pub struct Projection {
    pub(super) needed: Vec<Attribute>,
    outputs: Vec<Output>,
    /// The current row, with the root's column numbers.
    row: *mut pg_sys::TupleTableSlot,
    state: *mut pg_sys::EState,
    context: *mut pg_sys::ExprContext,
    arena: Arena,
    /// Room for a row's fields, and empty between rows.
    fields: Vec<Field<'static>>,
}

impl Projection {
    /// Each source comes with the way in which its type is passed.
    pub fn new(root: &Table, sources: &[(&Source, Passing)]) -> Projection {
        let mut needed = root.attributes();
        needed.retain(|column| {
            sources
                .iter()
                .any(|(source, _)| source.attributes().contains(&column.number))
        });
        // SAFETY: the expressions are the root's, so they suit a slot of its columns, which pins their description.
        unsafe {
            let state = pg_sys::CreateExecutorState();
            let row = pg_sys::MakeSingleTupleTableSlot(
                (*root.relation).rd_att,
                &raw const pg_sys::TTSOpsVirtual,
            );
            pg_sys::ExecStoreAllNullTuple(row);
            let context = pg_sys::MakePerTupleExprContext(state);
            (*context).ecxt_scantuple = row;
            let outputs = sources.iter().map(|&(source, passing)| Output {
                expression: match source {
                    Source::Attribute(_) => null_mut(),
                    Source::Expression(expression) => {
                        pg_sys::ExecPrepareExpr(expression.tree.parse().cast(), state)
                    }
                },
                attribute: source.attributes()[0] as usize - 1,
                passing,
                buffer: Vec::new(),
            });
            Projection {
                needed,
                outputs: outputs.collect(),
                row,
                state,
                context,
                arena: Arena::new(),
                fields: Vec::new(),
            }
        }
    }

    /// # Safety
    ///
    /// The row has each needed column at its place.
    #[inline]
    pub(super) unsafe fn emit(
        &mut self,
        places: &[usize],
        (values, nulls): (&[Datum], &[bool]),
        each: &mut dyn FnMut(&[Field<'_>]),
    ) {
        let (row, context) = (self.row, self.context);
        // SAFETY: as the caller promises; a computed value lives until the arena is reset, and by
        // then no field is left.
        self.arena.run(|| unsafe {
            let (ours, our_nulls) = ((*row).tts_values, (*row).tts_isnull);
            for (column, &place) in self.needed.iter().zip(places) {
                *ours.add(column.number as usize - 1) = values[place];
                *our_nulls.add(column.number as usize - 1) = nulls[place];
            }
            self.fields.clear();
            self.fields.extend(self.outputs.iter_mut().map(|output| {
                let mut null = *our_nulls.add(output.attribute);
                let mut datum = *ours.add(output.attribute);
                let expression = output.expression;
                if let Some(evaluate) = expression.as_ref().and_then(|state| state.evalfunc) {
                    datum = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                        evaluate(expression, context, &mut null)
                    });
                }
                let buffer = &raw mut output.buffer;
                match null {
                    true => Field::Null,
                    false => field_of(datum, output.passing, &mut *buffer),
                }
            }));
            each(&self.fields);
            self.fields.clear();
            if !(*(*context).ecxt_per_tuple_memory).isReset {
                pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
            }
        });
    }
}

impl Drop for Projection {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: both are ours.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(self.row);
                pg_sys::FreeExecutorState(self.state);
            }
        }
    }
}
