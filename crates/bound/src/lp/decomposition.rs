//! Tree decompositions, by eliminating the vertex that adds the fewest edges.

use crate::VarSet;

pub struct Bag {
    pub vertices: VarSet,
    /// A later bag that holds all that this one shares with any later bag.
    pub parent: Option<usize>,
}

/// A decomposition in which each of the cliques lies within some bag.
pub fn decompose(cliques: &[VarSet]) -> Vec<Bag> {
    let mut left = cliques.iter().fold(VarSet::EMPTY, |all, &c| all | c);
    let mut neighbours = [VarSet::EMPTY; VarSet::CAPACITY];
    let connect = |neighbours: &mut [VarSet], clique: VarSet| {
        clique
            .iter()
            .for_each(|vertex| neighbours[vertex] |= clique);
    };
    for &clique in cliques {
        connect(&mut neighbours, clique);
    }

    // Each bag, with the vertices of it that are not eliminated yet.
    let mut bags: Vec<(VarSet, VarSet)> = Vec::new();
    loop {
        let cost = |&vertex: &usize| {
            let around = neighbours[vertex] & left;
            let fill: usize = around.iter().map(|v| (around - neighbours[v]).len()).sum();
            (fill, around.len())
        };
        let Some(vertex) = left.iter().min_by_key(cost) else {
            break;
        };
        let bag = neighbours[vertex] & left;
        connect(&mut neighbours, bag);
        // The vertices with no neighbour outside the bag need no bag of their own.
        let inner = bag
            .iter()
            .filter(|&v| (neighbours[v] & left).is_subset(bag));
        left = left - inner.collect();
        bags.push((bag, bag & left));
    }
    let bag = |(i, &(vertices, rest)): (usize, &(VarSet, VarSet))| Bag {
        vertices,
        parent: (i + 1..bags.len()).find(|&j| !rest.is_empty() && rest.is_subset(bags[j].0)),
    };
    bags.iter().enumerate().map(bag).collect()
}
