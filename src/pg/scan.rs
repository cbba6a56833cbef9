//! Reads every row of a table, whatever its privileges and policies say.

use std::ptr::{null, null_mut};

use lpbound_summary::Field;
use pgrx::pg_sys::{self, Datum};
use smallvec::SmallVec;

use super::datum::{Passing, field_of};
use super::lookup::{Attribute, Kind};
use super::memory::Arena;
use super::table::{Expression, Table};
use super::{compat, hidden, text};

const FOREIGN_BATCH: i64 = 1000;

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
pub struct Scanner<'a> {
    root: &'a Table,
    needed: Vec<Attribute>,
    outputs: Vec<Output>,
    /// The current row, with the root's column numbers.
    row: *mut pg_sys::TupleTableSlot,
    state: *mut pg_sys::EState,
    context: *mut pg_sys::ExprContext,
    arena: Arena,
}

impl<'a> Scanner<'a> {
    /// Each source comes with the way in which its type is passed.
    pub fn new(root: &'a Table, sources: &[(&Source, Passing)]) -> Scanner<'a> {
        let mut needed = root.attributes();
        needed.retain(|column| {
            sources
                .iter()
                .any(|(source, _)| source.attributes().contains(&column.number))
        });
        // SAFETY: the expressions are the root's, so they suit a slot of its columns.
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
            Scanner {
                root,
                needed,
                outputs: outputs.collect(),
                row,
                state,
                context,
                arena: Arena::new(),
            }
        }
    }

    /// Calls `each` with the fields of every row of `member`, which is the root or below it, and
    /// with the row's page. Call it inside [`with_latest_snapshot`](super::transaction::with_latest_snapshot).
    pub fn scan(&mut self, member: &Table, each: &mut dyn FnMut(&[Field<'_>], u32)) {
        match member.class.kind {
            Kind::Foreign => self.scan_foreign(member, each),
            _ if self.scan_local(member, each) => {}
            _ => hidden::require_empty(&member.class),
        }
    }

    /// Whether there was a row.
    fn scan_local(&mut self, member: &Table, each: &mut dyn FnMut(&[Field<'_>], u32)) -> bool {
        let places = self
            .needed
            .iter()
            .map(|column| match member.relid() == self.root.relid() {
                true => column.number,
                false => column
                    .number_in(member.relid())
                    .expect("a child has its parent's columns"),
            });
        let places: Vec<usize> = places.map(|number| number as usize - 1).collect();
        let last = places.iter().max().map_or(0, |place| place + 1) as i32;
        // Never synchronized with other scans: the same rows in the same order give the same bytes.
        let flags = pg_sys::ScanOptions::SO_TYPE_SEQSCAN
            | pg_sys::ScanOptions::SO_ALLOW_STRAT
            | pg_sys::ScanOptions::SO_ALLOW_PAGEMODE;
        // SAFETY: the member is open and has storage. The slot holds `last` columns of a row until
        // the next is fetched. No guarded closure owns anything.
        unsafe {
            use pg_sys::ffi::pg_guard_ffi_boundary as guarded;
            let method = &*(*member.relation).rd_tableam;
            let (Some(begin), Some(next), Some(end)) =
                (method.scan_begin, method.scan_getnextslot, method.scan_end)
            else {
                unreachable!("every table access method can scan")
            };
            let snapshot = pg_sys::GetActiveSnapshot();
            let slot = pg_sys::table_slot_create(member.relation, null_mut());
            let scan =
                guarded(|| begin(member.relation, snapshot, 0, null_mut(), null_mut(), flags));
            let mut found = false;
            while guarded(|| next(scan, pg_sys::ScanDirection::ForwardScanDirection, slot)) {
                found = true;
                if i32::from((*slot).tts_nvalid) < last {
                    pg_sys::slot_getsomeattrs_int(slot, last);
                }
                let block = (*slot).tts_tid.ip_blkid;
                let page = u32::from(block.bi_hi) << 16 | u32::from(block.bi_lo);
                self.emit(
                    &places,
                    (*slot).tts_values,
                    (*slot).tts_isnull,
                    &mut |fields| each(fields, page),
                );
            }
            guarded(|| end(scan));
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            found
        }
    }

    /// A foreign table has no access method, and no policies; its wrapper serves only queries.
    fn scan_foreign(&mut self, member: &Table, each: &mut dyn FnMut(&[Field<'_>], u32)) {
        let names: Vec<String> = self
            .needed
            .iter()
            .map(|column| text::quote_identifier(&column.name()))
            .collect();
        let query = format!(
            "SELECT {} FROM ONLY {}",
            names.join(", "),
            member.class.qualified_name()
        );
        let query = text::to_server(&query);
        let places: Vec<usize> = (0..names.len()).collect();
        let (mut values, mut nulls) = (vec![Datum::null(); names.len()], vec![true; names.len()]);
        // SAFETY: each batch has the selected columns, and is freed after its last use. `each` may
        // run SPI itself, so the globals are read first.
        unsafe {
            pg_sys::SPI_connect();
            let portal = pg_sys::SPI_cursor_open_with_args(
                null(),
                query.as_ptr(),
                0,
                null_mut(),
                null_mut(),
                null(),
                true,
                pg_sys::CURSOR_OPT_NO_SCROLL as i32,
            );
            loop {
                pg_sys::SPI_cursor_fetch(portal, true, FOREIGN_BATCH);
                let (batch, count) = (pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
                let columns = (*batch).tupdesc;
                let types = compat::column_types(columns);
                assert!(types.eq(self.needed.iter().map(|column| column.type_oid)));
                for at in 0..count {
                    pg_sys::heap_deform_tuple(
                        *(*batch).vals.add(at),
                        columns,
                        values.as_mut_ptr(),
                        nulls.as_mut_ptr(),
                    );
                    self.emit(&places, values.as_ptr(), nulls.as_ptr(), &mut |fields| {
                        each(fields, 0)
                    });
                }
                pg_sys::SPI_freetuptable(batch);
                if count == 0 {
                    break;
                }
            }
            pg_sys::SPI_cursor_close(portal);
            pg_sys::SPI_finish();
        }
    }

    /// # Safety
    ///
    /// The arrays hold each needed column at its place.
    #[inline]
    unsafe fn emit(
        &mut self,
        places: &[usize],
        values: *const Datum,
        nulls: *const bool,
        each: &mut impl FnMut(&[Field<'_>]),
    ) {
        let (row, context) = (self.row, self.context);
        // SAFETY: as the caller promises; a computed value lives until the arena is reset.
        self.arena.run(|| unsafe {
            for (column, &place) in self.needed.iter().zip(places) {
                *(*row).tts_values.add(column.number as usize - 1) = *values.add(place);
                *(*row).tts_isnull.add(column.number as usize - 1) = *nulls.add(place);
            }
            let mut fields = SmallVec::<[Field<'_>; 32]>::new();
            for output in &mut self.outputs {
                let mut null = *(*row).tts_isnull.add(output.attribute);
                let mut datum = *(*row).tts_values.add(output.attribute);
                let expression = output.expression;
                if let Some(evaluate) = expression.as_ref().and_then(|state| state.evalfunc) {
                    datum = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                        evaluate(expression, context, &mut null)
                    });
                }
                fields.push(if null {
                    Field::Null
                } else {
                    field_of(datum, output.passing, &mut output.buffer)
                });
            }
            each(&fields);
            if !(*(*context).ecxt_per_tuple_memory).isReset {
                pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
            }
        });
    }
}

impl Drop for Scanner<'_> {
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
