//! The norms of one set of rows in about 20 bytes, and tables of them that are read in place.
//!
//! ℓ0, ℓ1 and ℓ∞ are exact. A sequence of small degrees is stored whole, as the number of keys of
//! each degree. Otherwise the sum of degree^p is rounded up to 12 significant bits, and stored as
//! its distance from ℓ∞^p, which it exceeds by a factor below 2^32.

use lpbound_bound::Norms;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::sums::EXACT_BELOW;

/// The bits of an `f64` that rounding drops.
const DROPPED: u32 = 41;
/// Whole numbers up to this lose nothing by rounding.
const EXACT_UP_TO: f64 = 4096.0;

/// What is stored about one set of rows.
pub enum Set<'a> {
    /// `[i]` keys have degree `i + 1`.
    Counted(&'a [u32]),
    /// Upper bounds. [`SetTable::least`] holds only if they are within one part in 2^18 of the truth.
    Bounded(Norms),
}

#[derive(Default, Serialize, Deserialize)]
pub struct SetTable {
    /// Where each set starts: two bytes each, or four if `bytes` is too long for that.
    starts: ByteBuf,
    bytes: ByteBuf,
}

/// Collects sets, and stores equal ones once.
#[derive(Default)]
pub struct SetWriter {
    starts: Vec<u32>,
    bytes: Vec<u8>,
    seen: FxHashMap<smallvec::SmallVec<[u8; 32]>, u32>,
}

impl SetWriter {
    pub fn push(&mut self, set: Set<'_>) {
        let start = self.bytes.len();
        encode(set, &mut self.bytes);
        let code = smallvec::SmallVec::from_slice(&self.bytes[start..]);
        let first = *self.seen.entry(code).or_insert(start as u32);
        if first as usize != start {
            self.bytes.truncate(start);
        }
        self.starts.push(first);
    }

    pub fn finish(self) -> SetTable {
        let width = start_width(&self.bytes);
        let starts = self.starts.iter();
        let starts = starts.flat_map(|start| start.to_le_bytes().into_iter().take(width));
        SetTable {
            starts: ByteBuf::from(starts.collect::<Vec<u8>>()),
            bytes: ByteBuf::from(self.bytes),
        }
    }
}

fn start_width(bytes: &[u8]) -> usize {
    if bytes.len() <= 1 << 16 { 2 } else { 4 }
}

impl SetTable {
    pub fn len(&self) -> usize {
        self.starts.len() / start_width(&self.bytes)
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    /// Upper bounds on a set's norms; unknown if there is no such set.
    pub fn get(&self, slot: usize) -> Norms {
        self.decode(slot).map_or(Norms::UNKNOWN, |(norms, _)| norms)
    }

    /// Lower bounds on a set's sums, for subtraction.
    pub fn least(&self, slot: usize) -> [f64; 10] {
        let Some((norms, exact)) = self.decode(slot) else {
            return [0.0; 10];
        };
        let mut sums = norms.sums;
        if !exact {
            for sum in sums[1..].iter_mut().filter(|sum| **sum > EXACT_UP_TO) {
                let step_down = f64::from_bits(sum.to_bits() - (1 << DROPPED));
                *sum = step_down * (1.0 - 1.0 / f64::from(1 << 17));
            }
        }
        sums
    }

    /// A set's largest degree, for less work than its norms.
    pub fn max(&self, slot: usize) -> u64 {
        let head = self
            .bytes(slot)
            .and_then(|mut bytes| take_number(&mut bytes));
        head.map_or(u64::MAX, |head| head >> 1)
    }

    fn decode(&self, slot: usize) -> Option<(Norms, bool)> {
        decode(self.bytes(slot)?)
    }

    fn bytes(&self, slot: usize) -> Option<&[u8]> {
        let start = if start_width(&self.bytes) == 2 {
            u16::from_le_bytes(*self.starts.get(2 * slot..)?.first_chunk()?) as usize
        } else {
            u32::from_le_bytes(*self.starts.get(4 * slot..)?.first_chunk()?) as usize
        };
        self.bytes.get(start..)
    }
}

impl Set<'_> {
    /// The largest degree of a `Counted` set: 2^32 keys of it still sum to less than 2^53 for p ≤ 7,
    /// and beyond that [`decode`] rounds up.
    pub const COUNTED_UP_TO: usize = 8;
}

