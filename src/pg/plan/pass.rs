//! Tells the plannings that we have asked for from any other.
//!
//! Other extensions' hooks may stand between the caller and ours, and functions may plan statements
//! meanwhile. The one argument that reaches every hook unchanged is the list of parameters.

use std::ffi::c_char;

use pgrx::pg_sys::{self, ParamListInfo};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    First,
    /// The first once more, for a statement that is running and has overrun.
    Late,
    /// For the bounded plan, where the first was for stock's.
    Second,
}

/// An empty string for each pass. It stands where only a portal's own list has anything: the text
/// of the values, for the log.
static MARKS: [c_char; 3] = [0; 3];

fn mark(pass: Pass) -> *mut c_char {
    std::ptr::from_ref(&MARKS[pass as usize]).cast_mut()
}

/// The same parameters at an address of their own, and marked.
///
/// # Safety
///
/// `parameters` is NULL or a list of them.
pub unsafe fn marked(parameters: ParamListInfo, pass: Pass) -> ParamListInfo {
    // SAFETY: the values follow the header, unless a hook fetches them.
    unsafe {
        let copy = match parameters.as_ref() {
            None => pg_sys::makeParamList(0),
            Some(list) => {
                let values = list.paramFetch.map_or(list.numParams as usize, |_| 0);
                let bytes = size_of::<pg_sys::ParamListInfoData>()
                    + values * size_of::<pg_sys::ParamExternData>();
                let copy = pg_sys::palloc(bytes);
                copy.copy_from_nonoverlapping(parameters.cast(), bytes);
                copy.cast()
            }
        };
        (*copy).paramValuesStr = mark(pass);
        copy
    }
}

/// # Safety
///
/// `parameters` is NULL or a list of them.
pub unsafe fn pass_of(parameters: ParamListInfo) -> Pass {
    // SAFETY: the caller's promise.
    let found = unsafe { parameters.as_ref() }.map(|list| list.paramValuesStr);
    let is_it = |&pass: &Pass| found == Some(mark(pass));
    [Pass::Late, Pass::Second]
        .into_iter()
        .find(is_it)
        .unwrap_or(Pass::First)
}
