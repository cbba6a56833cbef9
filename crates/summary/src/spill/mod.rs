//! Where rows wait: in memory while there is room, and then in temporary files.

mod disk;
mod spool;

pub use disk::Disk;
pub use spool::{Reader, Spool, Store, Writer};
