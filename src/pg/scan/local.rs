//! The rows of a table of this server, under the active snapshot.

use std::ffi::c_int;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, HeapTupleData, TupleTableSlot};

use super::Row;
use crate::pg::table::Table;
use crate::pg::{guc, session};

// Unguarded, unlike pgrx's. They are called for each row, and raise no error for a heap's row.
unsafe extern "C-unwind" {
    fn ExecStoreHeapTuple(
        tuple: *mut HeapTupleData,
        slot: *mut TupleTableSlot,
        frees: bool,
    ) -> *mut TupleTableSlot;
    fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: c_int);
}

/// Each row has its first `width` columns. The same rows in the same order give the same
/// statistics, so this is never synchronized with other scans.
pub fn scan(table: &Table, width: usize, each: &mut impl FnMut(Row<'_>)) {
    // Only the heap's own scan notices that rows of an old snapshot have been removed.
    let prunes_early = guc::current(c"old_snapshot_threshold").is_some_and(|age| age != "-1");
    // SAFETY: the table is open and has storage.
    unsafe {
        match table.class.is_heap && !prunes_early {
            true => scan_pages(table.relation, table.pages(), width, each),
            false => scan_by_method(table.relation, width, each),
        }
    }
}

/// Reads a heap as `ANALYZE` does: with no predicate lock, and no conflict with a serializable
/// transaction. Pages that are added meanwhile have no row that the snapshot sees.
unsafe fn scan_pages(
    relation: pg_sys::Relation,
    pages: u32,
    width: usize,
    each: &mut impl FnMut(Row<'_>),
) {
    // SAFETY: a pinned page keeps the rows that were found under its lock. After an error the
    // abort releases both.
    unsafe {
        let snapshot = pg_sys::GetActiveSnapshot();
        let ring = pg_sys::GetAccessStrategy(pg_sys::BufferAccessStrategyType::BAS_BULKREAD);
        let slot = pg_sys::MakeSingleTupleTableSlot(
            (*relation).rd_att,
            &raw const pg_sys::TTSOpsHeapTuple,
        );
        let mut rows = Vec::new();
        for page in 0..pages {
            session::check_for_interrupts();
            let (fork, mode) = (
                pg_sys::ForkNumber::MAIN_FORKNUM,
                pg_sys::ReadBufferMode::RBM_NORMAL,
            );
            let buffer = pg_sys::ReadBufferExtended(relation, fork, page, mode, ring);
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as c_int);
            visible_rows((*relation).rd_id, (buffer, page), snapshot, &mut rows);
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as c_int);
            for row in &mut rows {
                ExecStoreHeapTuple(row, slot, false);
                if width > 0 {
                    slot_getsomeattrs_int(slot, width as c_int);
                }
                each(row_in(slot, width, page));
            }
            pg_sys::ReleaseBuffer(buffer);
        }
        pg_sys::ExecDropSingleTupleTableSlot(slot);
        pg_sys::FreeAccessStrategy(ring);
    }
}

unsafe fn visible_rows(
    relid: pg_sys::Oid,
    (buffer, number): (pg_sys::Buffer, u32),
    snapshot: pg_sys::Snapshot,
    rows: &mut Vec<HeapTupleData>,
) {
    // SAFETY: the page is locked, and each of its normal items is a row.
    unsafe {
        let page = pg_sys::BufferGetPage(buffer);
        let header = page.cast::<pg_sys::PageHeaderData>();
        let items = usize::from((*header).pd_lower)
            .saturating_sub(std::mem::offset_of!(pg_sys::PageHeaderData, pd_linp))
            / size_of::<pg_sys::ItemIdData>();
        let items = (1..).zip((*header).pd_linp.as_slice(items));
        let normal = items.filter(|(_, item)| item.lp_flags() == pg_sys::LP_NORMAL);
        rows.clear();
        rows.extend(normal.map(|(offset, item)| {
            let mut row = HeapTupleData {
                t_len: item.lp_len(),
                t_tableOid: relid,
                t_data: page.add(item.lp_off() as usize).cast(),
                ..Default::default()
            };
            pgrx::itemptr::item_pointer_set_all(&mut row.t_self, number, offset);
            row
        }));
        if u32::from((*header).pd_flags) & pg_sys::PD_ALL_VISIBLE != 0
            && !(*snapshot).takenDuringRecovery
        {
            return;
        }
        unsafe extern "C-unwind" {
            fn HeapTupleSatisfiesVisibility(
                tuple: *mut HeapTupleData,
                snapshot: pg_sys::Snapshot,
                buffer: pg_sys::Buffer,
            ) -> bool;
        }
        let (all, mut kept) = (&mut rows[..], 0);
        pg_guard_ffi_boundary(|| {
            for at in 0..all.len() {
                if HeapTupleSatisfiesVisibility(&raw mut all[at], snapshot, buffer) {
                    all[kept] = all[at];
                    kept += 1;
                }
            }
        });
        rows.truncate(kept);
    }
}

unsafe fn scan_by_method(relation: pg_sys::Relation, width: usize, each: &mut impl FnMut(Row<'_>)) {
    let flags = pg_sys::ScanOptions::SO_TYPE_SEQSCAN
        | pg_sys::ScanOptions::SO_ALLOW_STRAT
        | pg_sys::ScanOptions::SO_ALLOW_PAGEMODE;
    // SAFETY: the slot holds a row until the next is fetched. No guarded closure owns anything.
    unsafe {
        let method = &*(*relation).rd_tableam;
        let (Some(begin), Some(next), Some(end)) =
            (method.scan_begin, method.scan_getnextslot, method.scan_end)
        else {
            unreachable!("every table access method can scan")
        };
        let snapshot = pg_sys::GetActiveSnapshot();
        let slot = pg_sys::table_slot_create(relation, null_mut());
        let scan =
            pg_guard_ffi_boundary(|| begin(relation, snapshot, 0, null_mut(), null_mut(), flags));
        while pg_guard_ffi_boundary(|| {
            next(scan, pg_sys::ScanDirection::ForwardScanDirection, slot)
        }) {
            if ((*slot).tts_nvalid as usize) < width {
                pg_sys::slot_getsomeattrs_int(slot, width as c_int);
            }
            let block = (*slot).tts_tid.ip_blkid;
            each(row_in(
                slot,
                width,
                u32::from(block.bi_hi) << 16 | u32::from(block.bi_lo),
            ));
        }
        pg_guard_ffi_boundary(|| end(scan));
        pg_sys::ExecDropSingleTupleTableSlot(slot);
    }
}

unsafe fn row_in<'a>(slot: *mut TupleTableSlot, width: usize, page: u32) -> Row<'a> {
    // SAFETY: the caller has had so many of the slot's columns read.
    unsafe {
        (
            std::slice::from_raw_parts((*slot).tts_values, width),
            std::slice::from_raw_parts((*slot).tts_isnull, width),
            page,
        )
    }
}
