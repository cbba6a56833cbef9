//! The arguments and results of SQL functions.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, IntoDatum};

use super::report::{Code, Report};
use super::{datum, text};

/// Exports `fn(&Call) -> Datum` under a symbol that the install script names.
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
                        $function(&$crate::pg::call::Call::new(info))
                    })
                }
            }
        };
    };
}
pub(crate) use export;

/// A call from SQL. Callers ask for the types that the install script declares.
pub struct Call(pg_sys::FunctionCallInfo);

/// One column of a result.
pub struct Cell(Option<Datum>);

impl Call {
    /// # Safety
    ///
    /// `info` is a call in progress.
    pub unsafe fn new(info: pg_sys::FunctionCallInfo) -> Call {
        Call(info)
    }

    pub fn optional<T: FromDatum>(&self, index: usize) -> Option<T> {
        // SAFETY: the argument exists, and has the declared type.
        unsafe {
            assert!(index < (*self.0).nargs as usize);
            pgrx::pg_getarg(self.0, index)
        }
    }

    pub fn required<T: FromDatum>(&self, index: usize, name: &str) -> T {
        self.optional(index).unwrap_or_else(|| null_argument(name))
    }

    /// The elements of a `text[]`, none of which may be NULL.
    pub fn strings(&self, index: usize, name: &str) -> Option<Vec<String>> {
        let array: Datum = self.optional(index)?;
        let (mut values, mut nulls, mut count) = (null_mut(), null_mut(), 0);
        // SAFETY: the argument is an array of text, and the results have `count` elements.
        unsafe {
            let array = pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast();
            let align = pg_sys::TYPALIGN_INT as _;
            pg_sys::deconstruct_array(
                array,
                pg_sys::TEXTOID,
                -1,
                false,
                align,
                &mut values,
                &mut nulls,
                &mut count,
            );
            let strings = (0..count as usize).map(|at| {
                if *nulls.add(at) {
                    let message = format!("argument \"{name}\" must not contain nulls");
                    Report::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message).raise();
                }
                text::from_server(pg_sys::text_to_cstring((*values.add(at)).cast_mut_ptr()))
            });
            Some(strings.collect())
        }
    }

    pub fn required_strings(&self, index: usize, name: &str) -> Vec<String> {
        self.strings(index, name)
            .unwrap_or_else(|| null_argument(name))
    }

    pub fn void(&self) -> Datum {
        Datum::null()
    }

    /// The result of a function with OUT parameters.
    pub fn record(&self, cells: &[Cell]) -> Datum {
        let (mut values, mut nulls) = split(cells);
        let mut columns = null_mut();
        // SAFETY: there is a value for each column.
        unsafe {
            pg_sys::get_call_result_type(self.0, null_mut(), &mut columns);
            assert_eq!(
                columns.as_ref().map(|c| c.natts as usize),
                Some(cells.len())
            );
            let tuple = pg_sys::heap_form_tuple(
                pg_sys::BlessTupleDesc(columns),
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data)
        }
    }

    /// The result of a function that returns a table: what `fill` passes to its argument.
    pub fn rows(&self, fill: impl FnOnce(&mut dyn FnMut(&[Cell]))) -> Datum {
        // SAFETY: raises an error unless the caller takes a set, and else prepares the store.
        let (store, columns) = unsafe {
            // Only the caller's description also suits a set of plain values.
            pg_sys::InitMaterializedSRF(self.0, pg_sys::MAT_SRF_USE_EXPECTED_DESC);
            let result = &*(*self.0).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            (result.setResult, result.setDesc)
        };
        fill(&mut |cells| {
            let (mut values, mut nulls) = split(cells);
            // SAFETY: there is a value for each column, and the store copies them.
            unsafe {
                assert_eq!((*columns).natts as usize, cells.len());
                pg_sys::tuplestore_putvalues(
                    store,
                    columns,
                    values.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                );
            }
        });
        Datum::null()
    }
}

fn null_argument(name: &str) -> ! {
    let message = format!("argument \"{name}\" must not be null");
    Report::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message).raise()
}

fn split(cells: &[Cell]) -> (Vec<Datum>, Vec<bool>) {
    cells
        .iter()
        .map(|cell| (cell.0.unwrap_or(Datum::null()), cell.0.is_none()))
        .unzip()
}

macro_rules! plain_cells {
    ($($type:ty),*) => {$(
        impl From<$type> for Cell {
            fn from(value: $type) -> Cell {
                Cell(value.into_datum())
            }
        }
    )*};
}
// An `i64` also serves as a `timestamptz`.
plain_cells!(bool, i32, i64, f64, Oid, Vec<f64>);

impl From<String> for Cell {
    fn from(value: String) -> Cell {
        Cell(Some(datum::text(&value)))
    }
}

impl From<Vec<String>> for Cell {
    fn from(values: Vec<String>) -> Cell {
        let mut values: Vec<Datum> = values.iter().map(|value| datum::text(value)).collect();
        let (count, align) = (values.len() as i32, pg_sys::TYPALIGN_INT as _);
        // SAFETY: the elements are text.
        let array = unsafe {
            pg_sys::construct_array(
                values.as_mut_ptr(),
                count,
                pg_sys::TEXTOID,
                -1,
                false,
                align,
            )
        };
        Cell(Some(array.into()))
    }
}

impl From<std::time::Duration> for Cell {
    fn from(value: std::time::Duration) -> Cell {
        let literal = format!("{} milliseconds", value.as_millis());
        Cell(Some(datum::input(pg_sys::INTERVALOID, &literal)))
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Cell {
        value.map_or(Cell(None), Into::into)
    }
}
