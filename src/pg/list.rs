//! PostgreSQL's lists.

use pgrx::pg_sys::{self, List, ListCell, Oid};

/// # Safety
/// `list` is NIL or a list that is not changed while the result is in use.
pub unsafe fn cells<'a>(list: *const List) -> &'a [ListCell] {
    // SAFETY: the caller's promise.
    unsafe {
        match list.as_ref() {
            Some(list) => std::slice::from_raw_parts(list.elements, list.length as usize),
            None => &[],
        }
    }
}

/// The elements that a list has now. It may grow meanwhile, as the planner's lists do.
///
/// # Safety
/// `list` is NIL or a list of pointers to `T`.
pub unsafe fn items<T>(
    list: *const List,
) -> impl DoubleEndedIterator<Item = *mut T> + ExactSizeIterator + Clone + use<T> {
    // SAFETY: the caller's promise. Growth moves the cells, so each step finds them anew.
    unsafe { (0..cells(list).len()).map(move |i| cells(list)[i].ptr_value.cast()) }
}

pub fn list_of<T>(elements: impl IntoIterator<Item = *mut T>) -> *mut List {
    elements
        .into_iter()
        .fold(std::ptr::null_mut(), |list, element| {
            // SAFETY: `list` is NIL or came from lappend.
            unsafe { pg_sys::lappend(list, element.cast()) }
        })
}

/// A copy, for a list that the next lock may free.
///
/// # Safety
/// `list` is NIL or a list of OIDs.
pub unsafe fn oids(list: *const List) -> Vec<Oid> {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.oid_value).collect() }
}
