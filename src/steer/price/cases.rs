//! The three cases, as places in an array.

pub const PLANNED: usize = 0;
pub const EXPECTED: usize = 1;
pub const WORST: usize = 2;
