//! Runs a user's predicate or function while planning, as on values from the statistics.

use std::ptr::null_mut;
use std::time::Instant;

use pgrx::pg_sys::{self, Datum};

use super::handles::{Expr, Root};
use super::shape::Constant;
use crate::pg::datum::TypedDatum;
use crate::pg::memory::{Arena, scratch};
use crate::pg::report::Code;
use crate::pg::{session, transaction};

/// Each error costs a subtransaction, so after this many the remaining values are not tried.
const MAX_ERRORS: usize = 8;

impl<'p> Expr<'p> {
    /// The value of a pseudoconstant expression, with stable functions read as the planner reads them.
    ///
    /// `None` if that raises an error, which the query might never meet: the planner itself leaves
    /// the functions of a join's inequality alone, and an empty join never calls them.
    pub fn value(self, root: Root<'p>) -> Option<Constant<'p>> {
        // The planner would put in the present value of a parameter that may change.
        if self.has_outside_input() || !transaction::allows_subtransaction() {
            return None;
        }
        // SAFETY: both handles are valid. Volatile functions are left alone.
        let simplify = || unsafe { pg_sys::estimate_expression_value(root.0, self.0) };
        let mut value = None;
        succeeds(|| value = Expr::new(root.lasting(simplify)).constant()).then_some(value)?
    }

    /// Whether the value of this user column alone gives the expression its own.
    pub fn is_function_of(self, column: Expr<'_>) -> bool {
        self.reads_only(column) && self.is_immutable()
    }

    fn reads_only(self, column: Expr<'_>) -> bool {
        let is_it = |variable: &Expr<'_>| variable.column() == column.column();
        column.column().is_some() && self.variables().iter().all(is_it) && !self.has_outside_input()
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

/// Lends `work` a function of one column, which may be stable. `None` if that raises an error, as
/// the query itself might not, or if errors cannot be caught at present.
pub fn with_function<R>(
    function: Expr<'_>,
    column: Expr<'_>,
    work: impl FnOnce(&mut Function) -> R,
) -> Option<R> {
    let mut result = None;
    let suits = function.reads_only(column)
        && !function.is_volatile()
        && transaction::allows_subtransaction();
    (suits && succeeds(|| result = Some(work(&mut Function::new(function, column)))))
        .then_some(result)?
}

fn evaluate(
    predicate: Expr<'_>,
    column: Expr<'_>,
    values: &[Option<TypedDatum<'_>>],
    deadline: Instant,
    results: &mut Vec<bool>,
) {
    let mut function = Function::new(predicate, column);
    for &value in values.iter().take_while(|_| Instant::now() < deadline) {
        results.push(function.run(value, |result| {
            result.and_then(TypedDatum::boolean) == Some(true)
        }));
    }
}

/// An expression of one column, ready to run. It is in the current memory context.
pub struct Function {
    state: *mut pg_sys::ExprState,
    context: *mut pg_sys::ExprContext,
    place: usize,
    /// Of the column and of the result.
    types: [pg_sys::Oid; 2],
    arena: Arena,
}

impl Function {
    fn new(expr: Expr<'_>, column: Expr<'_>) -> Function {
        // SAFETY: the expression reads only this column, which the slot has with the Var's own type.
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
            let slot =
                pg_sys::MakeSingleTupleTableSlot(descriptor, &raw const pg_sys::TTSOpsVirtual);
            let context = pg_sys::CreateStandaloneExprContext();
            (*context).ecxt_scantuple = slot;
            pg_sys::ExecStoreAllNullTuple(slot);
            let copy = pg_sys::copyObjectImpl(expr.0.cast());
            pg_sys::fix_opfuncids(copy.cast());
            Function {
                state: pg_sys::ExecInitExpr(copy.cast(), null_mut()),
                context,
                place: var.varattno as usize - 1,
                types: [column.stripped().type_oid(), expr.type_oid()],
                arena: Arena::new(),
            }
        }
    }

    /// # Panics
    ///
    /// If the value is not of the column's type.
    pub fn run<R>(
        &mut self,
        value: Option<TypedDatum<'_>>,
        read: impl FnOnce(Option<TypedDatum<'_>>) -> R,
    ) -> R {
        assert!(value.is_none_or(|value| value.is_a(self.types[0])));
        session::check_for_interrupts();
        let (state, context, result_type) = (self.state, self.context, self.types[1]);
        // SAFETY: the slot has that column, and the result lasts until the arena is reset.
        unsafe {
            let slot = (*context).ecxt_scantuple;
            *(*slot).tts_values.add(self.place) = value.map_or(Datum::null(), |value| value.datum);
            *(*slot).tts_isnull.add(self.place) = value.is_none();
            let run = (*state)
                .evalfunc
                .expect("an initialized expression can be run");
            self.arena.run(|| {
                let mut is_null = false;
                let result =
                    pg_sys::ffi::pg_guard_ffi_boundary(|| run(state, context, &mut is_null));
                read((!is_null).then(|| TypedDatum::new(result, result_type)))
            })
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
