//! Memory that is held only to be given back.
//!
//! It is never written, so it takes address space and no pages. It comes from `malloc` and not from
//! `mmap`: what a failed statement has freed may stay in the heap, where only `malloc` finds it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::sync::{Mutex, PoisonError};

/// More than any code allocates between two polls without asking first.
pub const BYTES: usize = 8 << 20;

struct Block {
    layout: Layout,
    start: AtomicPtr<u8>,
}

/// Taken at the first poll. Under strict overcommit it is charged to the system, so a process that
/// never has statistics to work on should not hold it.
static LARGE: Block = Block::new(BYTES);
/// For the little that is allocated before that poll.
static EARLY: Block = Block::new(100 << 10);
/// For the host's last words.
static LAST: Block = Block::new(100 << 10);

/// Whether every block is held.
static WHOLE: AtomicBool = AtomicBool::new(false);
/// Without it, a thread could find a block gone that another has yet to free.
static CHANGING: Mutex<()> = Mutex::new(());

impl Block {
    const fn new(bytes: usize) -> Block {
        let Ok(layout) = Layout::from_size_align(bytes, 1) else {
            panic!("too large")
        };
        let start = AtomicPtr::new(null_mut());
        Block { layout, start }
    }

    fn take(&self) -> bool {
        if self.start.load(Relaxed).is_null() {
            // SAFETY: no block is empty.
            let start = unsafe { System.alloc(self.layout) };
            // Or the compiler would drop an allocation that is never used.
            self.start.store(std::hint::black_box(start), Relaxed);
        }
        !self.start.load(Relaxed).is_null()
    }

    fn release(&self) -> bool {
        let start = self.start.swap(null_mut(), Relaxed);
        if !start.is_null() {
            // SAFETY: `take` allocated it, and the swap has made it ours alone.
            unsafe { System.dealloc(start, self.layout) }
        }
        !start.is_null()
    }
}

/// `change` says whether the reserve is whole afterwards.
#[cold]
fn change(change: impl FnOnce() -> bool) -> bool {
    let _lock = CHANGING.lock().unwrap_or_else(PoisonError::into_inner);
    let is_whole = change();
    WHOLE.store(is_whole, Relaxed);
    is_whole
}

pub fn begin() {
    change(|| LAST.take() && EARLY.take() && WHOLE.load(Relaxed));
}

/// Takes what is missing of the reserve, if it can be had.
#[inline]
pub fn secure() -> bool {
    WHOLE.load(Relaxed) || change(|| LAST.take() && EARLY.take() && LARGE.take())
}

/// Frees a block, or returns false if none is left to free.
pub fn release() -> bool {
    let mut released = false;
    change(|| {
        released = LARGE.release() || EARLY.release();
        false
    });
    released
}

pub fn release_last() {
    change(|| {
        LAST.release();
        false
    });
}

/// Whether one more block, which is not empty, could be had.
pub fn probe(bytes: usize) -> bool {
    let block = Block::new(bytes.clamp(1, isize::MAX as usize));
    block.take() && block.release()
}
