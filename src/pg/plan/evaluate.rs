//! Runs a user's predicate on values from the statistics.

use std::ptr::null_mut;
use std::time::Instant;

use pgrx::pg_sys::{self, Datum};

use super::handles::Expr;
use crate::pg::datum::TypedDatum;
use crate::pg::memory::{Arena, scratch};
use crate::pg::report::Code;
use crate::pg::{session, transaction};

/// Each error costs a subtransaction, so after this many the remaining values are not tried.
const MAX_ERRORS: usize = 8;

impl Expr<'_> {
    /// Whether the value of this user column alone gives the expression its own.
    pub fn is_function_of(self, column: Expr<'_>) -> bool {
        let is_it = |variable: &Expr<'_>| variable.column() == column.column();
        column.column().is_some()
            && self.variables().iter().all(is_it)
            && !self.has_outside_input()
            && self.is_immutable()
    }
}

/// Whether each value of `column` may pass the predicate.
///
/// The query might never have run the predicate on a value that makes it fail, so an error is not
/// passed on, and counts as a pass. So does every value that is left at the deadline. `None` if the
/// predicate has any other input, or if errors cannot be caught at present.
pub fn passes(
    predicate: Expr<'_>,
    column: Expr<'_>,
    values: &[Option<TypedDatum<'_>>],
    deadline: Instant,
) -> Option<Vec<bool>> {
    let type_oid = column.stripped().type_oid();
    let suits =
        predicate.is_function_of(column) && values.iter().flatten().all(|it| it.is_a(type_oid));
    if !suits || !transaction::allows_subtransaction() {
        return None;
    }
    let mut results = Vec::with_capacity(values.len());
    for _ in 0..MAX_ERRORS {
        let rest = &values[results.len()..];
        if rest.is_empty() || succeeds(|| evaluate(predicate, column, rest, deadline, &mut results))
        {
            break;
        }
        results.push(true);
    }
    results.resize(values.len(), true);
    Some(results)
}

fn evaluate(
    predicate: Expr<'_>,
    column: Expr<'_>,
    values: &[Option<TypedDatum<'_>>],
    deadline: Instant,
    results: &mut Vec<bool>,
) {
    // SAFETY: the predicate reads only this column, which the slot has with the Var's own type.
    unsafe {
        let var = &*column.stripped().0.cast::<pg_sys::Var>();
        let descriptor = pg_sys::CreateTemplateTupleDesc(var.varattno.into());
        for attnum in 1..=var.varattno {
            pg_sys::TupleDescInitEntry(
                descriptor,
                attnum,
                null_mut(),
                var.vartype,
                var.vartypmod,
                0,
            );
        }
        let slot = pg_sys::MakeSingleTupleTableSlot(descriptor, &raw const pg_sys::TTSOpsVirtual);
        let context = pg_sys::CreateStandaloneExprContext();
        (*context).ecxt_scantuple = slot;
        pg_sys::ExecStoreAllNullTuple(slot);
        let copy = pg_sys::copyObjectImpl(predicate.0.cast());
        pg_sys::fix_opfuncids(copy.cast());
        let state = pg_sys::ExecInitExpr(copy.cast(), null_mut());
        let place = var.varattno as usize - 1;
        let mut arena = Arena::new();
        for value in values.iter().take_while(|_| Instant::now() < deadline) {
            session::check_for_interrupts();
            *(*slot).tts_values.add(place) = value.map_or(Datum::null(), |value| value.datum);
            *(*slot).tts_isnull.add(place) = value.is_none();
            let run = (*state)
                .evalfunc
                .expect("an initialized expression can be run");
            let mut is_null = false;
            let result = arena
                .run(|| pg_sys::ffi::pg_guard_ffi_boundary(|| run(state, context, &mut is_null)));
            results.push(!is_null && result.value() as u8 != 0);
        }
    }
}

/// A timeout or a conflict with recovery says nothing about the value, and is passed on.
fn succeeds(work: impl FnOnce()) -> bool {
    const FROM_OUTSIDE: [Code; 3] = [
        Code::ERRCODE_LOCK_NOT_AVAILABLE,
        Code::ERRCODE_T_R_DEADLOCK_DETECTED,
        Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
    ];
    match scratch(|| transaction::rehearse(work)) {
        Err(failure) if FROM_OUTSIDE.contains(&failure.code) => failure.raise(),
        outcome => outcome.is_ok(),
    }
}
