//! The cases, as places in an array.

pub const PLANNED: usize = 0;
pub const EXPECTED: usize = 1;
pub const WORST: usize = 2;
/// It has the expected rows, and pages cost what a trial counts for them.
pub const CACHED: usize = 3;
