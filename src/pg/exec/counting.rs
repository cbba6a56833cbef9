//! Runs a query only to count the rows of its nodes.

use std::ptr::null_mut;

use pgrx::pg_sys;
use rustc_hash::FxHashMap;

use super::run::each_node;
use crate::pg::plan::{self, Accepted, NoSelect};
use crate::pg::{compat, transaction};

#[derive(Clone, Copy)]
pub struct Counted {
    /// In all its loops, of which each parallel worker makes at least one.
    pub rows: f64,
    pub loops: f64,
}

/// By the numbers of the nodes that ran. The query can write nothing.
pub fn run(sql: &str) -> Result<FxHashMap<i32, Counted>, NoSelect> {
    // SAFETY: the steps of `EXPLAIN ANALYZE`, under the snapshot of the calling statement.
    let run = |planned, text| unsafe {
        let (snapshot, nobody) = (pg_sys::GetActiveSnapshot(), pg_sys::None_Receiver);
        let rows = pg_sys::InstrumentOption::INSTRUMENT_ROWS as _;
        let query = pg_sys::CreateQueryDesc(
            planned,
            text,
            snapshot,
            null_mut(),
            nobody,
            null_mut(),
            null_mut(),
            rows,
        );
        pg_sys::ExecutorStart(query, 0);
        compat::executor::run_to_end(query);
        pg_sys::ExecutorFinish(query);
        let mut nodes = Vec::new();
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            each_node((*query).planstate, |node| nodes.push(node))
        });
        let counted = nodes.into_iter().filter_map(|node| {
            let instrument = (*node).instrument.as_mut()?;
            pg_sys::InstrEndLoop(instrument);
            let (rows, loops) = (instrument.ntuples, instrument.nloops);
            (loops > 0.0).then_some(((*(*node).plan).plan_node_id, Counted { rows, loops }))
        });
        let counted = counted.collect();
        pg_sys::ExecutorEnd(query);
        pg_sys::FreeQueryDesc(query);
        counted
    };
    transaction::read_only(|| plan::with_plan(sql, Accepted::Select, run))
        .unwrap_or_else(|failure| failure.raise())
}
