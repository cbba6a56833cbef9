//! Tries stock's plan, and hands over to the bounded one if it overruns.
//!
//! No row leaves before the trial is over, so none is sent twice. It is over when stock's plan has
//! ended, has the rows that the client has asked for so far, or has filled `work_mem`. It never
//! reads further than the client, which might raise an error that the client would not have met.

use std::cell::Cell;
use std::ffi::c_int;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pgrx::pg_sys::{self, CustomScanState, EState, Instrumentation, PlannedStmt, TupleTableSlot};

use super::held::Held;
use super::meter::Meter;
use super::run::{Run, each_node};
use super::workers;
use crate::pg::list::{cells, oids};
use crate::pg::moment::Moment;
use crate::pg::plan::{Hedged, Pass, pass};
use crate::pg::{compat, guard, raw};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    NotBegun,
    Stock,
    Bounded,
}

/// The state of the CustomScan.
#[repr(C)]
pub struct Trial {
    pub node: CustomScanState,
    pub plans: Hedged,
    /// Of the plan that answers, or is on trial.
    pub run: Run,
    pub outcome: Outcome,
    /// The rows that the present call of the executor wants; 0 for all. Without it there is no trial.
    pub wanted: Option<u64>,
    pub flags: c_int,
    pub owner: pg_sys::ResourceOwner,
    /// The other plan, if it has been started for `EXPLAIN`.
    pub shown: Option<Run>,
    pub work: f64,
    /// These two are kept for `EXPLAIN ANALYZE`. The second has what stock's nodes had counted when
    /// they were given up, by their numbers.
    pub time: Option<Duration>,
    pub counted: *mut pg_sys::List,
    /// These two are news for `timing`, which takes them.
    pub handed_over: Option<Instant>,
    pub has_new_plan: bool,
    held: Held,
    /// Set while the end of the rows is held too. To ask a scan again would start it anew.
    has_ended: bool,
    is_given_up: bool,
    user: pg_sys::Oid,
    /// The catalogs and the transaction's command when the statement started.
    began: (Moment, u32),
    effects: (u32, u64),
}

// Every function requires a trial that has been begun, and the statement's memory to be current.
impl Trial {
    /// The rest of the state is zeros.
    pub unsafe fn begin(trial: *mut Trial, plans: Hedged, flags: c_int) {
        // SAFETY: the executor has set up the node.
        unsafe {
            let owner = pg_sys::CurrentResourceOwner;
            (*trial).began = (STARTING.get(), effects().0);
            let run = Run::start(plans.stock, Trial::state(trial), owner, flags);
            (&raw mut (*trial).plans).write(plans);
            (&raw mut (*trial).outcome).write(Outcome::NotBegun);
            (&raw mut (*trial).wanted).write(None);
            (&raw mut (*trial).shown).write(None);
            (&raw mut (*trial).time).write(None);
            (&raw mut (*trial).handed_over).write(None);
            ((*trial).run, (*trial).flags, (*trial).owner) = (run, flags, owner);
            (*trial).user = raw::GetUserId();
        }
    }

    pub unsafe fn state(trial: *mut Trial) -> *mut EState {
        // SAFETY: see above.
        unsafe { (*trial).node.ss.ps.state }
    }

    /// The executor is about to be run for so many rows. `CREATE TABLE AS` has yet to make its table.
    pub unsafe fn expect(trial: *mut Trial, rows: u64) {
        // SAFETY: see above.
        unsafe {
            // A cursor's transaction may have dropped or altered what a plan needs for its start.
            let (moment, command) = (*trial).began;
            let follows_ddl = moment != Moment::now() && command != effects().0;
            (*trial).wanted = (!follows_ddl).then_some(rows);
        }
    }

    #[inline]
    pub unsafe fn next(trial: *mut Trial) -> *mut TupleTableSlot {
        // SAFETY: see above.
        unsafe {
            if (*trial).outcome == Outcome::NotBegun {
                decide(trial);
            }
            match (*trial).held.next(trial.cast()) {
                Some(row) => row,
                None if std::mem::take(&mut (*trial).has_ended) => null_mut(),
                None => (*trial).run.next(Trial::state(trial)),
            }
        }
    }

