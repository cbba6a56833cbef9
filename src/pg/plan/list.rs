//! Lists and sets of range table indexes.

use pgrx::pg_sys::{self, Bitmapset, List, ListCell};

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

/// A set of range table indexes.
#[derive(Clone, Copy)]
pub struct Relids(pub(in crate::pg) *const Bitmapset);

impl Relids {
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        // SAFETY: the handle is NULL, which is the empty set, or points to a set.
        let words = unsafe {
            match self.0.as_ref() {
                Some(set) => set.words.as_slice(set.nwords as usize),
                None => &[],
            }
        };
        words.iter().enumerate().flat_map(|(index, &word)| {
            let mut rest = word;
            std::iter::from_fn(move || {
                let bit = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
                rest &= rest - 1;
                Some(index * pg_sys::BITS_PER_BITMAPWORD as usize + bit)
            })
        })
    }

    /// The member, if there is exactly one.
    pub fn only(self) -> Option<usize> {
        let mut members = self.iter();
        members.next().filter(|_| members.next().is_none())
    }
}
