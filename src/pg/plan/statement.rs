//! Whole statements: planning one from text, and adjusting a finished plan.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CmdType, Datum, NodeTag};

use super::list::items;
use crate::pg::compat;

/// A finished plan.
#[derive(Clone, Copy)]
pub struct Planned(pub(super) *mut pg_sys::PlannedStmt);

impl Planned {
    pub fn cost(self) -> f64 {
        // SAFETY: a planned statement has a plan.
        unsafe { (*(*self.0).planTree).total_cost }
    }

    pub fn uses_jit(self) -> bool {
        // SAFETY: the handle is valid.
        unsafe { (*self.0).jitFlags != 0 }
    }

    /// Turns off the stages of JIT compilation that a plan of this cost would not get.
    pub fn limit_jit(self, cost: f64) {
        // SAFETY: reads settings, and clears flags that the executor only reads.
        unsafe {
            let flags = &mut (*self.0).jitFlags;
            if cost <= pg_sys::jit_optimize_above_cost {
                *flags &= !(pg_sys::PGJIT_OPT3 as i32);
            }
            if cost <= pg_sys::jit_inline_above_cost {
                *flags &= !(pg_sys::PGJIT_INLINE as i32);
            }
            if cost <= pg_sys::jit_above_cost {
                *flags = 0;
            }
        }
    }
}

/// What all levels of a statement share while it is planned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Statement(pub(super) *mut pg_sys::PlannerGlobal);

impl Statement {
    pub fn became(self, planned: Planned) -> bool {
        // SAFETY: both handles are valid. The plan takes over the range table. One that another
        // extension has made may have none, as has a statement that is still being planned.
        unsafe { !(*planned.0).rtable.is_null() && (*self.0).finalrtable == (*planned.0).rtable }
    }

    pub fn is_of(self, select: Select) -> bool {
        // SAFETY: the handle is valid.
        unsafe { (*self.0).boundParams == select.tag }
    }

    /// Has `forget` called just before the planner's memory is freed, after an error too.
    pub fn on_free(self, forget: fn(Statement)) {
        #[repr(C)]
        struct Callback {
            header: pg_sys::MemoryContextCallback,
            statement: Statement,
            forget: fn(Statement),
        }
        #[pgrx::pg_guard]
        unsafe extern "C-unwind" fn call(callback: *mut c_void) {
            // SAFETY: the argument that was registered below.
            let callback = unsafe { &*callback.cast::<Callback>() };
            (callback.forget)(callback.statement);
        }
        // SAFETY: the callback lives in the context that it is registered with.
        unsafe {
            let memory = pg_sys::GetMemoryChunkContext(self.0.cast());
            let callback =
                pg_sys::MemoryContextAlloc(memory, size_of::<Callback>()).cast::<Callback>();
            let header = pg_sys::MemoryContextCallback {
                func: Some(call),
                arg: callback.cast(),
                next: null_mut(),
            };
            callback.write(Callback {
                header,
                statement: self,
                forget,
            });
            pg_sys::MemoryContextRegisterResetCallback(memory, callback.cast());
        }
    }
}

/// A `SELECT` that is ready to be planned, once.
#[derive(Clone, Copy)]
pub struct Select {
    query: *mut pg_sys::Query,
    text: *const c_char,
    /// An empty list of parameters, by whose address the hooks know this statement from those that
    /// functions plan meanwhile.
    tag: pg_sys::ParamListInfo,
}

impl Select {
    /// If the text is not one `SELECT`, says what it is instead.
    pub fn parse(text: Datum) -> Result<Select, &'static str> {
        // SAFETY: callers pass a `text` argument. These are the first steps of a simple query.
        unsafe {
            let text = pg_sys::text_to_cstring(text.cast_mut_ptr());
            let mut statements = items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text));
            let raw = statements.next().ok_or("The text has no statement.")?;
            if statements.next().is_some() {
                return Err("The text has more than one statement.");
            }
            if (*(*raw).stmt).type_ != NodeTag::T_SelectStmt {
                return Err("The statement is of another kind.");
            }
            // Parameters are allowed, and take the types that their uses imply.
            let (mut types, mut count) = (null_mut(), 0);
            let queries = pg_sys::pg_analyze_and_rewrite_varparams(
                raw,
                text,
                &mut types,
                &mut count,
                null_mut(),
            );
            let query = items::<pg_sys::Query>(queries)
                .next()
                .filter(|&query| (*query).commandType == CmdType::CMD_SELECT);
            let query = query.ok_or("SELECT INTO creates a table and returns no rows.")?;
            if (*query).hasModifyingCTE {
                return Err("Its WITH clause changes data.");
            }
            Ok(Select {
                query,
                text,
                tag: pg_sys::makeParamList(0),
            })
        }
    }

    /// Raises the errors that `EXPLAIN` would, those of privileges too.
    ///
    /// It goes through `planner_hook`, where other extensions set up what their path hooks need.
    pub fn plan(self) {
        // SAFETY: the query is analyzed and rewritten, and its tables are locked.
        unsafe {
            let planned = pg_sys::planner(self.query, self.text, 0, self.tag);
            compat::plan::check_privileges(&*planned);
        }
    }
}
