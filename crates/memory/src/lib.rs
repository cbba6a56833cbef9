//! Turns a lack of memory into an error, where Rust would abort the process.
//!
//! An allocator may not unwind, and most allocations cannot report a failure. So the error is raised
//! before or after the one that fails:
//!
//! - Before a large allocation, code asks [`has_room`] and does without, or calls [`require`].
//! - A small one that fails is given the memory of a reserve. The work goes on to its next poll,
//!   which is [`require`] too, and ends there unless the reserve can be taken back.
//! - If the reserve does not suffice, the [`Host`] ends the process in good order.
//!
//! There is no flag that says "an allocation has failed", which one statement could leave set for
//! the next. All that counts is whether the reserve is held.

#![allow(unsafe_code)]

mod allocator;
mod host;
mod reserve;

pub use allocator::{Allocator, in_cxx};
pub use host::{Host, attend, install};

/// A request below this is left to the reserve, which has room for several.
const SMALL: usize = reserve::BYTES / 8;

/// Whether so many bytes can be allocated now, with the reserve left over. With 0 it is a poll,
/// which costs one load. Any thread may ask.
#[inline]
pub fn has_room(bytes: usize) -> bool {
    reserve::secure() && (bytes < SMALL || reserve::probe(bytes))
}

/// Gives the reserve back until the next poll, when some other allocator has run out.
pub fn relieve() {
    reserve::release();
}

/// Has the host raise its error unless [`has_room`]. On any other thread it does nothing.
#[inline]
pub fn require(bytes: usize) {
    if !has_room(bytes) {
        host::refuse(bytes);
    }
}
