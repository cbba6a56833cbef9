//! Running out of memory, as PostgreSQL reports it.

use std::ffi::c_int;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use lpbound_memory::{Allocator, Host};
use pgrx::pg_sys;

// Not `Report`, which allocates.
use super::raw::{errcode, errdetail_internal, errfinish, errmsg_internal, errstart, geterrcode};
use super::report::Code;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

unsafe extern "C-unwind" {
    fn __real_CopyErrorData() -> *mut pg_sys::ErrorData;
}

/// Where errors are copied to. Its first block is allocated with it.
static COPIES: AtomicPtr<pg_sys::MemoryContextData> = AtomicPtr::new(null_mut());
const COPIES_BLOCK: usize = 8 << 10;

pub fn install() {
    lpbound_memory::install(Host { refuse, give_up });
    // SAFETY: the name is static, and the sizes are valid.
    let copies = unsafe {
        pg_sys::AllocSetContextCreateInternal(
            pg_sys::TopMemoryContext,
            c"lpbound errors".as_ptr(),
            COPIES_BLOCK,
            COPIES_BLOCK,
            COPIES_BLOCK,
        )
    };
    COPIES.store(copies, Relaxed);
}

/// Every call of `CopyErrorData` in this library comes here, by a flag in `build.rs`. The caller
/// must free the copy, as pgrx does at once.
///
/// pgrx copies each error of PostgreSQL's into the current context, with its own handler still in
/// place. If the error is that this context cannot grow, the copy fails too, and jumps to the same
/// handler, which tries again. The fifth time is a PANIC, and restarts the server.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __wrap_CopyErrorData() -> *mut pg_sys::ErrorData {
    // SAFETY: an error is being handled, and the current context is put back.
    unsafe {
        if geterrcode() == Code::ERRCODE_OUT_OF_MEMORY as c_int {
            // For an error with a long context, and for the unwinding.
            lpbound_memory::relieve();
        }
        let outer = pg_sys::CurrentMemoryContext;
        if !COPIES.load(Relaxed).is_null() {
            pg_sys::CurrentMemoryContext = COPIES.load(Relaxed);
        }
        let copy = __real_CopyErrorData();
        pg_sys::CurrentMemoryContext = outer;
        copy
    }
}

/// Raises error 53200.
fn refuse(bytes: usize) {
    // SAFETY: the closure owns nothing that needs dropping.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| report(pg_sys::PGERROR, bytes)) }
}

/// Ends this session alone: the server aborts its transaction and exits, without unwinding.
fn give_up(bytes: usize) -> ! {
    // SAFETY: FATAL does not jump.
    unsafe { report(pg_sys::FATAL, bytes) };
    unreachable!("a fatal error does not return")
}

/// It takes only the memory that the server has set aside for errors.
///
/// # Safety
///
/// An error jumps out of the caller.
unsafe fn report(level: u32, bytes: usize) {
    // SAFETY: each format has its arguments.
    unsafe {
        if errstart(level as c_int, std::ptr::null()) {
            errcode(Code::ERRCODE_OUT_OF_MEMORY as c_int);
            errmsg_internal(c"out of memory".as_ptr());
            if bytes == 0 {
                errdetail_internal(c"Too little is left for lpbound to go on.".as_ptr());
            } else {
                errdetail_internal(c"Failed on request of size %zu in lpbound.".as_ptr(), bytes);
            }
            errfinish(c"lpbound".as_ptr(), 0, std::ptr::null());
        }
    }
}
