//! Accumulates the norms of one degree sequence.

use lpbound_bound::Norms;

use crate::format::{Set, SetWriter};
use crate::sums::{powers, raise};

/// Degrees below this are counted, which is exact and far quicker than taking their powers.
const SMALL: usize = 16;

#[derive(Clone, Default)]
pub struct Tally {
    /// The keys of each small degree. Counts wrap, since a tally of changes can hold negative ones.
    small: [u32; SMALL],
    large_keys: u32,
    large_max: u32,
    large_sums: [f64; 10],
}

impl Tally {
    /// Adds one key. A degree of zero is none.
    #[inline]
    pub fn add(&mut self, degree: u32) {
        self.add_keys(degree, 1);
    }

    #[inline]
    pub fn add_keys(&mut self, degree: u32, keys: u32) {
        if let Some(count) = self.small.get_mut(degree as usize) {
            *count = count.wrapping_add(keys);
            return;
        }
        self.large_keys += keys;
        self.large_max = self.large_max.max(degree);
        for (sum, power) in self.large_sums.iter_mut().zip(powers::<10>(degree)) {
            *sum += f64::from(keys) * power;
        }
    }

    /// Records a change: a key that earlier tallies count with degree `from` now has `to`.
    #[inline]
    pub fn raise(&mut self, from: u32, to: u32) {
        if let Some(count) = self.small.get_mut(from as usize) {
            *count = count.wrapping_sub(1);
            return self.add(to);
        }
        self.large_max = self.large_max.max(to);
        let changes = powers::<10>(to).into_iter().zip(powers::<10>(from));
        for (sum, (to, from)) in self.large_sums.iter_mut().zip(changes) {
            *sum += to - from;
        }
    }

    /// Turns a tally of changes into a whole one, given the whole one before it.
    pub fn continue_from(&mut self, earlier: &Tally) {
        for (count, earlier) in self.small.iter_mut().zip(earlier.small) {
            *count = count.wrapping_add(earlier);
        }
        self.large_keys += earlier.large_keys;
        self.large_max = self.large_max.max(earlier.large_max);
        for (sum, earlier) in self.large_sums.iter_mut().zip(earlier.large_sums) {
            *sum += earlier;
        }
    }

    fn max(&self) -> u32 {
        let small = (1..SMALL).rfind(|&degree| self.small[degree] > 0);
        self.large_max.max(small.unwrap_or(0) as u32)
    }

    pub fn norms(&self) -> Norms {
        let mut norms = Norms {
            distinct: self.large_keys.into(),
            sums: self.large_sums,
            max: self.max().into(),
        };
        for (degree, keys) in (0..).zip(self.small).skip(1).filter(|(_, keys)| *keys > 0) {
            norms.distinct += f64::from(keys);
            for (sum, power) in norms.sums.iter_mut().zip(powers::<10>(degree)) {
                *sum += f64::from(keys) * power;
            }
        }
        raise(&mut norms.sums);
        norms
    }

    pub fn write(&self, to: &mut SetWriter) {
        match self.max() as usize {
            max @ ..=Set::COUNTED_UP_TO => to.push(Set::Counted(&self.small[1..=max])),
            _ => to.push(Set::Bounded(self.norms())),
        }
    }
}
