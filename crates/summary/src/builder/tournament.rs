//! A tree of losers, which merges k sorted runs with log k comparisons an item.

pub struct Tournament {
    /// `[0]` is the winning run; `[n]` lost the match at node `n`. Run `r` is leaf `k + r`.
    nodes: Vec<usize>,
}

impl Tournament {
    /// `before(a, b)` says whether run `a`'s current item comes before run `b`'s.
    pub fn new(runs: usize, mut before: impl FnMut(usize, usize) -> bool) -> Tournament {
        let mut winners: Vec<usize> = (0..runs).chain(0..runs).collect();
        let mut nodes = vec![0; runs.max(1)];
        for node in (1..runs).rev() {
            let (a, b) = (winners[2 * node], winners[2 * node + 1]);
            (winners[node], nodes[node]) = if before(b, a) { (b, a) } else { (a, b) };
            nodes[0] = winners[node];
        }
        Tournament { nodes }
    }

    pub fn winner(&self) -> usize {
        self.nodes[0]
    }

    /// Finds the next winner, after the last one has moved to its next item.
    #[inline]
    pub fn replay(&mut self, mut before: impl FnMut(usize, usize) -> bool) {
        let mut winner = self.nodes[0];
        let mut node = (self.nodes.len() + winner) / 2;
        while node > 0 {
            let rival = self.nodes[node];
            let swap = before(rival, winner);
            self.nodes[node] = std::hint::select_unpredictable(swap, winner, rival);
            winner = std::hint::select_unpredictable(swap, rival, winner);
            node /= 2;
        }
        self.nodes[0] = winner;
    }
}
