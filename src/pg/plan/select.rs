//! Has the planner preprocess a query that is given as text, for the SQL functions.
//!
//! It joins in the first legal order. Its structures are then read just as the hooks read them.

use std::cell::Cell;
use std::ffi::c_char;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CmdType, NodeTag, ParamListInfo, PlannerInfo};

use super::handles::Root;
use super::hedged::Hedged;
use crate::pg::list::items;
use crate::pg::{compat, memory, text, whereabouts};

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
    Replaced,
    ModifyingCte,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Accepted {
    Select,
    /// Whatever the planner plans.
    WritesToo,
}

/// Gives `read` the query's top level; `None` if another extension has planned the query without
/// PostgreSQL's planner, or has kept our hook from it.
///
/// The errors that `EXPLAIN` would raise come first, those of privileges too.
pub fn with_select<R>(
    sql: &str,
    accepted: Accepted,
    read: impl FnOnce(Option<Root<'_>>) -> R,
) -> Result<R, NoSelect> {
    let sql = text::to_server(sql);
    // One statement may ask about thousands of queries.
    memory::scratch(|| {
        // SAFETY: the query is analyzed and rewritten, and its tables are locked. The call goes
        // through `planner_hook`, where other extensions set up what their path hooks need.
        let top = unsafe {
            let query = analyzed(sql.as_ptr(), accepted)?;
            let (tag, top) = (pg_sys::makeParamList(0), null_mut());
            crate::scoped::with(&REQUEST, Some(Request { tag, top }), || {
                compat::plan::check_privileges(&*pg_sys::planner(query, sql.as_ptr(), 0, tag));
                REQUEST.get().map(|request| request.top)
            })
        };
        Ok(read(top.filter(|top| !top.is_null()).map(Root::new)))
    })
}

/// Plans a statement as if a client had sent it, and gives `then` the plan with the text. Of a trial,
/// that is the bounded plan.
pub(in crate::pg) fn with_plan<R>(
    sql: &str,
    accepted: Accepted,
    then: impl FnOnce(*mut pg_sys::PlannedStmt, *const c_char) -> R,
) -> Result<R, NoSelect> {
    let sql = text::to_server(sql);
    // SAFETY: the query is analyzed and rewritten, and its tables are locked.
    memory::scratch(|| unsafe {
        let (query, options) = (
            analyzed(sql.as_ptr(), accepted)?,
            pg_sys::CURSOR_OPT_PARALLEL_OK,
        );
        let planned = pg_sys::planner(query, sql.as_ptr(), options as _, null_mut());
        let bounded = Hedged::of(planned)
            .map(|plans| plans.bounded)
            .filter(|it| !it.is_null());
        Ok(then(bounded.unwrap_or(planned), sql.as_ptr()))
    })
}

/// For what the hooks note meanwhile.
pub fn plan_text(sql: &str) -> Result<(), NoSelect> {
    with_plan(sql, Accepted::WritesToo, |_, _| ())
}

/// Raises the errors of the parser.
pub fn check_select(sql: &str) -> Result<(), NoSelect> {
    let sql = text::to_server(sql);
    // SAFETY: a terminated string.
    memory::scratch(|| unsafe { analyzed(sql.as_ptr(), Accepted::Select) }.map(drop))
}

/// The first steps of a simple query.
///
/// # Safety
///
/// `text` is a terminated string.
unsafe fn analyzed(
    text: *const c_char,
    accepted: Accepted,
) -> Result<*mut pg_sys::Query, NoSelect> {
    // SAFETY: the caller's promise.
    unsafe { whereabouts::within_query(text, || parsed(text, accepted)) }
}

unsafe fn parsed(text: *const c_char, accepted: Accepted) -> Result<*mut pg_sys::Query, NoSelect> {
    use NodeTag::{T_DeleteStmt, T_InsertStmt, T_MergeStmt, T_SelectStmt, T_UpdateStmt};
    // SAFETY: the lists hold what the parser returns.
    unsafe {
        let mut statements = items::<pg_sys::RawStmt>(pg_sys::pg_parse_query(text));
        let raw = statements.next().ok_or(NoSelect::NoStatement)?;
        if statements.next().is_some() {
            return Err(NoSelect::SeveralStatements);
        }
        match (*(*raw).stmt).type_ {
            T_SelectStmt => {}
            T_InsertStmt | T_UpdateStmt | T_DeleteStmt | T_MergeStmt
                if accepted == Accepted::WritesToo => {}
            _ => return Err(NoSelect::OtherKind),
        }
        // Parameters are allowed, and take the types that their uses imply.
        let (mut types, mut count) = (null_mut(), 0);
        let queries =
            pg_sys::pg_analyze_and_rewrite_varparams(raw, text, &mut types, &mut count, null_mut());
        // Rules may add other statements, or leave nothing of this one.
        let query = items::<pg_sys::Query>(queries).find(|&query| (*query).canSetTag);
        let query = query.ok_or(NoSelect::Replaced)?;
        if (*query).commandType == CmdType::CMD_UTILITY {
            return Err(NoSelect::Into);
        }
        if (*query).hasModifyingCTE && accepted == Accepted::Select {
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
