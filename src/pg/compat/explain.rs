//! `EXPLAIN (LPBOUND)`. Only PostgreSQL 18 lets an extension add an option.

/// What to show beside the plan node that has this cost and these rows. A node keeps no other trace
/// of the path that it was made from.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "pg18"), expect(dead_code))]
pub struct Annotation {
    pub cost: f64,
    pub rows: f64,
    pub stock: f64,
    pub bound: f64,
}

#[cfg(not(feature = "pg18"))]
pub fn install() {}

#[cfg(not(feature = "pg18"))]
pub fn is_wanted() -> bool {
    false
}

#[cfg(not(feature = "pg18"))]
pub fn annotate(_more: Vec<Annotation>) {}

#[cfg(feature = "pg18")]
pub use option::{annotate, install, is_wanted};

#[cfg(feature = "pg18")]
mod option {
    use std::cell::{Cell, RefCell};
    use std::ffi::{CStr, CString, c_char, c_void};
    use std::ptr::{null, null_mut};

    use pgrx::pg_guard;
    use pgrx::pg_sys::{self, ExplainState, NodeTag};

    use super::Annotation;

    const NAME: &CStr = c"lpbound";

    thread_local! {
        /// Set while an `EXPLAIN` with the option runs.
        static WANTED: Cell<bool> = const { Cell::new(false) };
        static ANNOTATIONS: RefCell<Vec<Annotation>> = const { RefCell::new(Vec::new()) };
        static PREVIOUS: Cell<pg_sys::explain_per_node_hook_type> = const { Cell::new(None) };
    }

    /// With `EXPLAIN ANALYZE`, functions may plan any number of further statements.
    const MAX_ANNOTATIONS: usize = 10_000;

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
        WANTED.get() && ANNOTATIONS.with_borrow(Vec::len) < MAX_ANNOTATIONS
    }

    pub fn annotate(more: Vec<Annotation>) {
        ANNOTATIONS.with_borrow_mut(|all| all.extend(more));
    }

    #[pg_guard]
    unsafe extern "C-unwind" fn parse(
        state: *mut ExplainState,
        option: *mut pg_sys::DefElem,
        _parser: *mut pg_sys::ParseState,
    ) {
        unsafe extern "C-unwind" fn forget(_: *mut c_void) {
            WANTED.set(false);
            drop(ANNOTATIONS.try_with(|all| all.try_borrow_mut().map(|mut all| *all = Vec::new())));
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
            ANNOTATIONS.take();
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
            let Some(annotation) = is_on.then(|| find(&*(*node).plan)).flatten() else {
                return;
            };
            if (*state).format == pg_sys::ExplainFormat::EXPLAIN_FORMAT_TEXT {
                let bound = if annotation.bound.is_finite() {
                    annotation.bound.to_string()
                } else {
                    "none".to_owned()
                };
                let line = CString::new(format!("stock={:.0} bound={bound}", annotation.stock))
                    .expect("digits and letters");
                pg_sys::ExplainPropertyText(c"Rows".as_ptr(), line.as_ptr(), state);
            } else {
                pg_sys::ExplainPropertyFloat(
                    c"Stock Rows".as_ptr(),
                    null(),
                    annotation.stock,
                    0,
                    state,
                );
                if annotation.bound.is_finite() {
                    pg_sys::ExplainPropertyFloat(
                        c"Bound Rows".as_ptr(),
                        null(),
                        annotation.bound,
                        0,
                        state,
                    );
                }
            }
        }
    }

    fn find(plan: &pg_sys::Plan) -> Option<Annotation> {
        let is_own = |annotation: &&Annotation| {
            annotation.rows == plan.plan_rows
                && (annotation.cost - plan.total_cost).abs() <= plan.total_cost * 1e-9
        };
        let own = ANNOTATIONS.with_borrow(|all| all.iter().find(is_own).copied());
        // These are added around a join's inputs without a path, and pass their rows on.
        let passes_on = matches!(
            plan.type_,
            NodeTag::T_Hash | NodeTag::T_Sort | NodeTag::T_IncrementalSort | NodeTag::T_Material
        );
        // SAFETY: a node's input is NULL or a node.
        own.or_else(|| find(unsafe { plan.lefttree.as_ref() }.filter(|_| passes_on)?))
    }
}
