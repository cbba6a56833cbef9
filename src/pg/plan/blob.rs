//! Plain data inside a plan, where copying the plan copies it too.

use pgrx::pg_sys::{self, Const};

/// Keeps the items aligned after the four bytes of a `bytea`'s length.
const HEADER: usize = 8;

/// A `bytea` constant in the current memory context.
pub fn store<T: Copy>(items: &[T]) -> *mut Const {
    const { assert!(align_of::<T>() <= HEADER) };
    let length = HEADER + size_of_val(items);
    // SAFETY: the allocation is aligned for any type, and has room for the items.
    unsafe {
        let bytes = pg_sys::palloc0(length).cast::<u8>();
        pgrx::set_varsize_4b(bytes.cast(), length as i32);
        (bytes.add(HEADER).cast::<T>()).copy_from_nonoverlapping(items.as_ptr(), items.len());
        pg_sys::makeConst(
            pg_sys::BYTEAOID,
            -1,
            pg_sys::InvalidOid,
            -1,
            bytes.into(),
            false,
            false,
        )
    }
}

/// # Safety
///
/// [`store`] has made the constant, or the one that it is a copy of, from items of this type.
pub unsafe fn load<'a, T: Copy>(constant: *const Const) -> &'a [T] {
    // SAFETY: the caller's promise.
    unsafe {
        let bytes = (*constant).constvalue.cast_mut_ptr::<u8>();
        let count = (pgrx::varsize_4b(bytes.cast()) - HEADER) / size_of::<T>();
        std::slice::from_raw_parts(bytes.add(HEADER).cast(), count)
    }
}
