//! A statement with two plans. `pg::exec` runs it.
//!
//! Its only node is a CustomScan, which holds stock's plan, and either the bounded plan or the query
//! to make that from. It has the columns and the tables of stock's plan, so that it is described,
//! locked, checked and invalidated as that would be.

use std::ffi::{CStr, c_int, c_void};

use pgrx::pg_sys::{self, CustomScan, NodeTag, Plan, PlannedStmt, TargetEntry};

use super::blob;
use super::handles::Planned;
use super::shown::Figures;
use crate::pg::list::{cells, items, list_of};
use crate::pg::memory::flat_copy;
use crate::pg::{compat, raw};

#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    /// The steps of work that stock's plan may take.
    pub budget: f64,
    /// The gain and the premium, if both plans are known.
    pub odds: Option<[f64; 2]>,
    /// For tests: the bounded plan takes over even if it is the same.
    pub is_forced: bool,
}

impl Terms {
    /// A step is priced as the planner prices a row by default. The setting would not do: it can be 0.
    const STEP: f64 = 0.01;

    /// Finding a cached page and a row on it takes about as long as this many steps. One that is read
    /// counts the same, so that the cache does not decide.
    pub const STEPS_IN_A_PAGE: i64 = 8;

    pub fn steps_for(cost: f64) -> f64 {
        cost / Terms::STEP
    }

    pub fn cost_of(steps: f64) -> f64 {
        steps * Terms::STEP
    }
}

#[derive(Clone, Copy)]
pub(in crate::pg) struct Hedged {
    pub stock: *mut PlannedStmt,
    /// NULL until it has been made, and if it is of no use.
    pub bounded: *mut PlannedStmt,
    /// NULL unless the bounded plan has yet to be made.
    pub query: *mut pg_sys::Query,
    /// The planner's options for that.
    pub options: c_int,
    pub terms: Terms,
}

impl Hedged {
    pub const NAME: &CStr = c"lpbound trial";

    /// # Safety
    ///
    /// The plans and the query are not used otherwise.
    pub(super) unsafe fn into_statement(self) -> *mut PlannedStmt {
        // SAFETY: the nodes are made in the memory that the plans are in.
        unsafe {
            let (stock, top) = (&mut *self.stock, &*(*self.stock).planTree);
            let node = pg_sys::palloc0(size_of::<CustomScan>()).cast::<CustomScan>();
            let plan = &mut (*node).scan.plan;
            (plan.type_, plan.plan_node_id) = (NodeTag::T_CustomScan, -1);
            (plan.targetlist, plan.plan_width) = (columns(top), top.plan_width);
            Figures::of(top).put_in(plan);
            if raw::ExecSupportsBackwardScan(stock.planTree) {
                (*node).flags = pg_sys::CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
            }
            (*node).methods = pg_sys::GetCustomScanMethods(Hedged::NAME.as_ptr(), false);
            let terms = blob::store(&[(self.options, self.terms)]);
            let private: [*mut c_void; 4] = [
                self.stock.cast(),
                self.bounded.cast(),
                self.query.cast(),
                terms.cast(),
            ];
            (*node).custom_private = list_of(private);

            let outer = flat_copy(stock);
            compat::executor::move_tables(stock, &mut *outer);
            compat::executor::forget_plan(&mut *outer);
            (*outer).planTree = node.cast();
            if let Some(bounded) = self.bounded.as_ref() {
                (*outer).invalItems = pg_sys::list_concat((*outer).invalItems, bounded.invalItems);
                (*outer).transientPlan |= bounded.transientPlan;
                (*outer).dependsOnRole |= bounded.dependsOnRole;
            }
            outer
        }
    }

    /// # Safety
    ///
    /// `statement` is a plan, which outlasts the result. An error may jump out of this.
    pub unsafe fn of(statement: *mut PlannedStmt) -> Option<Hedged> {
        // SAFETY: the tag and the name say what the node is.
        unsafe {
            let node = (*statement).planTree.cast::<CustomScan>().as_ref()?;
            if node.scan.plan.type_ != NodeTag::T_CustomScan
                || CStr::from_ptr((*node.methods).CustomName) != Hedged::NAME
            {
                return None;
            }
            let private = |place: usize| cells(node.custom_private)[place].ptr_value;
            let (options, terms) = blob::load::<(c_int, Terms)>(private(3).cast())[0];
            let stock = flat_copy(&*private(0).cast::<PlannedStmt>());
            compat::executor::move_tables(&mut { *statement }, &mut *stock);
            Some(Hedged {
                stock,
                bounded: private(1).cast(),
                query: private(2).cast(),
                options,
                terms,
            })
        }
    }

    /// Takes the outcome of a late planning, if it has another plan than the one that is running.
    ///
    /// # Safety
    ///
    /// Nobody else has that statement.
    pub unsafe fn offer(&mut self, statement: *mut PlannedStmt) {
        // SAFETY: the caller's promise.
        let late = unsafe { Hedged::of(statement) };
        let (stock, other) = (
            Planned::new(self.stock),
            Planned::new(late.map_or(statement, |it| it.bounded)),
        );
        if stock.has_same_tables(other) && (self.terms.is_forced || !stock.is_same_plan(other)) {
            other.mark_private();
            self.bounded = other.0;
            self.terms = late.map_or(self.terms, |it| it.terms);
        }
    }

    /// Any statement, or a copy of it whose hidden figures may be shown.
    ///
    /// # Safety
    ///
    /// `statement` is a plan.
    pub unsafe fn for_showing(statement: *mut PlannedStmt) -> *mut PlannedStmt {
        if !Planned::new(statement).hides_figures() {
            return statement;
        }
        // SAFETY: the caller's promise.
        unsafe {
            let copy = pg_sys::copyObjectImpl(statement.cast()).cast();
            Planned::new(copy).mark_private();
            if let Some(plans) = Hedged::of(copy).filter(|plans| !plans.bounded.is_null()) {
                Planned::new(plans.bounded).mark_private();
            }
            copy
        }
    }

    /// Shows both plans' hidden figures, and in the node above them those of the bounded one.
    ///
    /// # Safety
    ///
    /// Nobody else has that node.
    pub unsafe fn show_in(self, node: *mut Plan) {
        for plan in [self.stock, self.bounded]
            .into_iter()
            .filter(|plan| !plan.is_null())
        {
            Planned::new(plan).show();
            // SAFETY: the caller's promise.
            Figures::of(Planned::new(plan).top()).put_in(unsafe { &mut *node });
        }
    }
}

/// The plan's columns, as NULLs. The client is told their names, types and origins.
unsafe fn columns(top: &Plan) -> *mut pg_sys::List {
    // SAFETY: a list of target entries.
    unsafe {
        let column = |entry: *mut TargetEntry| {
            let (copy, expr) = (flat_copy(&*entry), (*entry).expr.cast::<pg_sys::Node>());
            let null = pg_sys::makeNullConst(
                pg_sys::exprType(expr),
                pg_sys::exprTypmod(expr),
                pg_sys::exprCollation(expr),
            );
            (*copy).expr = null.cast();
            copy
        };
        let shown = items::<TargetEntry>(top.targetlist).filter(|&entry| !(*entry).resjunk);
        list_of(shown.map(column))
    }
}
