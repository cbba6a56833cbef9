//! The order of the sets that a column keeps for one key.

/// The place of each set in a column's [`SetTable`](super::SetTable).
#[derive(Clone, Copy)]
pub struct Slots {
    pub mcvs: usize,
    pub buckets: usize,
}

impl Slots {
    /// The rows where the column is NULL.
    pub const NULL: usize = 0;
    /// At least the norms of each value that is not an MCV.
    pub const OTHER: usize = 1;
    /// At least the norms of each value.
    pub const WORST: usize = 2;
    /// For each key, the column's distinct values. NULL is a key and a value here.
    pub const DISTINCT: usize = 3;

    pub fn mcv(self, mcv: usize) -> usize {
        4 + mcv
    }

    /// This bucket and all before it.
    pub fn up_to(self, bucket: usize) -> usize {
        self.mcv(self.mcvs) + bucket
    }

    /// This bucket and all after it.
    pub fn onward(self, bucket: usize) -> usize {
        self.up_to(self.buckets) + bucket
    }

    /// The layers of the hierarchy. One of two nodes would repeat `up_to` and `onward`.
    pub fn levels(self) -> usize {
        (self.buckets.next_power_of_two().ilog2() as usize).saturating_sub(1)
    }

    /// The buckets from `node << level` up to the next node's.
    pub fn node(self, level: usize, node: usize) -> usize {
        let lower: usize = (0..level).map(|l| self.buckets.div_ceil(1 << l)).sum();
        self.onward(self.buckets) + lower + node
    }

    pub fn count(self) -> usize {
        self.node(self.levels(), 0)
    }
}
