//! Fan-outs, moments and bands. They are in parts of their own after all others, so a summary of
//! version 0.1.0 is one without those parts.

use lpbound_bound::{MomentSums, Moments};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{ColumnId, KeyId, sums};

/// The first of those parts.
#[derive(Default, Serialize, Deserialize)]
pub struct Supplement {
    /// The columns that have a [`ColumnSupplement`], ascending. Their parts follow in this order.
    pub columns: Vec<ColumnId>,
    /// Of the whole table, for each fan-out.
    pub fanouts: Vec<PackedPowers>,
    pub cycles: Vec<CycleMoments>,
    pub intervals: Vec<Interval>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct ColumnSupplement {
    /// The first cell of each *segment*, ascending from 0. NULL and oversized values have the last two.
    pub segments: Vec<u16>,
    /// For each segment, each fan-out.
    pub fanouts: Vec<PackedPowers>,
    /// For each gap of a text column, a length. Cut to that length and in ASCII's lower case, each
    /// value of the gap lies between its two pivots in the order of bytes.
    pub bytewise_lengths: ByteBuf,
}

/// Two columns of which the first is seldom the greater.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Interval {
    pub columns: [ColumnId; 2],
    /// The largest end − start.
    pub widest: u64,
    /// The most rows that hold one point, with both their ends and without one of them.
    pub closed_depth: u32,
    pub open_depth: u32,
}

/// The two-sided moments of the rows that have one value in each of some columns.
#[derive(Serialize, Deserialize)]
pub struct CycleMoments {
    pub keys: [KeyId; 2],
    /// All their values are pivots. With none, there is one class of all rows.
    pub columns: Vec<ColumnId>,
    /// A class is a number with a digit for each column, which is its pivot's place.
    pub classes: Vec<PackedMoments>,
}

/// Logarithms, rounded up to a 128th; 0 for no rows.
#[derive(Serialize, Deserialize)]
pub struct PackedMoments([[[u8; 2]; Moments::POWERS]; Moments::POWERS]);

impl PackedMoments {
    const UNIT: f64 = 128.0;

    /// The sums may be too low by what 2^32 additions lose.
    pub fn new(sums: &MomentSums) -> PackedMoments {
        let code = |sum: f64| ((sum.log2() + 1e-5) * Self::UNIT).ceil() as u16;
        PackedMoments(sums.map(|sums| sums.map(|sum| code(sum).to_le_bytes())))
    }

    pub fn sums(&self) -> MomentSums {
        let sum = |code: [u8; 2]| (f64::from(u16::from_le_bytes(code)) / Self::UNIT).exp2();
        self.0.map(|codes| codes.map(sum))
    }
}

pub const POWERS: usize = 4;

/// Of the matches of some rows. No row is in two segments, so the sums of segments add.
#[derive(Clone, Copy, Default)]
pub struct Powers {
    /// The rows that have any.
    pub matched: f64,
    pub sums: [f64; POWERS],
    pub max: f64,
}

impl Powers {
    pub fn of_row(matches: f64) -> Powers {
        Powers {
            matched: matches.min(1.0),
            sums: std::array::from_fn(|p| matches.powi(p as i32 + 1)),
            max: matches,
        }
    }

    /// Past 2^53 it may round down. [`Powers::raised`] makes up for that.
    #[inline]
    pub fn add(&mut self, other: &Powers) {
        self.matched += other.matched;
        (self.sums.iter_mut().zip(other.sums)).for_each(|(sum, more)| *sum += more);
        self.max = if other.max > self.max {
            other.max
        } else {
            self.max
        };
    }

    /// Figure by figure.
    #[must_use]
    pub fn combined(self, other: &Powers, choose: fn(f64, f64) -> f64) -> Powers {
        Powers {
            matched: choose(self.matched, other.matched),
            sums: std::array::from_fn(|p| choose(self.sums[p], other.sums[p])),
            max: choose(self.max, other.max),
        }
    }

    /// For no more than so many of the rows.
    #[must_use]
    pub fn capped(self, rows: f64) -> Powers {
        let mut most = Powers::of_row(if rows > 0.0 { self.max } else { 0.0 });
        (most.matched, most.sums) = (rows, most.sums.map(|sum| sum * rows));
        self.combined(&most.raised(), f64::min)
    }

    /// After up to 2^32 additions.
    #[must_use]
    pub fn raised(mut self) -> Powers {
        sums::raise(&mut self.sums);
        self
    }
}

/// Each higher sum is the one before it times max^(code / 255), which is at most a few percent more.
#[derive(Serialize, Deserialize)]
pub struct PackedPowers {
    matched: u32,
    sum: u64,
    max: u64,
    codes: [u8; POWERS - 1],
}

fn next_sum(sum: f64, max: f64, code: u8) -> f64 {
    sum * max.powf(f64::from(code) / 255.0)
}

impl PackedPowers {
    pub fn new(powers: Powers) -> PackedPowers {
        let Powers { matched, sums, max } = powers.raised();
        let mut sum = sums[0];
        let codes = std::array::from_fn(|p| {
            let share = (sums[p + 1] / sum).log(max);
            let code = if max > 1.0 {
                (255.0 * share).ceil() as u8
            } else {
                0
            };
            sum = next_sum(sum, max, code);
            code
        });
        PackedPowers {
            matched: matched as u32,
            sum: sums[0] as u64,
            max: max as u64,
            codes,
        }
    }

    pub fn unpack(&self) -> Powers {
        let (mut sums, max) = ([self.sum as f64; POWERS], self.max as f64);
        for (p, &code) in self.codes.iter().enumerate() {
            sums[p + 1] = next_sum(sums[p], max, code);
        }
        // For the errors of the logarithms and powers, here and on the machine that packed it.
        sums[1..]
            .iter_mut()
            .for_each(|sum| *sum = (*sum * (1.0 + 1e-9)).floor());
        Powers {
            matched: self.matched.into(),
            sums,
            max,
        }
    }
}
