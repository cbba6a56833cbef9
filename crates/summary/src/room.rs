//! Fits an analysis to the memory that the process can really get.

use lpbound_memory::has_room;
use serde::Serialize;

use crate::format;
use crate::spec::{BuildError, Result};

/// With less, an analysis is so slow that it had better fail.
const LEAST: usize = 1 << 20;
/// For what no allowance counts: tallies, finished parts, and the host's own needs.
const BESIDES: usize = 8 << 20;
/// glibc gives each thread a heap of this much address space, and needs one more to align it. A
/// thread that gets none takes a page for each allocation, however small.
const THREAD_HEAP: usize = 64 << 20;
const THREAD_STACK: usize = 2 << 20;

/// As much of `wanted` as leaves the same again free, for buffers that are copied as they grow and
/// for the gaps in the heap. What does not fit then goes to files.
pub fn affordable(mut wanted: usize) -> usize {
    while wanted > LEAST && !has_room(with_margin(wanted)) {
        wanted /= 2;
    }
    wanted
}

/// As many of the `wanted` threads as fit beside `memory`.
pub fn threads(wanted: usize, memory: usize) -> usize {
    let fits = |threads: &usize| {
        let own = THREAD_HEAP + threads * (THREAD_HEAP + THREAD_STACK);
        has_room(with_margin(memory).saturating_add(own))
    };
    (1..=wanted).rev().find(fits).unwrap_or(0)
}

fn with_margin(memory: usize) -> usize {
    memory.saturating_mul(2).saturating_add(BESIDES)
}

/// Asks for memory before it is taken, on any thread. With 0 it is a poll.
#[inline]
pub fn require(bytes: usize) -> Result<()> {
    has_room(bytes).then_some(()).ok_or(BuildError::OutOfMemory)
}

/// Seals a part, which can be as large as the size budget.
pub fn seal<T: Serialize>(part: &T) -> Result<Vec<u8>> {
    // The payload doubles as it grows, and is then copied.
    require(3 * format::payload_bytes(part))?;
    Ok(format::seal(part))
}
