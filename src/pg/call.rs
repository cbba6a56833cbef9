//! The arguments and results of SQL functions.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid};

use super::cell::{self, Cell, Readable};
use super::compat;
use super::datum::{self, TypedDatum};
use super::report::{Code, Report};

/// Exports `fn(&Call) -> Returned` under a symbol that the install script names.
macro_rules! export {
    ($symbol:literal, $function:path) => {
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = concat!("pg_finfo_", $symbol))]
            extern "C" fn info() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn entry(
                info: pgrx::pg_sys::FunctionCallInfo,
            ) -> pgrx::pg_sys::Datum {
                // SAFETY: the server passes a valid call, and the guard turns panics into errors.
                unsafe {
                    $crate::pg::guard::guarded(move || {
                        $function(&$crate::pg::call::Call::new(info)).into()
                    })
                }
            }
        };
    };
}
pub(crate) use export;

/// A call from SQL. Arguments and results are checked against the function's declaration.
pub struct Call {
    info: pg_sys::FunctionCallInfo,
    argument_types: Vec<Oid>,
    result_type: Oid,
}

/// A result, which only the [`Call`] can make.
pub struct Returned(Datum);

impl From<Returned> for Datum {
    fn from(returned: Returned) -> Datum {
        returned.0
    }
}

impl Call {
    /// # Safety
    ///
    /// `info` is a call in progress.
    pub unsafe fn new(info: pg_sys::FunctionCallInfo) -> Call {
        let (mut types, mut count) = (null_mut(), 0);
        // SAFETY: a call from SQL names its function, whose signature has `count` types.
        unsafe {
            let function = (*(*info).flinfo).fn_oid;
            let result_type = pg_sys::get_func_signature(function, &mut types, &mut count);
            Call {
                info,
                argument_types: (0..count as usize).map(|at| *types.add(at)).collect(),
                result_type,
            }
        }
    }

    /// `None` also if this form of the function has no such argument.
    pub fn optional<T: Readable>(&self, index: usize) -> Option<T> {
        let type_oid = *self.argument_types.get(index)?;
        // SAFETY: the argument exists, and has the declared type.
        let value = unsafe { TypedDatum::new(pgrx::pg_getarg_datum(self.info, index)?, type_oid) };
        Some(T::of(value))
    }

    pub fn required<T: Readable>(&self, index: usize, name: &str) -> T {
        self.optional(index).unwrap_or_else(|| null_argument(name))
    }

    /// A number of any type, or a text such as `8MB`.
    pub fn bytes(&self, index: usize) -> Option<i64> {
        // SAFETY: the value has the type that the call says, and the second function takes a text.
        unsafe {
            let value = pgrx::pg_getarg_datum(self.info, index)?;
            let type_oid = pg_sys::get_fn_expr_argtype((*self.info).flinfo, index as i32);
            let text = pg_sys::cstring_to_text(datum::output(type_oid, value));
            pgrx::direct_function_call(pg_sys::pg_size_bytes, &[Some(text.into())])
        }
    }

    /// The elements of a `text[]`, none of which may be NULL.
    pub fn strings(&self, index: usize, name: &str) -> Option<Vec<String>> {
        let elements: Vec<Option<String>> = self.optional(index)?;
        elements.into_iter().collect::<Option<_>>().or_else(|| {
            let message = format!("argument \"{name}\" must not contain nulls");
            Report::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message).raise()
        })
    }

    pub fn required_strings(&self, index: usize, name: &str) -> Vec<String> {
        self.strings(index, name)
            .unwrap_or_else(|| null_argument(name))
    }

    pub fn void(&self) -> Returned {
        assert_eq!(self.result_type, pg_sys::VOIDOID);
        Returned(Datum::null())
    }

    pub fn value(&self, cell: Cell<'_>) -> Returned {
        Returned(cell.datum(self.result_type).expect("no result is NULL"))
    }

    /// The result of a function with OUT parameters.
    pub fn record(&self, cells: &[Cell<'_>]) -> Returned {
        let mut columns = null_mut();
        // SAFETY: the values are those of the descriptor's columns.
        unsafe {
            pg_sys::get_call_result_type(self.info, null_mut(), &mut columns);
            assert!(!columns.is_null(), "the function has OUT parameters");
            let (mut values, mut nulls) = cell::row(cells, compat::column_types(columns));
            let tuple = pg_sys::heap_form_tuple(
                pg_sys::BlessTupleDesc(columns),
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            Returned(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data))
        }
    }

    /// The result of a function that returns a table: what `fill` passes to its argument.
    pub fn rows(&self, fill: impl FnOnce(&mut dyn FnMut(&[Cell<'_>]))) -> Returned {
        // SAFETY: raises an error unless the caller takes a set, and else prepares the store.
        let (store, columns) = unsafe {
            // Only the caller's description also suits a set of plain values.
            pg_sys::InitMaterializedSRF(self.info, pg_sys::MAT_SRF_USE_EXPECTED_DESC);
            let result = &*(*self.info).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            (result.setResult, result.setDesc)
        };
        // SAFETY: the values are those of the descriptor's columns, and the store copies them.
        fill(&mut |cells| unsafe {
            let (mut values, mut nulls) = cell::row(cells, compat::column_types(columns));
            pg_sys::tuplestore_putvalues(store, columns, values.as_mut_ptr(), nulls.as_mut_ptr());
        });
        Returned(Datum::null())
    }
}

fn null_argument(name: &str) -> ! {
    let message = format!("argument \"{name}\" must not be null");
    Report::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message).raise()
}