    pub unsafe fn rewind(trial: *mut Trial) {
        // SAFETY: see above.
        unsafe {
            (*trial).held.clear();
            (*trial).has_ended = false;
            (*trial).run.rewind();
        }
    }
}

unsafe fn decide(trial: *mut Trial) {
    // SAFETY: see above.
    unsafe {
        let state = Trial::state(trial);
        (*trial).outcome = Outcome::Stock;
        (*trial).effects = effects();
        // A cursor may be fetched from under another role than the one that its tables were checked for.
        if (*trial).wanted.is_none()
            || (*state).es_direction != pg_sys::ScanDirection::ForwardScanDirection
            || (*trial).user != raw::GetUserId()
        {
            return;
        }
        let started = ((*state).es_instrument != 0).then(Instant::now);
        let mut meter = Meter::new((*trial).plans.terms.budget, on_overrun, trial.cast());
        let is_given_up = match (*state).es_use_parallel_mode {
            true => try_in_parallel(trial, &raw mut meter),
            false => try_alone(trial, &raw mut meter),
        };
        (*trial).work = meter.work();
        if is_given_up {
            hand_over(trial);
        }
        (*trial).time = started.map(|started| started.elapsed());
    }
}

/// Holds rows until the trial is over. Says whether that is for want of memory.
unsafe fn hold_rows(trial: *mut Trial) -> bool {
    // SAFETY: see above.
    unsafe {
        while !(*trial).held.fill_work_mem() {
            if pg_sys::InterruptPending != 0 {
                raw::ProcessInterrupts();
            }
            let row = (*trial).run.next(Trial::state(trial));
            if row.is_null() {
                (*trial).has_ended = true;
                return false;
            }
            (*trial).held.push(row);
            if (*trial).wanted == Some((*trial).held.count() as u64) {
                return false;
            }
        }
        true
    }
}

/// Needs no subtransaction: it is given up only between its own nodes, where all that it holds is
/// its resource owner's.
unsafe fn try_alone(trial: *mut Trial, meter: *mut Meter) -> bool {
    // SAFETY: see above.
    unsafe {
        let saved = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        let has_jumped = Meter::watch(meter, (*trial).run.top(), || _ = hold_rows(trial));
        if has_jumped && !(*trial).is_given_up {
            raw::pg_re_throw();
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = saved;
        has_jumped
    }
}

/// The workers must end within the subtransaction. So the plan cannot stay once its rows fill
/// `work_mem`; it was not expected to have so many, and is given up.
unsafe fn try_in_parallel(trial: *mut Trial, meter: *mut Meter) -> bool {
    // SAFETY: see above. The executor has entered parallel mode, and has no workers yet.
    unsafe {
        let attempt = || {
            Meter::watch(meter, (*trial).run.top(), || {
                if hold_rows(trial) {
                    give_up(trial);
                }
                (*trial).run.shut_down();
            })
        };
        raw::ExitParallelMode();
        // A query in parallel mode may have called the function that runs this one.
        let is_given_up = !raw::IsInParallelMode()
            && can_take_over(trial)
            && workers::in_subtransaction((*meter).budget, attempt, || (*trial).is_given_up);
        raw::EnterParallelMode();
        is_given_up
    }
}

unsafe fn on_overrun(meter: *mut Meter) {
    // SAFETY: `decide` has made the meter.
    unsafe {
        let trial = (*meter).owner.cast::<Trial>();
        // A function that is declared stable can still write, by calling a volatile one.
        let can_restart = || (*trial).effects == effects();
        if !(*trial).plans.query.is_null() && can_restart() {
            Meter::excusing(meter, || plan_bounded(trial));
            (*meter).budget = (*trial).plans.terms.budget;
        }
        if !can_take_over(trial) || !can_restart() {
            (*meter).budget = f64::INFINITY;
        } else if (*meter).work() >= (*meter).budget {
            give_up(trial);
        }
    }
}

/// The statements that have been started and write, lock rows or take a cursor's name.
pub static EFFECTS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// When the latest statement began to start. Starting it takes locks, and so hears of changes.
    pub static STARTING: Cell<Moment> = Cell::new(Moment::now());
}

