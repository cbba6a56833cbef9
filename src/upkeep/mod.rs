//! Keeps statistics and settings in step with their tables.

mod ddl;
mod refresh;
mod rename;
mod worker;

pub use ddl::sweep;

use crate::pg::{self, ddl::Listeners};
use crate::workload::learning;

pub fn install() {
    pg::ddl::listen(Listeners {
        analyzed: refresh::after_analyze,
        renaming: rename::follow,
        dropping: ddl::dropping,
        truncating: ddl::truncating,
    });
    if pg::shared::is_preloading() {
        learning::request_memory();
        worker::register();
    }
}
