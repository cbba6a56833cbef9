//! Arrays of words that every backend shares. They exist only when the library is preloaded.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

use pgrx::pg_sys;

pub struct Area {
    name: &'static CStr,
    /// Its words. It is asked once all settings are known.
    size: fn() -> usize,
    /// Called by the process that has just made the memory, before any other can use it.
    made: fn(),
    /// Set again when the postmaster makes shared memory anew after a crash.
    start: AtomicPtr<AtomicU64>,
    length: AtomicUsize,
}

thread_local! {
    static AREAS: RefCell<Vec<&'static Area>> = const { RefCell::new(Vec::new()) };
    static EARLIER_REQUEST: Cell<pg_sys::shmem_request_hook_type> = const { Cell::new(None) };
    static EARLIER_STARTUP: Cell<pg_sys::shmem_startup_hook_type> = const { Cell::new(None) };
}

/// Whether `_PG_init` is being run for `shared_preload_libraries`.
pub fn is_preloading() -> bool {
    // SAFETY: reads a global.
    unsafe { pg_sys::process_shared_preload_libraries_in_progress }
}

pub fn was_preloaded() -> bool {
    AREAS.with_borrow(|areas| !areas.is_empty())
}

impl Area {
    pub const fn new(name: &'static CStr, size: fn() -> usize, made: fn()) -> Area {
        Area {
            name,
            size,
            made,
            start: AtomicPtr::new(null_mut()),
            length: AtomicUsize::new(0),
        }
    }

    /// Call it once, while preloading.
    pub fn request(&'static self) {
        AREAS.with_borrow_mut(|areas| {
            if areas.is_empty() {
                // SAFETY: only this thread uses the hooks.
                unsafe {
                    EARLIER_REQUEST
                        .set((&raw mut pg_sys::shmem_request_hook).replace(Some(reserve)));
                    EARLIER_STARTUP
                        .set((&raw mut pg_sys::shmem_startup_hook).replace(Some(attach)));
                }
            }
            areas.push(self);
        });
    }

    /// Zeroed at first; empty if the library was not preloaded.
    pub fn words(&self) -> &'static [AtomicU64] {
        match self.length.load(Relaxed) {
            0 => &[],
            // SAFETY: the memory is aligned, and stays mapped in every process that inherits it.
            length => unsafe { std::slice::from_raw_parts(self.start.load(Relaxed), length) },
        }
    }
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn reserve() {
    // SAFETY: this is the moment for requests.
    unsafe {
        if let Some(earlier) = EARLIER_REQUEST.get() {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier());
        }
        for area in AREAS.with_borrow(Vec::clone) {
            pg_sys::RequestAddinShmemSpace((area.size)() * size_of::<u64>());
        }
    }
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn attach() {
    // SAFETY: the postmaster runs this before it starts any backend.
    unsafe {
        if let Some(earlier) = EARLIER_STARTUP.get() {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier());
        }
        for area in AREAS.with_borrow(Vec::clone) {
            let (length, mut found) = ((area.size)(), false);
            let bytes = length * size_of::<u64>();
            let start = pg_sys::ShmemInitStruct(area.name.as_ptr(), bytes, &mut found);
            area.start.store(start.cast(), Relaxed);
            area.length.store(length, Relaxed);
            if !found {
                start.write_bytes(0, bytes);
                (area.made)();
            }
        }
    }
}
