//! Functions of the server, declared again without the guard by which pgrx turns errors into panics.
//! `jump` says where they are needed.

use std::ffi::{c_char, c_int, c_void};

use pgrx::pg_sys::{
    Bitmapset, Datum, DestReceiver, EState, ErrorData, ExplainState, Instrumentation, JunkFilter,
    List, MemoryContext, MinimalTuple, ParamListInfo, Plan, PlanState, PlannedStmt, PlannerInfo,
    Query, QueryDesc, QueryEnvironment, RelOptInfo, ResourceOwner, ResourceReleasePhase,
    ResultRelInfo, Snapshot, TupleDesc, TupleTableSlot, TupleTableSlotOps,
};

pub type PlanStateWalker = unsafe extern "C-unwind" fn(*mut PlanState, *mut c_void) -> bool;

unsafe extern "C-unwind" {
    pub fn pg_re_throw() -> !;
    pub fn errstart(level: c_int, domain: *const c_char) -> bool;
    pub fn errcode(code: c_int) -> c_int;
    pub fn errmsg_internal(format: *const c_char, ...) -> c_int;
    pub fn errdetail_internal(format: *const c_char, ...) -> c_int;
    pub fn errhint(format: *const c_char, ...) -> c_int;
    pub fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
    pub fn geterrcode() -> c_int;
    pub fn geterrposition() -> c_int;
    pub fn errposition(position: c_int) -> c_int;
    pub fn internalerrposition(position: c_int) -> c_int;
    pub fn internalerrquery(query: *const c_char) -> c_int;
    pub fn CopyErrorData() -> *mut ErrorData;
    pub fn FreeErrorData(error: *mut ErrorData);
    pub fn FlushErrorState();
    pub fn ReThrowError(error: *mut ErrorData) -> !;
    pub fn ProcessInterrupts();
    pub fn check_stack_depth();

    pub fn palloc(size: usize) -> *mut c_void;
    pub fn palloc0(size: usize) -> *mut c_void;
    pub fn MemoryContextDelete(context: MemoryContext);
    pub fn lappend(list: *mut List, item: *mut c_void) -> *mut List;
    pub fn list_free_deep(list: *mut List);
    pub fn bms_next_member(set: *const Bitmapset, last: c_int) -> c_int;
    pub fn copyObjectImpl(node: *const c_void) -> *mut c_void;

    pub fn ResourceOwnerCreate(parent: ResourceOwner, name: *const c_char) -> ResourceOwner;
    pub fn ResourceOwnerRelease(
        owner: ResourceOwner,
        phase: ResourceReleasePhase::Type,
        is_commit: bool,
        is_top_level: bool,
    );
    pub fn ResourceOwnerDelete(owner: ResourceOwner);
    pub fn BeginInternalSubTransaction(name: *const c_char);
    pub fn ReleaseCurrentSubTransaction();
    pub fn RollbackAndReleaseCurrentSubTransaction();
    pub fn PushActiveSnapshot(snapshot: Snapshot);
    pub fn PopActiveSnapshot();
    pub fn EnterParallelMode();
    pub fn ExitParallelMode();
    pub fn IsInParallelMode() -> bool;
    pub fn GetCurrentCommandId(is_used: bool) -> u32;
    pub fn GetCurrentStatementStartTimestamp() -> i64;
    pub fn GetUserId() -> pgrx::pg_sys::Oid;

    pub fn planner(
        query: *mut Query,
        text: *const c_char,
        options: c_int,
        parameters: ParamListInfo,
    ) -> *mut PlannedStmt;
    pub fn standard_planner(
        query: *mut Query,
        text: *const c_char,
        options: c_int,
        parameters: ParamListInfo,
    ) -> *mut PlannedStmt;
    pub fn geqo(root: *mut PlannerInfo, count: c_int, rels: *mut List) -> *mut RelOptInfo;
    pub fn standard_join_search(
        root: *mut PlannerInfo,
        count: c_int,
        rels: *mut List,
    ) -> *mut RelOptInfo;

    pub fn CreateQueryDesc(
        statement: *mut PlannedStmt,
        text: *const c_char,
        snapshot: Snapshot,
        crosscheck: Snapshot,
        destination: *mut DestReceiver,
        parameters: ParamListInfo,
        environment: *mut QueryEnvironment,
        instrument: c_int,
    ) -> *mut QueryDesc;
    pub fn FreeQueryDesc(query: *mut QueryDesc);
    pub fn standard_ExecutorStart(query: *mut QueryDesc, flags: c_int);
    pub fn standard_ExecutorFinish(query: *mut QueryDesc);
    pub fn standard_ExecutorEnd(query: *mut QueryDesc);
    pub fn ExecGetUpdatedCols(target: *mut ResultRelInfo, state: *mut EState) -> *mut Bitmapset;
    pub fn ExecGetAllUpdatedCols(target: *mut ResultRelInfo, state: *mut EState) -> *mut Bitmapset;
    pub fn ExecReScan(node: *mut PlanState);
    pub fn ExecShutdownNode(node: *mut PlanState);
    pub fn ExecSetExecProcNode(node: *mut PlanState, function: pgrx::pg_sys::ExecProcNodeMtd);
    pub fn ExecSupportsBackwardScan(plan: *mut Plan) -> bool;
    pub fn ExecFilterJunk(
        filter: *mut JunkFilter,
        slot: *mut TupleTableSlot,
    ) -> *mut TupleTableSlot;
    pub fn ExecFetchSlotMinimalTuple(slot: *mut TupleTableSlot, is_copy: *mut bool)
    -> MinimalTuple;
    pub fn ExecStoreMinimalTuple(
        tuple: MinimalTuple,
        slot: *mut TupleTableSlot,
        frees: bool,
    ) -> *mut TupleTableSlot;
    pub fn ExecInitExtraTupleSlot(
        state: *mut EState,
        columns: TupleDesc,
        kind: *const TupleTableSlotOps,
    ) -> *mut TupleTableSlot;
    pub fn InstrStartNode(instrument: *mut Instrumentation);
    pub fn InstrStopNode(instrument: *mut Instrumentation, tuples: f64);
    #[cfg_attr(not(feature = "pg15"), link_name = "planstate_tree_walker_impl")]
    pub fn planstate_tree_walker(
        node: *mut PlanState,
        walker: PlanStateWalker,
        context: *mut c_void,
    ) -> bool;

    pub fn NewExplainState() -> *mut ExplainState;
    pub fn ExplainPrintPlan(state: *mut ExplainState, query: *mut QueryDesc);
    pub fn ExplainPropertyText(
        label: *const c_char,
        value: *const c_char,
        state: *mut ExplainState,
    );
    pub fn ExplainPropertyFloat(
        label: *const c_char,
        unit: *const c_char,
        value: f64,
        digits: c_int,
        state: *mut ExplainState,
    );
}

/// What `ExprState.evalfunc` points to.
pub type Evaluate = unsafe extern "C-unwind" fn(
    *mut pgrx::pg_sys::ExprState,
    *mut pgrx::pg_sys::ExprContext,
    *mut bool,
) -> Datum;
