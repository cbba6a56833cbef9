//! An array of words that every backend shares. It exists only when the library is preloaded.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

use pgrx::pg_sys;

struct Request {
    words: usize,
    earlier_request: pg_sys::shmem_request_hook_type,
    earlier_startup: pg_sys::shmem_startup_hook_type,
}

static REQUEST: OnceLock<Request> = OnceLock::new();
/// Set again when the postmaster makes shared memory anew after a crash.
static WORDS: parking_lot::RwLock<&[AtomicU64]> = parking_lot::RwLock::new(&[]);

/// Whether `_PG_init` is being run for `shared_preload_libraries`.
pub fn is_preloading() -> bool {
    // SAFETY: reads a global.
    unsafe { pg_sys::process_shared_preload_libraries_in_progress }
}

/// Asks for the array. Call it once, while preloading.
pub fn request(words: usize) {
    // SAFETY: only this thread uses the hooks.
    unsafe {
        REQUEST.get_or_init(|| Request {
            words,
            earlier_request: (&raw mut pg_sys::shmem_request_hook).replace(Some(reserve)),
            earlier_startup: (&raw mut pg_sys::shmem_startup_hook).replace(Some(attach)),
        });
    }
}

/// Zeroed at first; empty if the library was not preloaded.
pub fn words() -> &'static [AtomicU64] {
    *WORDS.read()
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn reserve() {
    let request = REQUEST.get().expect("the hook was set with the request");
    // SAFETY: this is the moment for requests.
    unsafe {
        if let Some(earlier) = request.earlier_request {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier());
        }
        pg_sys::RequestAddinShmemSpace(request.words * size_of::<u64>());
    }
}

#[pgrx::pg_guard]
unsafe extern "C-unwind" fn attach() {
    let request = REQUEST.get().expect("the hook was set with the request");
    // SAFETY: the postmaster runs this before it starts any backend. The memory is aligned, and
    // stays mapped in every process that inherits it.
    unsafe {
        if let Some(earlier) = request.earlier_startup {
            pg_sys::ffi::pg_guard_ffi_boundary(|| earlier());
        }
        let mut found = false;
        let memory = pg_sys::ShmemInitStruct(
            c"lpbound".as_ptr(),
            request.words * size_of::<u64>(),
            &mut found,
        );
        let memory = memory.cast::<AtomicU64>();
        if !found {
            memory.write_bytes(0, request.words);
        }
        *WORDS.write() = std::slice::from_raw_parts(memory, request.words);
    }
}
