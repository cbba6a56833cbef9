//! Shows a trial in `EXPLAIN`: its budget and outcome, and below it each plan under a heading.
//!
//! The headings are nodes too, so that the output has the usual shape in every format. Each plan has
//! a range table of its own, to which its heading switches `EXPLAIN`.

use std::ffi::{CStr, c_int};
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{
    self, CustomExecMethods, CustomScan, CustomScanMethods, CustomScanState, ExplainState, List,
    NodeTag, Plan,
};

use super::run::{Run, each_node};
use super::trial::{Outcome, Trial};
use crate::pg::list::cells;
use crate::pg::plan::Terms;
use crate::pg::{compat, raw};

/// The server's tables of callbacks hold a pointer to their name.
pub struct Shared<T>(pub T);
// SAFETY: they are never written.
unsafe impl<T> Sync for Shared<T> {}

const fn named(name: &'static CStr) -> Shared<CustomScanMethods> {
    Shared(CustomScanMethods {
        CustomName: name.as_ptr(),
        CreateCustomScanState: None,
    })
}

static STOCK: Shared<CustomScanMethods> = named(c"stock plan");
static BOUNDED: Shared<CustomScanMethods> = named(c"bounded plan");
static HEADING: Shared<CustomExecMethods> = Shared(CustomExecMethods {
    CustomName: c"lpbound heading".as_ptr(),
    ExplainCustomScan: Some(switch_to_plan),
    // SAFETY: it is never run.
    ..unsafe { std::mem::zeroed() }
});

#[repr(C)]
struct Heading {
    node: CustomScanState,
    plan: CustomScan,
    run: Run,
}

pub unsafe extern "C-unwind" fn trial(
    node: *mut CustomScanState,
    _: *mut List,
    es: *mut ExplainState,
) {
    // SAFETY: `EXPLAIN` calls it with a trial that has been begun.
    unsafe {
        let trial = node.cast::<Trial>();
        properties(trial, es);
        let (run, state) = ((*trial).run, Trial::state(trial));
        compat::executor::lend_counts(&*run.state(), &mut *state);
        let memory = (&raw mut pg_sys::CurrentMemoryContext).replace((*state).es_query_cxt);
        let (stock, bounded) = match (*trial).outcome {
            Outcome::Bounded => (other_plan(trial), Some(run)),
            _ => (Some(run), other_plan(trial)),
        };
        (*node).custom_ps = null_mut();
        for (run, name) in [(stock, &STOCK), (bounded, &BOUNDED)] {
            if let Some(run) = run {
                (*node).custom_ps = raw::lappend((*node).custom_ps, heading(run, &name.0).cast());
            }
        }
        pg_sys::CurrentMemoryContext = memory;
    }
}

unsafe fn properties(trial: *mut Trial, es: *mut ExplainState) {
    // SAFETY: as above.
    unsafe {
        let terms = (*trial).plans.terms;
        let number =
            |label: &CStr, value| raw::ExplainPropertyFloat(label.as_ptr(), null(), value, 2, es);
        if (*es).costs {
            if let Some([gain, premium]) = terms.odds {
                number(c"Gain", gain);
                number(c"Premium", premium);
            }
            number(c"Budget", Terms::cost_of(terms.budget));
        }
        if !(*es).analyze || (*trial).outcome == Outcome::NotBegun {
            return;
        }
        let answered = match (*trial).outcome {
            Outcome::Bounded => BOUNDED.0.CustomName,
            _ => STOCK.0.CustomName,
        };
        raw::ExplainPropertyText(c"Answered By".as_ptr(), answered, es);
        if (*es).costs {
            number(c"Trial Work", Terms::cost_of((*trial).work));
        }
        if let Some(time) = (*trial).time.filter(|_| (*es).timing) {
            let milliseconds = time.as_secs_f64() * 1000.0;
            raw::ExplainPropertyFloat(c"Trial Time".as_ptr(), c"ms".as_ptr(), milliseconds, 3, es);
        }
    }
}

/// The plan that did not answer, started only to be shown. One that was given up gets its counts back.
unsafe fn other_plan(trial: *mut Trial) -> Option<Run> {
    // SAFETY: as above.
    unsafe {
        let plan = match (*trial).outcome {
            Outcome::Bounded => (*trial).plans.stock,
            _ => (*trial).plans.bounded,
        };
        if (*trial).shown.is_none() && !plan.is_null() {
            let flags = (*trial).flags | pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int;
            let run = Run::start_later(plan, Trial::state(trial), (*trial).owner, flags);
            each_node(run.top(), |node| {
                let number = (*(*node).plan).plan_node_id as usize;
                if let Some(kept) = cells((*trial).counted).get(number) {
                    (*node).instrument = kept.ptr_value.cast();
                }
            });
            (*trial).shown = Some(run);
        }
        (*trial).shown
    }
}

unsafe fn heading(run: Run, name: *const CustomScanMethods) -> *mut Heading {
    // SAFETY: `EXPLAIN` reads only these fields of a CustomScan without a table.
    unsafe {
        let (heading, top) = (
            raw::palloc0(size_of::<Heading>()).cast::<Heading>(),
            run.top(),
        );
        let Heading { node, plan, .. } = &mut *heading;
        let below = &*(*top).plan;
        plan.scan.plan = Plan {
            type_: NodeTag::T_CustomScan,
            plan_node_id: -1,
            startup_cost: below.startup_cost,
            total_cost: below.total_cost,
            plan_rows: below.plan_rows,
            plan_width: below.plan_width,
            ..Plan::default()
        };
        plan.methods = name;
        node.ss.ps.type_ = NodeTag::T_CustomScanState;
        (node.ss.ps.plan, node.ss.ps.state) = (&raw mut plan.scan.plan, run.state());
        node.ss.ps.instrument = (*top).instrument;
        (node.methods, node.custom_ps) =
            (&raw const HEADING.0, raw::lappend(null_mut(), top.cast()));
        (*heading).run = run;
        heading
    }
}

unsafe extern "C-unwind" fn switch_to_plan(
    node: *mut CustomScanState,
    _: *mut List,
    es: *mut ExplainState,
) {
    // SAFETY: a heading. Only printing a plan makes the server work out its names.
    unsafe {
        let scratch = raw::NewExplainState();
        raw::ExplainPrintPlan(scratch, (*node.cast::<Heading>()).run.query);
        compat::executor::copy_names(&*scratch, &mut *es);
    }
}
