//! Safe wrappers over PostgreSQL's C interface.
//!
//! Everything here must be called on the backend's own thread. An error in
//! PostgreSQL unwinds as a panic, so wrappers release what they hold on the
//! normal path only, and leave the rest to the transaction's abort. Where a
//! panic of ours is caught without one, `resources` stands in for it.

#![allow(unsafe_code)]

pub mod allocator;
pub mod call;
pub mod cell;
pub mod citus;
pub mod commit;
pub mod comparator;
pub mod compat;
pub mod counters;
pub mod datum;
pub mod ddl;
pub mod debug;
pub mod definition;
pub mod estimates;
pub mod exec;
pub mod explain_option;
pub mod extension;
mod ffi;
pub mod foresight;
pub mod guard;
pub mod guc;
pub mod heap;
pub mod hidden;
mod hints;
pub mod inval;
mod jump;
mod list;
mod listing;
pub mod lock;
pub mod lookup;
pub mod memory;
mod moment;
pub mod node_text;
mod numeric;
pub mod operator;
pub mod plan;
pub mod plan_cache;
pub mod privilege;
pub mod progress;
pub mod query_id;
mod raw;
pub mod report;
pub mod resources;
pub mod restart;
pub mod scale;
pub mod scan;
pub mod session;
pub mod shared;
pub mod spi;
mod syscache;
pub mod table;
pub mod temp;
pub mod text;
pub mod timeout;
pub mod timescale;
pub mod transaction;
pub mod types;
mod whereabouts;
pub mod worker;
pub mod written;
pub mod zone;
