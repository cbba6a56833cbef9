//! Follows each statement through the planner.
//!
//! Planning nests when the planner runs a function, and an error can abandon a statement at any
//! point. So a statement's state is found by its `PlannerGlobal`, and goes with the planner's memory.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::rc::Rc;

use pgrx::pg_sys::{self, ParamListInfo, PlannerGlobal};

use super::handles::{Planned, Root};

struct Entry {
    serial: usize,
    /// NULL between two plannings.
    global: *mut PlannerGlobal,
    /// By whose address the next planning of the statement is known.
    next: ParamListInfo,
    state: Rc<dyn Any>,
}

thread_local! {
    static ENTRIES: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
    static SERIAL: Cell<usize> = const { Cell::new(0) };
}

/// The state of the statement that this level belongs to, if it has one of that type.
pub fn find<S: Any>(root: Root<'_>) -> Option<Rc<S>> {
    let global = root.get().glob;
    // SAFETY: a level has its statement.
    let parameters = unsafe { (*global).boundParams };
    let (state, adopted) = ENTRIES.with_borrow_mut(|entries| {
        let is_next = |entry: &Entry| entry.global.is_null() && entry.next == parameters;
        let mut entries = entries.iter_mut();
        let entry = entries.rfind(|entry| entry.global == global || is_next(entry))?;
        let adopted = std::mem::replace(&mut entry.global, global).is_null();
        Some((entry.state.clone(), adopted.then_some(entry.serial)))
    })?;
    if let Some(serial) = adopted {
        forget_with(global, serial);
    }
    state.downcast().ok()
}

/// Keeps a state, which may hold handles, for as long as those are good.
pub fn keep<S: Any>(root: Root<'_>, state: S) -> Rc<S> {
    let (global, state) = (root.get().glob, Rc::new(state));
    let serial = SERIAL.replace(SERIAL.get().wrapping_add(1));
    forget_with(global, serial);
    ENTRIES.with_borrow_mut(|entries| {
        entries.push(Entry {
            serial,
            global,
            next: null_mut(),
            state: state.clone(),
        })
    });
    state
}

/// Whether the plan was made from that statement. It takes over the range table. One that another
/// extension has made may have none, as has a statement that is still being planned.
fn became(entry: &Entry, planned: Planned<'_>) -> bool {
    let rtable = planned.get().rtable;
    // SAFETY: an entry goes when its statement's memory does.
    let global = unsafe { entry.global.as_ref() };
    !rtable.is_null() && global.is_some_and(|global| global.finalrtable == rtable)
}

/// The state of the statement that has become this plan.
pub fn of_plan<S: Any>(planned: Planned<'_>) -> Option<Rc<S>> {
    ENTRIES.with_borrow(|entries| {
        let entry = entries.iter().rfind(|entry| became(entry, planned))?;
        entry.state.clone().downcast().ok()
    })
}

/// The same, which is then forgotten.
pub fn take<S: Any>(planned: Planned<'_>) -> Option<Rc<S>> {
    remove(|entry| became(entry, planned))?
        .state
        .downcast()
        .ok()
}

/// Leaves that state to the planning that will be given these parameters, and no other is.
pub fn hand_over<S: Any>(planned: Planned<'_>, next: ParamListInfo) -> Option<Rc<S>> {
    ENTRIES.with_borrow_mut(|entries| {
        let entry = entries.iter_mut().rfind(|entry| became(entry, planned))?;
        (entry.global, entry.next) = (null_mut(), next);
        entry.state.clone().downcast().ok()
    })
}

/// Drops a state that was handed over to a planning which never reached our hooks.
pub fn withdraw(next: ParamListInfo) {
    remove(|entry| entry.global.is_null() && entry.next == next);
}

fn remove(is_wanted: impl Fn(&Entry) -> bool) -> Option<Entry> {
    // Memory is also freed while the process exits, which it may do from within an allocation.
    let removed = ENTRIES.try_with(|entries| {
        let mut entries = entries.try_borrow_mut().ok()?;
        let place = entries.iter().rposition(is_wanted)?;
        Some(entries.remove(place))
    });
    removed.ok().flatten()
}

/// Has an entry removed just before the planner's memory is freed, after an error too.
fn forget_with(global: *mut PlannerGlobal, serial: usize) {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn forget(serial: *mut c_void) {
        drop(remove(|entry| entry.serial == serial.addr()));
    }
    // SAFETY: the callback lives in the context that it is registered with.
    unsafe {
        let memory = pg_sys::GetMemoryChunkContext(global.cast());
        let callback =
            pg_sys::MemoryContextAlloc(memory, size_of::<pg_sys::MemoryContextCallback>())
                .cast::<pg_sys::MemoryContextCallback>();
        callback.write(pg_sys::MemoryContextCallback {
            func: Some(forget),
            arg: std::ptr::without_provenance_mut(serial),
            next: null_mut(),
        });
        pg_sys::MemoryContextRegisterResetCallback(memory, callback);
    }
}
