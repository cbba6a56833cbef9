//! A finished plan, as a tree of nodes.

use std::ffi::CStr;
use std::hash::{Hash, Hasher};

use pgrx::pg_sys::{self, NodeTag, Plan, PlannedStmt};
use rustc_hash::FxHasher;
use smallvec::SmallVec;

use super::handles::Planned;
use crate::pg::list::{cells, items, oids};

impl<'p> Planned<'p> {
    /// # Safety
    ///
    /// The plan lasts for `'p`.
    pub(in crate::pg) unsafe fn of(statement: *mut PlannedStmt) -> Planned<'p> {
        Planned::new(statement)
    }

    pub(super) fn top(&self) -> &Plan {
        // SAFETY: a planned statement has a plan.
        unsafe { &*self.get().planTree }
    }

    /// 0 if the server has computed none.
    pub fn query_id(self) -> i64 {
        i64::from_ne_bytes(self.get().queryId.to_ne_bytes())
    }

    pub fn cost(self) -> f64 {
        self.top().total_cost
    }

    pub fn uses_workers(self) -> bool {
        self.get().parallelModeNeeded
    }

    pub fn is_compiled(self) -> bool {
        self.get().jitFlags != 0
    }

    pub fn has_subplans(self) -> bool {
        !self.get().subplans.is_null()
    }

    /// Whether its rows are expected to fit in `work_mem`.
    pub fn has_small_result(self) -> bool {
        const ROW_OVERHEAD: f64 = 40.0;
        let bytes = self.top().plan_rows * (f64::from(self.top().plan_width) + ROW_OVERHEAD);
        // SAFETY: reads a setting.
        bytes < f64::from(unsafe { pg_sys::work_mem }) * 1024.0
    }

    /// Whether it writes or locks no row.
    pub fn only_reads(self) -> bool {
        let statement = self.get();
        statement.commandType == pg_sys::CmdType::CMD_SELECT
            && !statement.hasModifyingCTE
            && statement.rowMarks.is_null()
    }

    /// Whether it calls, or has inlined, a function that is not built in.
    pub fn has_user_functions(self) -> bool {
        !self.get().invalItems.is_null()
    }

    /// Whether it has a node of another server's or another extension's.
    pub fn has_foreign_nodes(self) -> bool {
        let mut is_foreign = false;
        // SAFETY: a node of the plan.
        self.each_node(|node| unsafe {
            is_foreign |= matches!(
                (*node).type_,
                NodeTag::T_ForeignScan | NodeTag::T_CustomScan
            );
        });
        is_foreign
    }

    /// Visits every node, those of subplans too.
    pub(super) fn each_node(self, mut visit: impl FnMut(*mut Plan)) {
        // SAFETY: a list of plans, with NULL for those that were dropped.
        let mut waiting: SmallVec<[*mut Plan; 16]> =
            unsafe { items(self.get().subplans) }.collect();
        waiting.push(self.get().planTree);
        while let Some(node) = waiting.pop() {
            if !node.is_null() {
                visit(node);
                // SAFETY: a node of the plan.
                waiting.extend(unsafe { inputs(node) });
            }
        }
    }

    /// The entry of the table, subquery or function that a node scans.
    ///
    /// # Safety
    ///
    /// The node is of this plan.
    pub(super) unsafe fn scanned_by(self, node: *mut Plan) -> Option<&'p pg_sys::RangeTblEntry> {
        // SAFETY: the tags from the one to the other are those of scans, on every major.
        unsafe {
            let scans = NodeTag::T_SeqScan as u32..=NodeTag::T_CustomScan as u32;
            let is_scan = scans.contains(&((*node).type_ as u32));
            let rti = is_scan.then(|| (*node.cast::<pg_sys::Scan>()).scanrelid as usize)?;
            let entry = cells(self.get().rtable).get(rti.checked_sub(1)?)?.ptr_value;
            Some(&*entry.cast())
        }
    }

    /// Whether both do the same, whatever they expect of it.
    pub fn is_same_plan(self, other: Planned<'_>) -> bool {
        self.shape() == other.shape()
    }

    fn shape(self) -> u64 {
        let mut hasher = FxHasher::default();
        // SAFETY: the tag says what the node is.
        self.each_node(|node| unsafe {
            let method = match (*node).type_ {
                NodeTag::T_IndexScan => (*node.cast::<pg_sys::IndexScan>()).indexid.to_u32(),
                NodeTag::T_IndexOnlyScan => {
                    (*node.cast::<pg_sys::IndexOnlyScan>()).indexid.to_u32()
                }
                NodeTag::T_BitmapIndexScan => {
                    (*node.cast::<pg_sys::BitmapIndexScan>()).indexid.to_u32()
                }
                NodeTag::T_Agg => (*node.cast::<pg_sys::Agg>()).aggstrategy,
                NodeTag::T_MergeJoin => {
                    cells((*node.cast::<pg_sys::MergeJoin>()).mergeclauses).len() as u32
                }
                _ => 0,
            };
            let scanned = self.scanned_by(node).map(|entry| {
                (
                    entry.relid.to_u32(),
                    CStr::from_ptr((*entry.eref).aliasname),
                )
            });
            let counts = (inputs(node).len(), cells((*node).qual).len());
            ((*node).type_ as u32, method, scanned, counts).hash(&mut hasher);
        });
        hasher.finish()
    }

    /// Whether both read the same tables. A partition may have been attached between two plannings,
    /// or an inlined function replaced.
    pub(super) fn has_same_tables(self, other: Planned<'_>) -> bool {
        let tables = |planned: Planned<'_>| {
            // SAFETY: a list of OIDs.
            let mut tables = unsafe { oids(planned.get().relationOids) };
            tables.sort_unstable_by_key(|oid| oid.to_u32());
            tables.dedup();
            tables
        };
        tables(self) == tables(other)
    }
}

/// The nodes that a node reads, the outer one first.
///
/// # Safety
///
/// `node` is a node of a plan.
pub(super) unsafe fn inputs(node: *mut Plan) -> SmallVec<[*mut Plan; 2]> {
    // SAFETY: the tag says what the node is.
    unsafe {
        let listed = match (*node).type_ {
            NodeTag::T_Append => (*node.cast::<pg_sys::Append>()).appendplans,
            NodeTag::T_MergeAppend => (*node.cast::<pg_sys::MergeAppend>()).mergeplans,
            NodeTag::T_BitmapAnd => (*node.cast::<pg_sys::BitmapAnd>()).bitmapplans,
            NodeTag::T_BitmapOr => (*node.cast::<pg_sys::BitmapOr>()).bitmapplans,
            NodeTag::T_CustomScan => (*node.cast::<pg_sys::CustomScan>()).custom_plans,
            NodeTag::T_SubqueryScan => {
                return SmallVec::from_slice(&[(*node.cast::<pg_sys::SubqueryScan>()).subplan]);
            }
            _ => std::ptr::null_mut(),
        };
        let sides = [(*node).lefttree, (*node).righttree].into_iter();
        sides
            .filter(|side| !side.is_null())
            .chain(items(listed))
            .collect()
    }
}