/// It changes with those, and with any write by a utility.
unsafe fn effects() -> (u32, u64) {
    // SAFETY: only reads the counter.
    (
        unsafe { raw::GetCurrentCommandId(false) },
        EFFECTS.load(Relaxed),
    )
}

unsafe fn can_take_over(trial: *mut Trial) -> bool {
    // SAFETY: see above.
    unsafe {
        let (bounded, flags) = ((*trial).plans.bounded, (*trial).flags);
        let scrolls = flags & pg_sys::EXEC_FLAG_BACKWARD as c_int != 0;
        !bounded.is_null() && (!scrolls || raw::ExecSupportsBackwardScan((*bounded).planTree))
    }
}

/// Does what was put off, while stock's plan waits. That is planned again too, since only a plan that
/// has just been made can be priced.
unsafe fn plan_bounded(trial: *mut Trial) {
    // SAFETY: see above. The statement's snapshot is active, and its plan may be a cached one.
    unsafe {
        let (state, plans) = (Trial::state(trial), &raw mut (*trial).plans);
        let memory = (&raw mut pg_sys::CurrentMemoryContext).replace((*state).es_query_cxt);
        let query = raw::copyObjectImpl(std::mem::take(&mut (*plans).query).cast());
        let mut options = (*plans).options;
        if (*trial).flags & pg_sys::EXEC_FLAG_BACKWARD as c_int != 0 {
            options |= pg_sys::CURSOR_OPT_SCROLL as c_int;
        }
        let parameters = guard::guarded(|| pass::marked((*state).es_param_list_info, Pass::Late));
        let planned: *mut PlannedStmt =
            raw::planner(query.cast(), (*state).es_sourceText, options, parameters);
        // A unique index or a constraint that is newer than the snapshot need not hold for the rows
        // that this sees, and adding one does not wait for readers. A plan may rely on it all the same.
        let has_changed = |table| (*trial).began.0.is_before_change_of(table);
        guard::guarded(|| {
            if !oids((*planned).relationOids).into_iter().any(has_changed) {
                (*plans).offer(planned);
                (*trial).has_new_plan = !(*plans).bounded.is_null();
            }
        });
        pg_sys::CurrentMemoryContext = memory;
    }
}

/// Jumps to [`Meter::watch`]. It is no error, so nothing is logged, and nothing has to be flushed.
unsafe fn give_up(trial: *mut Trial) -> ! {
    // SAFETY: between there and here are only the plan's own nodes.
    unsafe {
        (*trial).is_given_up = true;
        raw::pg_re_throw()
    }
}

unsafe fn hand_over(trial: *mut Trial) {
    // SAFETY: see above.
    unsafe {
        let state = Trial::state(trial);
        if (*state).es_instrument != 0 {
            each_node((*trial).run.top(), |node| keep_counts(trial, node));
        }
        compat::executor::take_back_counts(&mut *state);
        (*trial).run.discard();
        (*trial).held.clear();
        (*trial).has_ended = false;
        (*trial).run = Run::start_later(
            (*trial).plans.bounded,
            state,
            (*trial).owner,
            (*trial).flags,
        );
        ((*trial).outcome, (*trial).handed_over) = (Outcome::Bounded, Some(Instant::now()));
    }
}

unsafe fn keep_counts(trial: *mut Trial, node: *mut pg_sys::PlanState) {
    // SAFETY: every node of an instrumented plan has its instrument.
    unsafe {
        let (instrument, number) = ((*node).instrument, (*(*node).plan).plan_node_id as usize);
        if compat::executor::is_being_timed(&*instrument) {
            raw::InstrStopNode(instrument, 0.0);
        }
        while cells((*trial).counted).len() <= number {
            let blank = raw::palloc0(size_of::<Instrumentation>());
            (*trial).counted = raw::lappend((*trial).counted, blank);
        }
        let kept = cells((*trial).counted)[number].ptr_value;
        kept.cast::<Instrumentation>().write(*instrument);
    }
}
