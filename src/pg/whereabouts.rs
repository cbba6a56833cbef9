//! Where an error happened: its context, its position, and the objects that it names.
//!
//! pgrx drops all that when it carries an error through Rust and raises it again. So each guarded
//! call notes what an error has gathered on its way out to that call, and gives it to the copy.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char, c_int, c_void};

use pgrx::pg_sys::{self, ErrorData};

use super::raw;

/// An error passes no more guarded calls than this, unless they recurse. The outer ones then lose it.
const REMEMBERED: usize = 16;
/// The protocol's letters for a schema, a table, a column, a type and a constraint.
const FIELDS: [u8; 5] = *b"stcdn";

struct Whereabouts {
    call: usize,
    message: Option<CString>,
    context: Option<CString>,
    position: c_int,
    inner_position: c_int,
    inner_query: Option<CString>,
    names: [Option<CString>; FIELDS.len()],
}

thread_local! {
    static NOTED: RefCell<VecDeque<Whereabouts>> = const { RefCell::new(VecDeque::new()) };
}

unsafe extern "C-unwind" {
    fn errcontext_msg(format: *const c_char, ...) -> c_int;
    fn err_generic_string(field: c_int, value: *const c_char) -> c_int;
}

/// Notes an error's whereabouts, or restores them if it is the copy of one that this call has seen.
///
/// # Safety
///
/// `error` is a copy of the one that is being raised, and `message` has its original wording.
pub unsafe fn pass(call: usize, error: &ErrorData, message: *const c_char) {
    // SAFETY: each is NULL or a terminated string.
    let owned =
        |text: *const c_char| unsafe { text.as_ref().map(|at| CStr::from_ptr(at).to_owned()) };
    let names = [
        error.schema_name,
        error.table_name,
        error.column_name,
        error.datatype_name,
        error.constraint_name,
    ];
    let new = Whereabouts {
        call,
        message: owned(message),
        context: owned(error.context),
        position: error.cursorpos,
        inner_position: error.internalpos,
        inner_query: owned(error.internalquery),
        names: names.map(|name| owned(name)),
    };
    let is_bare = new.context.is_none() && new.position == 0 && new.inner_position == 0;
    // The process may be exiting.
    let _ = NOTED.try_with(|noted| {
        let Ok(mut noted) = noted.try_borrow_mut() else {
            return;
        };
        match noted.iter().rfind(|old| old.call == call) {
            // SAFETY: the caller's promise.
            Some(old) if is_bare && old.message == new.message => unsafe { old.restore() },
            _ => {
                if noted.len() == REMEMBERED {
                    noted.pop_front();
                }
                noted.push_back(new);
            }
        }
    });
}

impl Whereabouts {
    unsafe fn restore(&self) {
        // SAFETY: an error is being raised, and the server copies the strings.
        unsafe {
            if let Some(context) = &self.context {
                errcontext_msg(c"%s".as_ptr(), context.as_ptr());
            }
            raw::errposition(self.position);
            raw::internalerrposition(self.inner_position);
            if let Some(query) = &self.inner_query {
                raw::internalerrquery(query.as_ptr());
            }
            for (field, name) in FIELDS.into_iter().zip(&self.names) {
                if let Some(name) = name {
                    err_generic_string(field.into(), name.as_ptr());
                }
            }
        }
    }
}

/// Runs `work`, whose errors have positions in that text and not in the client's statement.
///
/// # Safety
///
/// `text` is a terminated string.
pub unsafe fn within_query<R>(text: *const c_char, work: impl FnOnce() -> R) -> R {
    unsafe extern "C-unwind" fn transpose(text: *mut c_void) {
        // SAFETY: an error is being raised.
        unsafe {
            let position = raw::geterrposition();
            if position > 0 {
                raw::errposition(0);
                raw::internalerrposition(position);
                raw::internalerrquery(text.cast());
            }
        }
    }
    struct Pop(*mut pg_sys::ErrorContextCallback);
    impl Drop for Pop {
        fn drop(&mut self) {
            // SAFETY: it was the top of the stack before.
            unsafe { pg_sys::error_context_stack = self.0 }
        }
    }
    // SAFETY: the callback is taken off the stack before it goes.
    unsafe {
        let mut callback = pg_sys::ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(transpose),
            arg: text.cast_mut().cast(),
        };
        let _pop = Pop((&raw mut pg_sys::error_context_stack).replace(&raw mut callback));
        work()
    }
}
