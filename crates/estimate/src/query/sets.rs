//! Small sets of places in a list.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use lpbound_bound::VarSet;

macro_rules! set_of_places {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(VarSet);

        impl $name {
            pub const EMPTY: $name = $name(VarSet::EMPTY);
            pub const CAPACITY: usize = VarSet::CAPACITY;

            pub fn single(place: usize) -> $name {
                $name(VarSet::single(place))
            }

            /// The first so many places.
            pub fn first(count: usize) -> $name {
                $name(VarSet(u128::MAX.unbounded_shr(($name::CAPACITY - count) as u32)))
            }

            pub fn contains(self, place: usize) -> bool {
                self.0.contains(place)
            }

            pub fn is_empty(self) -> bool {
                self.0.is_empty()
            }

            pub fn len(self) -> usize {
                self.0.len()
            }

            pub fn is_subset(self, of: $name) -> bool {
                self.0.is_subset(of.0)
            }

            pub fn intersects(self, other: $name) -> bool {
                self.0.intersects(other.0)
            }

            pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
                self.0.iter()
            }

            pub fn last(self) -> Option<usize> {
                self.0.0.checked_ilog2().map(|place| place as usize)
            }

            /// The element, if there is exactly one.
            pub fn only(self) -> Option<usize> {
                self.last().filter(|_| self.len() == 1)
            }
        }

        impl FromIterator<usize> for $name {
            fn from_iter<I: IntoIterator<Item = usize>>(places: I) -> $name {
                $name(places.into_iter().collect())
            }
        }

        impl BitOr for $name {
            type Output = $name;
            fn bitor(self, other: $name) -> $name {
                $name(self.0 | other.0)
            }
        }

        impl BitOrAssign for $name {
            fn bitor_assign(&mut self, other: $name) {
                self.0 |= other.0;
            }
        }

        impl BitAnd for $name {
            type Output = $name;
            fn bitand(self, other: $name) -> $name {
                $name(self.0 & other.0)
            }
        }

        impl Sub for $name {
            type Output = $name;
            fn sub(self, other: $name) -> $name {
                $name(self.0 - other.0)
            }
        }
    };
}

set_of_places! {
    /// Some of a level's base relations, as `Relids` is to the planner. Here and wherever the joins
    /// of a level speak of a `rel`, it is a place in [`Joins::base_rels`](super::Joins::base_rels).
    RelSet
}

set_of_places! {
    /// Some of [`Joins::specials`](super::Joins::specials).
    SpecialSet
}

set_of_places! {
    /// Some of a relation's restriction clauses, by their places in its list.
    ClauseSet
}

impl ClauseSet {
    /// A relation may have more clauses than a set can name.
    pub fn has(self, place: usize) -> bool {
        place < ClauseSet::CAPACITY && self.contains(place)
    }
}
