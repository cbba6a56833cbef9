//! Where rows wait: in memory while there is room, and then in temporary files.

mod disk;
mod numbers;
mod spool;

pub use disk::Disk;
pub use numbers::{CHUNK, NumberReader, NumberWriter, Numbers, pack, unpack};
pub use spool::{Reader, Spool, Store, Writer};
