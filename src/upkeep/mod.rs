//! Keeps statistics and settings in step with their tables.

mod ddl;
mod due;
mod refresh;
mod rename;
mod worker;

pub use ddl::sweep;
pub use due::{Judge, Standard};

use crate::catalog::store::Store;
use crate::pg::{self, ddl::Listeners};
use crate::workload::learning;
use crate::writes;

pub fn install() {
    pg::ddl::listen(Listeners {
        analyzed: refresh::after_analyze,
        renaming: rename::follow,
        staying: || Store::find()?.tables_apart(),
        dropping: ddl::dropping,
        truncating: ddl::truncating,
    });
    if pg::shared::is_preloading() {
        learning::request_memory();
        writes::install();
        worker::register();
    }
}
