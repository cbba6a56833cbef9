//! `EXPLAIN (LPBOUND)`. Only PostgreSQL 18 lets an extension add an option.

#[cfg(not(feature = "pg18"))]
pub fn install() {}

#[cfg(not(feature = "pg18"))]
pub fn is_wanted() -> bool {
    false
}

#[cfg(feature = "pg18")]
pub use option::{install, is_wanted};

#[cfg(feature = "pg18")]
mod option {
    use std::cell::Cell;
    use std::ffi::{CStr, CString, c_char, c_void};
    use std::ptr::{null, null_mut};

    use pgrx::pg_guard;
    use pgrx::pg_sys::{self, ExplainState};

    use crate::pg::plan::Planned;

    const NAME: &CStr = c"lpbound";

    thread_local! {
        /// Set while an `EXPLAIN` with the option runs.
        static WANTED: Cell<bool> = const { Cell::new(false) };
        static PREVIOUS: Cell<pg_sys::explain_per_node_hook_type> = const { Cell::new(None) };
    }

    pub fn install() {
        // SAFETY: runs once, when the library is loaded. The name is static.
        unsafe {
            pg_sys::RegisterExtensionExplainOption(NAME.as_ptr(), Some(parse));
            PREVIOUS.set(pg_sys::explain_per_node_hook);
            pg_sys::explain_per_node_hook = Some(show);
        }
    }

    /// Whether the statement that is being planned may be explained with the option.
    pub fn is_wanted() -> bool {
        WANTED.get()
    }

    #[pg_guard]
    unsafe extern "C-unwind" fn parse(
        state: *mut ExplainState,
        option: *mut pg_sys::DefElem,
        _parser: *mut pg_sys::ParseState,
    ) {
        unsafe extern "C-unwind" fn forget(_: *mut c_void) {
            WANTED.set(false);
        }
        // SAFETY: the arguments are the handler's. The callback lives in the memory that it watches.
        unsafe {
            let is_on = pg_sys::defGetBoolean(option);
            let mark = if is_on { state.cast() } else { null_mut() };
            pg_sys::SetExplainExtensionState(
                state,
                pg_sys::GetExplainExtensionId(NAME.as_ptr()),
                mark,
            );
            let callback = pg_sys::palloc0(size_of::<pg_sys::MemoryContextCallback>())
                .cast::<pg_sys::MemoryContextCallback>();
            (*callback).func = Some(forget);
            pg_sys::MemoryContextRegisterResetCallback(pg_sys::CurrentMemoryContext, callback);
            WANTED.set(is_on);
        }
    }

    #[pg_guard]
    unsafe extern "C-unwind" fn show(
        node: *mut pg_sys::PlanState,
        ancestors: *mut pg_sys::List,
        relationship: *const c_char,
        name: *const c_char,
        state: *mut ExplainState,
    ) {
        // SAFETY: the arguments are the hook's.
        unsafe {
            if let Some(previous) = PREVIOUS.get() {
                pg_sys::ffi::pg_guard_ffi_boundary(|| {
                    previous(node, ancestors, relationship, name, state)
                });
            }
            let is_on = !pg_sys::GetExplainExtensionState(
                state,
                pg_sys::GetExplainExtensionId(NAME.as_ptr()),
            )
            .is_null();
            let shown = is_on.then(|| Planned::of((*state).pstmt).shown(&*(*node).plan));
            let known = shown.flatten().map(|shown| shown.stock_and_bound);
            let Some([stock, bound]) = known.filter(|[stock, _]| !stock.is_nan()) else {
                return;
            };
            if (*state).format == pg_sys::ExplainFormat::EXPLAIN_FORMAT_TEXT {
                let bound = if bound.is_finite() {
                    bound.to_string()
                } else {
                    "none".to_owned()
                };
                let line = CString::new(format!("stock={stock:.0} bound={bound}"))
                    .expect("digits and letters");
                pg_sys::ExplainPropertyText(c"Rows".as_ptr(), line.as_ptr(), state);
            } else {
                pg_sys::ExplainPropertyFloat(c"Stock Rows".as_ptr(), null(), stock, 0, state);
                if bound.is_finite() {
                    pg_sys::ExplainPropertyFloat(c"Bound Rows".as_ptr(), null(), bound, 0, state);
                }
            }
        }
    }
}
