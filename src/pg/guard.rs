//! The border at which a panic becomes an error again, with the wording that the error had.
//!
//! pgrx carries an error through Rust as UTF-8, and replaces the bytes that are not. In LATIN1 that
//! garbles `column "thé" does not exist`, and in EUC_JP it makes a message that cannot be sent. So
//! a context callback, which the server calls for each error that it raises, keeps the bytes, and
//! puts them back when pgrx raises its copy. It does the same for the error's `whereabouts`.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pgrx::pg_sys::{self, panic::pgrx_extern_c_guard};

// Not pgrx's: a guard that caught an error would discard the one being raised.
use super::raw::{
    CopyErrorData, FreeErrorData, errdetail_internal, errhint, errmsg_internal, geterrcode,
};
use super::report::Code;
use super::{text, whereabouts};

/// Numbers the guarded calls.
static CALLS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The message, detail and hint of the last error that was no copy.
    static ORIGINALS: RefCell<[Option<CString>; 3]> = RefCell::default();
}

/// Runs `work` for the server.
///
/// # Safety
///
/// The frames between the server's and this one have nothing to drop.
pub unsafe fn guarded<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: the callback is taken off the stack below, or by whoever catches an error.
    unsafe {
        let mut callback = pg_sys::ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(keep_wording),
            arg: std::ptr::without_provenance_mut(CALLS.load(Relaxed)),
        };
        CALLS.store(CALLS.load(Relaxed).wrapping_add(1), Relaxed);
        pg_sys::error_context_stack = &raw mut callback;
        let result = pgrx_extern_c_guard(work);
        pg_sys::error_context_stack = callback.previous;
        result
    }
}

/// The message, detail or hint of an error that has just been caught, as the server worded it.
pub fn wording(copy: &str) -> String {
    let original = ORIGINALS.with_borrow(|originals| {
        let mut originals = originals.iter().flatten();
        let original = originals.find(|original| original.to_string_lossy() == copy)?;
        Some(original.as_bytes().to_vec())
    });
    text::from_bytes(original.as_deref().unwrap_or(copy.as_bytes()))
}

unsafe extern "C-unwind" fn keep_wording(call: *mut c_void) {
    // SAFETY: a report is being made, and the copy of it is ours until it is freed. Nothing that
    // needs dropping lives across a call of the server.
    unsafe {
        let memory = pg_sys::CurTransactionContext;
        let may_allocate = !memory.is_null()
            && pg_sys::CritSectionCount == 0
            && geterrcode() != Code::ERRCODE_OUT_OF_MEMORY as c_int;
        if !may_allocate {
            return;
        }
        let outer = (&raw mut pg_sys::CurrentMemoryContext).replace(memory);
        let error = CopyErrorData();
        pg_sys::CurrentMemoryContext = outer;
        if (*error).elevel == pg_sys::PGERROR as c_int {
            let texts = [(*error).message, (*error).detail, (*error).hint];
            let originals = exchange(texts.map(|text| text.as_ref().map(|at| CStr::from_ptr(at))));
            let setters = [errmsg_internal, errdetail_internal, errhint];
            for (set, original) in setters.into_iter().zip(originals) {
                if let Some(original) = original {
                    set(c"%s".as_ptr(), original);
                }
            }
            whereabouts::pass(call.addr(), &*error, originals[0].unwrap_or(texts[0]));
        }
        FreeErrorData(error);
    }
}

/// For each text that is a copy, gives the original, which lasts until the next call. Any other
/// text becomes the original.
fn exchange(texts: [Option<&CStr>; 3]) -> [Option<*const c_char>; 3] {
    ORIGINALS.with_borrow_mut(|originals| {
        std::array::from_fn(|at| match (&originals[at], texts[at]) {
            (Some(original), Some(text))
                if original.to_string_lossy().as_bytes() == text.to_bytes() =>
            {
                Some(original.as_ptr())
            }
            (_, text) => {
                originals[at] = text.map(CStr::to_owned);
                None
            }
        })
    })
}
