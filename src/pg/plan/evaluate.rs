//! Runs a user's predicate on values from the statistics.

use std::panic::AssertUnwindSafe;
use std::ptr::null_mut;
use std::time::Instant;

use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, Datum};
use pgrx::{PgSqlErrorCode, PgTryBuilder};

use super::Expr;
use crate::pg::memory::Arena;
use crate::pg::session;

/// Each error costs a subtransaction, so after this many the remaining values are not tried.
const MAX_ERRORS: usize = 8;

/// Whether each value of `column`, the predicate's only Var, may pass it.
///
/// The query might never have run the predicate on a value that makes it fail, so an error is not
/// passed on, and counts as a pass. So does every value that is left at the deadline. `None` if
/// errors cannot be caught at present.
pub fn passes(
    predicate: Expr,
    column: Expr,
    values: &[Option<Datum>],
    deadline: Instant,
) -> Option<Vec<bool>> {
    // SAFETY: reads the transaction's state.
    if unsafe { pg_sys::IsInParallelMode() || !pg_sys::IsTransactionState() } {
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
    predicate: Expr,
    column: Expr,
    values: &[Option<Datum>],
    deadline: Instant,
    results: &mut Vec<bool>,
) {
    // SAFETY: the predicate reads only this column, which the slot has with the Var's own type.
    // Everything is allocated in the subtransaction's memory.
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
            *(*slot).tts_values.add(place) = value.unwrap_or(Datum::null());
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

/// Runs `work` in a subtransaction that is always rolled back. A cancel is passed on.
fn succeeds(work: impl FnOnce()) -> bool {
    // SAFETY: the sequence that a PL/pgSQL exception block uses.
    unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        let roll_back = || {
            pg_sys::RollbackAndReleaseCurrentSubTransaction();
            pg_sys::CurrentMemoryContext = memory;
            pg_sys::CurrentResourceOwner = owner;
        };
        pg_sys::BeginInternalSubTransaction(null_mut());
        let failure = PgTryBuilder::new(AssertUnwindSafe(|| {
            work();
            None
        }))
        .catch_others(Some)
        .execute();
        roll_back();
        match failure {
            None => true,
            Some(CaughtError::PostgresError(report))
                if is_from_outside(report.sql_error_code()) =>
            {
                CaughtError::ErrorReport(report).rethrow()
            }
            Some(fault @ CaughtError::RustPanic { .. }) => {
                pgrx::log!("lpbound ignored a condition after an internal error: {fault:?}");
                false
            }
            Some(_) => false,
        }
    }
}

/// A cancel, a timeout or a conflict with recovery says nothing about the value.
fn is_from_outside(code: PgSqlErrorCode) -> bool {
    use PgSqlErrorCode::{
        ERRCODE_LOCK_NOT_AVAILABLE, ERRCODE_QUERY_CANCELED, ERRCODE_T_R_DEADLOCK_DETECTED,
        ERRCODE_T_R_SERIALIZATION_FAILURE,
    };
    matches!(
        code,
        ERRCODE_QUERY_CANCELED
            | ERRCODE_LOCK_NOT_AVAILABLE
            | ERRCODE_T_R_DEADLOCK_DETECTED
            | ERRCODE_T_R_SERIALIZATION_FAILURE
    )
}
