//! Makes cached plans follow a setting, without discarding those that are not used meanwhile.
//!
//! The server can only discard all of a session's plans, which a function with `SET lpbound.mode`
//! would do twice in each call. So a change only *sets plans aside*: it gives them a `saved_xmin`
//! that no transaction has. The server replaces such a plan if it comes to use it, and goes on
//! invalidating it as any other. When the setting changes back, those that are left lose the mark,
//! and those that were made in between get it.

use std::cell::Cell;
use std::ffi::c_int;
use std::mem::offset_of;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CachedPlanSource, PlannedStmt, TransactionId, dlist_node};

use super::list::items;

/// A parameter, by its address, with a value of it.
pub type Setting = (usize, c_int);

const MARK: TransactionId = TransactionId::BOOTSTRAP;

thread_local! {
    /// The head of the server's list of saved statements.
    static HEAD: Cell<*mut dlist_node> = const { Cell::new(null_mut()) };
    /// What the marked plans were made with.
    static ASIDE: Cell<Option<Setting>> = const { Cell::new(None) };
}

/// The list is private, but it is a ring, and its newest member comes just before the head.
pub fn install() {
    // SAFETY: the statement is empty, and gone before anything else can see it.
    unsafe {
        let last =
            pg_sys::CreateCachedPlan(null_mut(), c"".as_ptr(), pg_sys::CommandTag::CMDTAG_UNKNOWN);
        (*last).is_complete = true;
        pg_sys::SaveCachedPlan(last);
        HEAD.set((*last).node.next);
        pg_sys::DropCachedPlan(last);
    }
}

/// It cannot fail, as an assign hook must not.
pub fn switch(old: Setting, new: Setting) {
    let (head, is_back) = (HEAD.get(), ASIDE.replace(Some(old)) == Some(new));
    // SAFETY: every node of the ring but its head is part of a saved statement.
    unsafe {
        let mut node = head.as_ref().map_or(head, |head| head.next);
        while node != head {
            let source = node.byte_sub(offset_of!(CachedPlanSource, node));
            // PL/pgSQL does not look at the mark of an expression's plan, which has no table.
            if let Some(plan) = (*source.cast::<CachedPlanSource>()).gplan.as_mut()
                && items::<PlannedStmt>(plan.stmt_list).any(|it| !(*it).relationOids.is_null())
            {
                match plan.saved_xmin {
                    TransactionId::INVALID => plan.saved_xmin = MARK,
                    MARK if is_back => plan.saved_xmin = TransactionId::INVALID,
                    _ => plan.is_valid = false,
                }
            }
            node = (*node).next;
        }
    }
}
