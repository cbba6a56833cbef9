//! The planner's data structures and hooks.
//!
//! The handles here are pointers into the planner's memory. They are made only from what a hook
//! was given, and whoever keeps one drops it before that planner call returns. The handles of join
//! relations and paths must not outlive the hook, because GEQO frees what they point to.

mod access;
mod aggregate;
mod cast;
mod cheap;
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
mod sets;
mod shape;
mod statement;

pub use access::Access;
pub use cast::keeps_apart;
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
pub use query::{GroupKey, Query};
pub use rel::{Rel, RelKind};
pub use root::Root;
pub use sets::{SetOperation, SetOperator, SetStep};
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

/// Whether the stack is so near `max_stack_depth` that a recursion of ours should give up.
///
/// The server would raise an error at the limit, in a query that it can plan by itself. So this
/// asks from below a large frame, which leaves that much room for the calls that finish the work.
#[inline(never)]
pub fn is_stack_low() -> bool {
    unsafe extern "C" {
        /// Unguarded, unlike pgrx's: it cannot fail.
        safe fn stack_is_too_deep() -> bool;
    }
    let room = std::mem::MaybeUninit::<[u8; 32 << 10]>::uninit();
    let is_low = stack_is_too_deep();
    std::hint::black_box(&room);
    is_low
}
