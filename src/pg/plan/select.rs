//! Has the planner preprocess a query that is given as text, for the SQL functions.
//!
//! It joins in the first legal order. Its structures are then read just as the hooks read them.

use std::cell::Cell;
use std::ffi::c_char;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CmdType, NodeTag, ParamListInfo, PlannerInfo};

use super::handles::Root;
use crate::pg::list::items;
use crate::pg::{compat, memory, text};

#[derive(Clone, Copy)]
struct Request {
    /// An empty list of parameters, by whose address the hooks know this statement from those that
    /// functions plan meanwhile.
    tag: ParamListInfo,
    top: *mut PlannerInfo,
}

thread_local! {
    static REQUEST: Cell<Option<Request>> = const { Cell::new(None) };
}

/// Why a text is not one `SELECT`.
#[derive(Clone, Copy)]
pub enum NoSelect {
    NoStatement,
    SeveralStatements,
    OtherKind,
    Into,
    ModifyingCte,
}

/// Gives `read` the query's top level; `None` if another extension has planned the query without
/// PostgreSQL's planner, or has kept our hook from it.
///
/// The errors that `EXPLAIN` would raise come first, those of privileges too.
pub fn with_select<R>(sql: &str, read: impl FnOnce(Option<Root<'_>>) -> R) -> Result<R, NoSelect> {
    struct Restore(Option<Request>);
    impl Drop for Restore {
        fn drop(&mut self) {
            REQUEST.set(self.0);
        }
    }
    let sql = text::to_server(sql);
    // One statement may ask about thousands of queries.
    memory::scratch(|| {
        // SAFETY: the query is analyzed and rewritten, and its tables are locked. The call goes
        // through `planner_hook`, where other extensions set up what their path hooks need.
        let top = unsafe {
            let query = analyzed(sql.as_ptr())?;
            let (tag, top) = (pg_sys::makeParamList(0), null_mut());
            let _restore = Restore(REQUEST.replace(Some(Request { tag, top })));
            compat::plan::check_privileges(&*pg_sys::planner(query, sql.as_ptr(), 0, tag));
            REQUEST.get().map(|request| request.top)
        };
        Ok(read(top.filter(|top| !top.is_null()).map(Root::new)))
    })
}

/// The first steps of a simple query.
///
/// # Safety
///
/// `text` is a terminated string.
unsafe fn analyzed(text: *const c_char) -> Result<*mut pg_sys::Query, NoSelect> {
    // SAFETY: the lists hold what the parser returns.
    unsafe {
        let mut statements = items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text));
        let raw = statements.next().ok_or(NoSelect::NoStatement)?;
        if statements.next().is_some() {
            return Err(NoSelect::SeveralStatements);
        }
        if (*(*raw).stmt).type_ != NodeTag::T_SelectStmt {
            return Err(NoSelect::OtherKind);
        }
        // Parameters are allowed, and take the types that their uses imply.
        let (mut types, mut count) = (null_mut(), 0);
        let queries =
            pg_sys::pg_analyze_and_rewrite_varparams(raw, text, &mut types, &mut count, null_mut());
        let query = items::<pg_sys::Query>(queries)
            .next()
            .filter(|&query| (*query).commandType == CmdType::CMD_SELECT);
        let query = query.ok_or(NoSelect::Into)?;
        if (*query).hasModifyingCTE {
            return Err(NoSelect::ModifyingCte);
        }
        Ok(query)
    }
}

/// Whether the level is of the query that [`with_select`] is having planned.
pub(super) fn is_requested(root: Root<'_>) -> bool {
    // SAFETY: a level has its statement.
    is_tag(unsafe { (*root.get().glob).boundParams })
}

/// Whether these are that query's parameters.
pub(super) fn is_tag(parameters: ParamListInfo) -> bool {
    (REQUEST.get()).is_some_and(|request| request.tag == parameters)
}

/// Such a level has been planned.
pub(super) fn offer(root: Root<'_>) {
    root.preserve_children();
    // Another extension may go on to plan a query of its own with the same parameters.
    if let Some(request) = REQUEST.get().filter(|request| request.top.is_null())
        && root.is_top()
    {
        REQUEST.set(Some(Request {
            top: root.0,
            ..request
        }));
    }
}
