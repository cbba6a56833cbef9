//! Plans a statement once or twice, and returns one plan or a trial.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::ptr::null_mut;

use pgrx::pg_sys;

use super::contract::{Attention, Choice, Given, Hooks, Next, Slot, ours};
use super::handles::{Planned, Query};
use super::hedged::{Hedged, Terms};
use super::pass::{self, Pass};
use super::{hooks, select, statement};
use crate::pg::{hints, jump, raw};

type Planner = unsafe extern "C-unwind" fn(
    *mut pg_sys::Query,
    *const c_char,
    c_int,
    pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt;

thread_local! {
    /// It only saves work. So an error may leave it set until the next planning, and one that is
    /// nested may clear it early.
    static IS_IGNORED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the statement that is being planned has [`Attention::None`].
pub fn is_ignored() -> bool {
    IS_IGNORED.get()
}

/// # Safety
///
/// The arguments are those of a `planner_hook`. An error of the planner's jumps out of this.
pub unsafe fn plan<H: Hooks>(
    plan: Planner,
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: passes the arguments on.
    unsafe {
        let (attention, new, copy) = match H::is_enabled() {
            true => ours(|| prepare::<H>(query, text, parameters)),
            false => (Attention::None, H::Override::default(), None),
        };
        let mut planned = null_mut();
        let mut work = || {
            IS_IGNORED.set(attention == Attention::None && !select::is_tag(parameters));
            planned = match attention {
                Attention::None => plan(query, text, options, parameters),
                _ => plan_with::<H>(plan, query, copy, text, options, parameters),
            };
            IS_IGNORED.set(false);
        };
        match H::set_override(new) {
            outer if outer == new => work(),
            outer => jump::finally(work, || _ = H::set_override(outer)),
        }
        planned
    }
}

unsafe fn plan_with<H: Hooks>(
    plan: Planner,
    query: *mut pg_sys::Query,
    copy: Option<*mut pg_sys::Query>,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: passes the arguments on. The planner scribbles on its query, so each gets its own.
    unsafe {
        let first = plan(query, text, options, parameters);
        let mut hedged = Hedged {
            stock: first,
            bounded: null_mut(),
            query: null_mut(),
            options: options_for_second(Planned::new(first), options),
            terms: Terms::default(),
        };
        let (mut result, mut again) = (first, None);
        ours(|| {
            let slot = statement::of_plan::<Slot<H>>(Planned::new(first))?;
            let state = slot.get()?;
            let next = H::conclude(state, Planned::new(first), copy.map(Query::new));
            if let (Next::PlanAgain, Some(query)) = (&next, copy) {
                let marked = pass::marked(parameters, Pass::Second);
                H::restart(state);
                statement::hand_over::<Slot<H>>(Planned::new(first), marked);
                again = Some((query, marked));
            } else {
                statement::take::<Slot<H>>(Planned::new(first));
            }
            if let (Next::Defer(terms), Some(query)) = (next, copy) {
                result = Hedged {
                    query,
                    terms,
                    ..hedged
                }
                .into_statement();
            }
            Some(())
        });
        let Some((query, marked)) = again else {
            return result;
        };
        hedged.options |= scrolling(Planned::new(first), options);
        let bounded = plan(query, text, hedged.options, marked);
        ours(|| {
            statement::withdraw(marked);
            let [stock, other] = [first, bounded].map(Planned::new);
            let slot =
                statement::take::<Slot<H>>(other).filter(|_| stock.has_same_tables(other))?;
            (*bounded).queryId = (*first).queryId;
            result = match H::choose(slot.get()?, stock, other) {
                Choice::First => first,
                Choice::Second => bounded,
                Choice::Trial(terms) => Hedged {
                    bounded,
                    terms,
                    ..hedged
                }
                .into_statement(),
            };
            Some(())
        });
        result
    }
}

unsafe fn prepare<H: Hooks>(
    query: *mut pg_sys::Query,
    text: *const c_char,
    parameters: pg_sys::ParamListInfo,
) -> (Attention, H::Override, Option<*mut pg_sys::Query>) {
    // SAFETY: the hook's arguments.
    unsafe {
        let pass = pass::pass_of(parameters);
        if pass == Pass::Second || select::is_tag(parameters) {
            return (Attention::Hooks, H::Override::default(), None);
        }
        let given = Given {
            has_values: !parameters.is_null(),
            has_hints: hooks::has_other_search::<H>() && hints::in_text(text),
        };
        let (attention, new) = H::attention(Query::new(query), pass, given);
        let copy = (attention == Attention::Copy).then(|| {
            let copy = pg_sys::copyObjectImpl(query.cast()).cast::<pg_sys::Query>();
            // pg_stat_statements is to count one planning.
            (*copy).queryId = 0;
            copy
        });
        (attention, new, copy)
    }
}

/// A bound's slack must not start workers, so the second plan may have them only if the first has.
fn options_for_second(first: Planned<'_>, options: c_int) -> c_int {
    match first.uses_workers() {
        true => options,
        false => options & !(pg_sys::CURSOR_OPT_PARALLEL_OK as c_int),
    }
}

/// A cursor that was declared neither way can go backwards if its plan happens to allow that.
fn scrolling(first: Planned<'_>, options: c_int) -> c_int {
    let has = |option: u32| options & option as c_int != 0;
    // SAFETY: a finished plan.
    let may_scroll = has(pg_sys::CURSOR_OPT_FAST_PLAN)
        && !has(pg_sys::CURSOR_OPT_NO_SCROLL)
        && unsafe { raw::ExecSupportsBackwardScan(first.get().planTree) };
    if may_scroll {
        pg_sys::CURSOR_OPT_SCROLL as c_int
    } else {
        0
    }
}
