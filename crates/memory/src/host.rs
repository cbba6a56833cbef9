//! What only the program around us can do, and only on its own thread.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::reserve;

/// Each function is told the size of the request, or 0 if that is not known.
#[derive(Clone, Copy)]
pub struct Host {
    /// Abandons the work by unwinding.
    pub refuse: fn(usize),
    /// Ends the process. It is called inside the allocator, and must not unwind.
    pub give_up: fn(usize) -> !,
}

thread_local! {
    static HOST: Cell<Option<Host>> = const { Cell::new(None) };
}

/// One more than the request for which another thread has given up; else 0.
static LOST: AtomicUsize = AtomicUsize::new(0);

/// Makes this thread the host's.
pub fn install(host: Host) {
    HOST.set(Some(host));
    reserve::begin();
}

pub fn is_here() -> bool {
    HOST.get().is_some()
}

/// Ends the process if another thread has run out of memory for good. That thread never finishes,
/// so the host's must call this whenever it waits for one, even while it unwinds.
pub fn attend() {
    if let (Some(host), Some(bytes)) = (HOST.get(), LOST.load(Relaxed).checked_sub(1)) {
        reserve::release_last();
        (host.give_up)(bytes);
    }
}

#[cold]
pub fn refuse(bytes: usize) {
    if let Some(host) = HOST.get() {
        (host.refuse)(bytes);
    }
}

/// For a request that has failed without the reserve. Returns only if `retry` succeeds.
pub fn last_resort(bytes: usize, mut retry: impl FnMut() -> bool) {
    let pause = || std::thread::sleep(Duration::from_millis(10));
    if !is_here() {
        // The other threads stop at their next poll, and free what they hold.
        for _ in 0..100 {
            pause();
            reserve::release();
            if retry() {
                return;
            }
        }
    }
    LOST.store(bytes.saturating_add(1), Relaxed);
    loop {
        attend();
        pause();
    }
}
