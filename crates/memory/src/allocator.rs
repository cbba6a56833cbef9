//! Where an allocation fails, in Rust and in C++.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

use crate::{host, reserve};

/// The system's allocator, but it never returns null. So `try_reserve` cannot fail under it: ask
/// [`has_room`](crate::has_room) instead.
pub struct Allocator;

// SAFETY: each method is the system's, which leaves all as it was when it fails.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        insist(layout.size(), move || unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        insist(layout.size(), move || unsafe {
            System.alloc_zeroed(layout)
        })
    }

    #[inline]
    unsafe fn realloc(&self, start: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as the caller promises.
        insist(bytes, move || unsafe {
            System.realloc(start, layout, bytes)
        })
    }

    #[inline]
    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(start, layout) }
    }
}

#[inline(always)]
fn insist(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    match allocate() {
        start if start.is_null() => rescue(bytes, allocate),
        start => start,
    }
}

#[cold]
#[inline(never)]
fn rescue(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let mut start = null_mut();
    let mut retry = || {
        start = allocate();
        !start.is_null()
    };
    loop {
        // Even with nothing left to release, another thread may just have released it.
        let released = reserve::release();
        if retry() {
            return start;
        }
        if !released {
            host::last_resort(bytes, retry);
            return start;
        }
    }
}

type NewHandler = Option<extern "C" fn()>;

#[link(name = "stdc++")]
unsafe extern "C" {
    /// `operator new` calls the handler and tries again, for as long as it fails.
    #[link_name = "_ZSt15set_new_handlerPFvvE"]
    safe fn set_new_handler(handler: NewHandler) -> NewHandler;
}

/// Runs C++ code with the reserve behind it. Otherwise it would throw `std::bad_alloc`, which aborts
/// the process when it reaches Rust.
///
/// The handler is the whole process's, and other libraries count on the exception. So it is ours
/// only during `work`, on the host's thread.
pub fn in_cxx<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(NewHandler);
    impl Drop for Restore {
        fn drop(&mut self) {
            set_new_handler(self.0);
        }
    }
    extern "C" fn handler() {
        if !reserve::release() {
            host::last_resort(0, || false);
        }
    }
    let _restore = host::is_here().then(|| Restore(set_new_handler(Some(handler))));
    work()
}
