//! Which variables and statistics count in one query.

use crate::{Atom, Error, Fanout, Norm, Query, Statistic, Term, VarSet};

pub struct Scope<'a> {
    pub atoms: &'a [&'a Atom],
    /// The variables that equate two atoms or more.
    pub shared: VarSet,
    /// Those, and the ones grouped by. Degrees on any other variable may leave out rows with a NULL
    /// key, which are in the result, so they must not be used.
    pub visible: VarSet,
    pub grouped: Option<VarSet>,
    pub fanouts: &'a [Fanout<'a>],
    /// Whether the steps of a proof are wanted.
    pub proving: bool,
}

impl<'a> Scope<'a> {
    pub fn new(query: &Query<'a>, proving: bool) -> Result<Scope<'a>, Error> {
        if query.atoms.len() > VarSet::CAPACITY {
            return Err(Error::Unsupported(format!(
                "The join has {} tables, and the limit is {}.",
                query.atoms.len(),
                VarSet::CAPACITY
            )));
        }
        let (mut present, mut repeated) = (VarSet::EMPTY, VarSet::EMPTY);
        for atom in query.atoms {
            repeated |= present & atom.vars();
            present |= atom.vars();
        }
        let shared = repeated & query.joined;
        // A variable that no atom has, or that several have without agreeing on it, does not name
        // one column. There are still no more groups than rows.
        let unambiguous = (present - repeated) | shared;
        let grouped = query.group_by.filter(|vars| vars.is_subset(unambiguous));
        Ok(Scope {
            atoms: query.atoms,
            shared,
            visible: shared | grouped.unwrap_or_default(),
            grouped,
            // They count rows, and the tree solver then counts groups.
            fanouts: if grouped.is_some() {
                &[]
            } else {
                query.fanouts
            },
            proving,
        })
    }

    pub fn vars(&self, atom: usize) -> VarSet {
        self.atoms[atom].vars() & self.visible
    }

    /// A whole row of the atom: its variables, and what tells its duplicates apart.
    pub fn row(&self, atom: usize) -> Term {
        Term {
            variables: self.vars(atom),
            rows: VarSet::single(atom),
        }
    }

    /// The fewest rows that any usable statistic allows the atom, and which one that is.
    pub fn fewest_rows(&self, atom: usize) -> (f64, Statistic) {
        let mut best = (self.atoms[atom].rows(), Statistic::Rows);
        for (index, degrees) in self.atoms[atom].degrees_within(self.visible) {
            if degrees.norms.rows() < best.0 {
                let norm = Norm::P(1);
                best = (degrees.norms.rows(), Statistic::Degrees { index, norm });
            }
        }
        best
    }

    /// A statistic of zero, which makes the join empty and has no logarithm.
    pub fn zero(&self) -> Option<(usize, Statistic)> {
        let is_empty = |fanout: &Fanout| fanout.matches.norms().rows() <= 0.0;
        let unmatched = self.fanouts.iter().position(is_empty).map(|index| {
            let norm = Norm::P(1);
            (self.fanouts[index].from, Statistic::Fanout { index, norm })
        });
        self.empty_atom().or(unmatched)
    }

    fn empty_atom(&self) -> Option<(usize, Statistic)> {
        self.atoms.iter().enumerate().find_map(|(position, atom)| {
            if atom.rows() <= 0.0 {
                return Some((position, Statistic::Rows));
            }
            atom.degrees_within(self.visible).find_map(|(index, d)| {
                let norm = match d.norms {
                    norms if norms.rows() <= 0.0 => Norm::P(1),
                    norms if norms.distinct <= 0.0 => Norm::Distinct,
                    norms if norms.max <= 0.0 => Norm::Max,
                    _ => return None,
                };
                Some((position, Statistic::Degrees { index, norm }))
            })
        })
    }

    /// A bound on the number of values of `on` in the join.
    pub fn keys(&self, on: VarSet) -> f64 {
        let holders = self.atoms.iter().filter(|atom| on.is_subset(atom.vars()));
        holders.fold(f64::INFINITY, |keys, atom| keys.min(atom.keys(on)))
    }
}

/// The shortest prefix that is valid when this many keys can join. The 2^i largest degrees say
/// nothing about a join in which more keys than that take part.
pub fn prefix_level(keys: f64) -> usize {
    let keys = (keys as u64).max(1);
    (u64::BITS - (keys - 1).leading_zeros()) as usize
}
