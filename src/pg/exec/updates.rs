//! Tells which columns a statement can update in each of its tables.

use std::cell::Cell;

use pgrx::pg_sys::{self, CmdType, QueryDesc, ResultRelInfo};

use smallvec::SmallVec;

use crate::pg::guard::guarded;
use crate::pg::list::items;
use crate::pg::raw;
use crate::pg::written::{self, Written};

/// What a statement's updates of one table can have changed.
pub enum Updated {
    Columns(SmallVec<[i16; 8]>),
    /// A trigger may set any column.
    Anything,
}

#[derive(Clone, Copy)]
pub struct Listeners {
    /// No update that has been made so far is the work of the statement that is about to run.
    pub starting: fn(Written),
    /// Those since then are.
    pub ran: fn(Written, Updated),
    /// A statement runs whose writes the heap does not count.
    pub uncounted: fn(),
}

thread_local! {
    static LISTENERS: Cell<Option<Listeners>> = const { Cell::new(None) };
}

pub fn listen(listeners: Listeners) {
    LISTENERS.set(Some(listeners));
}

/// Call it before any statement or command opens its tables.
pub(in crate::pg) fn check_counting() {
    if !written::are_counted()
        && let Some(listeners) = LISTENERS.get()
    {
        (listeners.uncounted)();
    }
}

/// # Safety
///
/// The query has just been started, and no frame up to the server's has anything to drop.
pub(super) unsafe fn started(query: *mut QueryDesc) {
    // SAFETY: as the caller promises.
    unsafe {
        with_targets(query, |listeners, state| {
            let mut may_route = false;
            for target in targets(state) {
                let kind = (*(*(*target).ri_RelationDesc).rd_rel).relkind as u8;
                may_route |= kind == pg_sys::RELKIND_PARTITIONED_TABLE
                    && !pg_sys::ExecGetUpdatedCols(target, state).is_null();
                updated_rows(target)
                    .into_iter()
                    .for_each(listeners.starting);
            }
            // `ON CONFLICT DO UPDATE` opens a partition only when a row goes to it.
            let is_plain_update = (*query).operation == CmdType::CMD_UPDATE
                && !(*(*query).plannedstmt).hasModifyingCTE;
            if may_route && !is_plain_update {
                written::each_table(listeners.starting);
            }
        });
    }
}

/// # Safety
///
/// The query has been started and not ended, and no frame up to the server's has anything to drop.
pub(super) unsafe fn ran(query: *mut QueryDesc) {
    // SAFETY: as the caller promises.
    unsafe {
        with_targets(query, |listeners, state| {
            let mut updated = SmallVec::<[(Written, *mut ResultRelInfo); 2]>::new();
            for target in targets(state) {
                updated.extend(updated_rows(target).map(|written| (written, target)));
            }
            // Several parts of one statement may write to one table.
            updated.sort_unstable_by_key(|(written, _)| written.relid.to_u32());
            for same in updated.chunk_by(|a, b| a.0.relid == b.0.relid) {
                let targets = || same.iter().map(|&(_, target)| target);
                let has_trigger = |target: *mut ResultRelInfo| {
                    ((*target).ri_TrigDesc.as_ref()).is_some_and(|all| all.trig_update_before_row)
                };
                let columns = match targets().any(has_trigger) {
                    true => Updated::Anything,
                    false => {
                        let mut columns = SmallVec::new();
                        targets().for_each(|target| add_columns(target, state, &mut columns));
                        Updated::Columns(columns)
                    }
                };
                (listeners.ran)(same[0].0, columns);
            }
        });
    }
}

unsafe fn with_targets(
    query: *mut QueryDesc,
    work: impl Fn(Listeners, *mut pg_sys::EState) + Copy,
) {
    // SAFETY: as the callers promise. Another extension may run the query by itself, without a state.
    unsafe {
        let state = (*query).estate;
        if !state.is_null()
            && !(*state).es_opened_result_relations.is_null()
            && may_update(query)
            && let Some(listeners) = LISTENERS.get()
        {
            guarded(|| work(listeners, state));
        }
    }
}

/// The updates that a plain `INSERT` or `DELETE` causes are those of other statements.
unsafe fn may_update(query: *mut QueryDesc) -> bool {
    // SAFETY: the tag says what the node is.
    unsafe {
        let statement = &*(*query).plannedstmt;
        let is_plain = (*statement.planTree).type_ == pg_sys::NodeTag::T_ModifyTable && {
            let node = &*statement.planTree.cast::<pg_sys::ModifyTable>();
            [CmdType::CMD_INSERT, CmdType::CMD_DELETE].contains(&node.operation)
                && node.onConflictAction != pg_sys::OnConflictAction::ONCONFLICT_UPDATE
        };
        statement.hasModifyingCTE || !is_plain
    }
}

unsafe fn targets(state: *mut pg_sys::EState) -> impl Iterator<Item = *mut ResultRelInfo> {
    // SAFETY: both are lists of the statement's targets.
    unsafe {
        items((*state).es_opened_result_relations)
            .chain(items((*state).es_tuple_routing_result_relations))
    }
}

/// `None` unless the transaction has updated the table.
unsafe fn updated_rows(target: *mut ResultRelInfo) -> Option<Written> {
    // SAFETY: a target's relation is open, and has no entry until it is first read or written.
    let written = unsafe { Written::of((*(*target).ri_RelationDesc).pgstat_info.as_ref()?) };
    (written.updated > 0).then_some(written)
}

/// Those of the `SET` list, and the generated columns that read them.
unsafe fn add_columns(
    target: *mut ResultRelInfo,
    state: *mut pg_sys::EState,
    columns: &mut SmallVec<[i16; 8]>,
) {
    // SAFETY: the result is a set of column numbers, less that of the lowest system column.
    unsafe {
        let set =
            pg_sys::ffi::pg_guard_ffi_boundary(|| match raw::ExecGetUpdatedCols(target, state) {
                set if set.is_null() => set,
                _ => raw::ExecGetAllUpdatedCols(target, state),
            });
        let mut member = raw::bms_next_member(set, -1);
        while member >= 0 {
            columns.push((member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16);
            member = raw::bms_next_member(set, member);
        }
    }
}