fn encode(set: Set<'_>, out: &mut Vec<u8>) {
    match set {
        Set::Counted(keys) => {
            put_number(out, (keys.len() as u64) << 1);
            keys.iter().for_each(|&keys| put_number(out, keys.into()));
        }
        Set::Bounded(norms) => {
            put_number(out, (norms.max as u64) << 1 | 1);
            put_number(out, norms.rows() as u64);
            put_number(out, norms.distinct as u64);
            let mut power = norms.max;
            for sum in &norms.sums[1..] {
                power *= norms.max;
                let rounded = sum.to_bits().div_ceil(1 << DROPPED);
                let steps = rounded.saturating_sub(power.to_bits() >> DROPPED);
                out.extend(u16::try_from(steps).unwrap_or(u16::MAX).to_le_bytes());
            }
        }
    }
}

/// Returns the norms, and whether they are exact.
fn decode(mut bytes: &[u8]) -> Option<(Norms, bool)> {
    let head = take_number(&mut bytes)?;
    let mut norms = Norms::ZERO;
    norms.max = (head >> 1) as f64;
    if head & 1 == 0 {
        for powers in POWERS.get(..(head >> 1) as usize)? {
            let keys = take_number(&mut bytes)? as f64;
            norms.distinct += keys;
            for (sum, power) in norms.sums.iter_mut().zip(powers) {
                *sum += keys * power;
            }
        }
        let exact = norms.sums[9] < EXACT_BELOW;
        if !exact {
            let large = norms.sums.iter_mut().filter(|sum| **sum >= EXACT_BELOW);
            large.for_each(|sum| *sum *= 1.0 + 1e-14);
        }
        return Some((norms, exact));
    }
    norms.sums[0] = take_number(&mut bytes)? as f64;
    norms.distinct = take_number(&mut bytes)? as f64;
    let (steps, _) = bytes.get(..18)?.as_chunks();
    let mut power = norms.max;
    for (sum, steps) in norms.sums[1..].iter_mut().zip(steps) {
        power *= norms.max;
        let steps = u64::from(u16::from_le_bytes(*steps));
        *sum = f64::from_bits(((power.to_bits() >> DROPPED) + steps) << DROPPED);
    }
    Some((norms, false))
}

/// `[d - 1][p - 1]` is d^p.
const POWERS: [[f64; 10]; Set::COUNTED_UP_TO] = {
    let mut powers = [[0.0; 10]; Set::COUNTED_UP_TO];
    let mut at = 0;
    while at < 10 * Set::COUNTED_UP_TO {
        powers[at / 10][at % 10] = (at as u64 / 10 + 1).pow(at as u32 % 10 + 1) as f64;
        at += 1;
    }
    powers
};

fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..35).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_brackets_every_sum_closely() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let top = 1 << random.u32(1..24);
            let degrees = (0..random.usize(1..50)).map(|_| random.u64(1..=top));
            let norms = Norms::of_degrees(degrees);
            let mut writer = SetWriter::default();
            writer.push(Set::Bounded(norms));
            let table = writer.finish();
            let (above, below) = (table.get(0), table.least(0));
            assert_eq!((above.distinct, above.max), (norms.distinct, norms.max));
            assert_eq!((above.rows(), below[0]), (norms.rows(), norms.rows()));
            for ((sum, above), below) in norms.sums.into_iter().zip(above.sums).zip(below) {
                assert!(below <= sum && sum <= above, "{below} {sum} {above}");
                assert!(above <= below * 1.0005);
            }
        }
    }

    #[test]
    fn small_degrees_are_exact_and_equal_sets_are_stored_once() {
        let mut writer = SetWriter::default();
        writer.push(Set::Counted(&[2, 0, 1]));
        writer.push(Set::Counted(&[2, 0, 1]));
        let table = writer.finish();
        assert_eq!(table.bytes.len(), 4);
        assert_eq!(table.get(1), Norms::of_degrees([1, 1, 3]));
        assert_eq!(table.get(2), Norms::UNKNOWN);
    }
}
