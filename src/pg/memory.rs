//! Memory contexts.

use pgrx::pg_sys;

use super::raw;

/// A context for what PostgreSQL allocates on our behalf.
pub struct Arena(pg_sys::MemoryContext);

impl Arena {
    /// The current context is its parent, and frees it after an error.
    pub fn new() -> Arena {
        // SAFETY: reads a global.
        Arena::under(unsafe { pg_sys::CurrentMemoryContext })
    }

    /// For what may outlast the current context, though not the transaction.
    pub(super) fn in_transaction() -> Arena {
        // SAFETY: reads a global.
        Arena::under(unsafe { pg_sys::TopTransactionContext })
    }

    pub(super) fn context(&self) -> pg_sys::MemoryContext {
        self.0
    }

    fn under(parent: pg_sys::MemoryContext) -> Arena {
        // SAFETY: the name is static, and the sizes are the server's defaults.
        Arena(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                parent,
                c"lpbound".as_ptr(),
                pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
        })
    }

    /// Runs `work`, and then frees what PostgreSQL allocated during it.
    #[inline]
    pub fn run<R>(&mut self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the context lives as long as `self`.
        let result = unsafe { within(self.0, work) };
        // SAFETY: the context is no longer current.
        unsafe {
            if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0);
            }
        }
        result
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the context is ours, and not current.
            unsafe { pg_sys::MemoryContextDelete(self.0) }
        }
    }
}

struct Restore(pg_sys::MemoryContext);

impl Drop for Restore {
    fn drop(&mut self) {
        // SAFETY: only sets a global, to a context that was current before.
        unsafe { pg_sys::MemoryContextSwitchTo(self.0) };
    }
}

/// Runs `work` with `context` as the current one.
///
/// # Safety
///
/// The context lasts until `work` returns.
pub(super) unsafe fn within<R>(context: pg_sys::MemoryContext, work: impl FnOnce() -> R) -> R {
    // SAFETY: as the caller promises.
    let _outer = Restore(unsafe { pg_sys::MemoryContextSwitchTo(context) });
    work()
}

/// [`Arena::run`], once.
pub fn scratch<R>(work: impl FnOnce() -> R) -> R {
    Arena::new().run(work)
}

/// Copies a node into the current context, but nothing that it points to.
///
/// # Safety
///
/// An error may jump out of this.
pub(super) unsafe fn flat_copy<T: Copy>(node: &T) -> *mut T {
    // SAFETY: the allocation is aligned for any type.
    unsafe {
        let copy = raw::palloc(size_of::<T>()).cast::<T>();
        copy.write(*node);
        copy
    }
}
