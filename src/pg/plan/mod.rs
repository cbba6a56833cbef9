//! The planner's data structures and hooks.
//!
//! The handles here are pointers into the planner's memory. They are made only from what a hook
//! was given, and whoever keeps one drops it before that planner call returns. The handles of join
//! relations and paths must not outlive the hook, because GEQO frees what they point to.

mod clause;
mod comparator;
mod constant;
mod cost;
mod deparse;
mod evaluate;
mod expr;
mod hooks;
mod index;
mod list;
mod operator;
mod path;
mod query;
mod rel;
mod root;
mod search;
mod shape;
mod statement;

pub use clause::{Class, Clause, JoinKind, SpecialJoin};
pub use comparator::Comparator;
pub use constant::Constant;
pub use cost::Costs;
pub use evaluate::passes;
pub use expr::Expr;
pub use hooks::{Hooks, Join, Search, Stage, install};
pub use index::{Index, IndexKey};
pub use list::Relids;
pub use operator::{Equality, Family, Operator, Strategy, is_deterministic};
pub use path::{Parameterization, Path, PathKind, planner_rows};
pub use query::{GroupKey, Query, SetOperation};
pub use rel::{Rel, RelKind};
pub use root::Root;
pub use shape::Shape;
pub use statement::{Planned, Select, Statement};

/// Whether a cancel or a termination waits to be served.
pub fn is_cancelled() -> bool {
    use pgrx::pg_sys::{InterruptHoldoffCount, ProcDiePending, QueryCancelPending};
    // SAFETY: signal handlers write these flags, so the reads are volatile.
    unsafe {
        InterruptHoldoffCount == 0
            && ((&raw const QueryCancelPending).read_volatile() != 0
                || (&raw const ProcDiePending).read_volatile() != 0)
    }
}

/// Raises an error if a cancel waits, or if recursion has used up the stack.
pub fn check_interrupts_and_stack() {
    pgrx::check_for_interrupts!();
    // SAFETY: has no precondition.
    unsafe { pgrx::pg_sys::check_stack_depth() }
}
