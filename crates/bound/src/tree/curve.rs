//! Concave piecewise-linear functions on an interval that starts at 0, kept in one arena.

use crate::Norms;
use crate::envelope::envelope;
use crate::round::{UNKNOWN_LOG, log};

#[derive(Clone, Copy)]
struct Piece {
    length: f64,
    slope: f64,
}

/// A function in the arena. The position of its first piece identifies it: each has at least one.
#[derive(Clone, Copy)]
pub struct Curve {
    at_zero: f64,
    first: u32,
    end: u32,
}

impl Curve {
    pub fn id(self) -> u32 {
        self.first
    }
}

/// A position on a curve: what is left of the current piece, and the pieces after it.
struct Cursor {
    piece: Piece,
    next: u32,
    end: u32,
}

#[derive(Default)]
pub struct Curves {
    pieces: Vec<Piece>,
    /// The first piece of the curve that is being built.
    building: usize,
}

impl Curves {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.pieces[..])
    }

    pub fn reserve(&mut self, pieces: usize) {
        self.pieces.reserve(pieces);
    }

    pub fn clear(&mut self) {
        self.pieces.clear();
        self.building = 0;
    }

    /// h ↦ h, up to `limit`.
    pub fn identity(&mut self, limit: f64) -> Curve {
        self.push(limit, 1.0);
        self.finish(0.0)
    }

    /// The most entropy that a row can have given its key's. It ends where it would fall below
    /// the key's own, or where there are no more keys.
    pub fn envelope(&mut self, norms: &Norms) -> Curve {
        let limit = log(norms.sums.iter().fold(norms.distinct, |a, &b| a.min(b)));
        let lines = envelope(norms);
        for (i, line) in lines.iter().enumerate() {
            let to = lines.get(i + 1).map_or(limit, |next| next.from.min(limit));
            self.push(to - line.from, line.slope);
        }
        self.finish(lines[0].intercept)
    }

    /// a + b, where both are defined.
    pub fn sum(&mut self, a: Curve, b: Curve) -> Curve {
        let (mut left, mut right) = (self.cursor(a), self.cursor(b));
        while self.refill(&mut left) && self.refill(&mut right) {
            let length = left.piece.length.min(right.piece.length);
            self.push(length, left.piece.slope + right.piece.slope);
            left.piece.length -= length;
            right.piece.length -= length;
        }
        self.finish(a.at_zero + b.at_zero)
    }

    /// h ↦ curve(h) − h.
    pub fn less_identity(&mut self, curve: Curve) -> Curve {
        for place in curve.first..curve.end {
            let piece = self.pieces[place as usize];
            self.push(piece.length, piece.slope - 1.0);
        }
        self.finish(curve.at_zero)
    }

    pub fn constant(&mut self, value: f64) -> Curve {
        self.push(UNKNOWN_LOG, 0.0);
        self.finish(value)
    }

    /// The lower of the two, where both are defined.
    pub fn lower(&mut self, a: Curve, b: Curve) -> Curve {
        let (mut left, mut right) = (self.cursor(a), self.cursor(b));
        // How far `a` is above `b`.
        let mut lead = a.at_zero - b.at_zero;
        while self.refill(&mut left) && self.refill(&mut right) {
            let length = left.piece.length.min(right.piece.length);
            let (steep, flat) = match left.piece.slope > right.piece.slope {
                true => (left.piece.slope, right.piece.slope),
                false => (right.piece.slope, left.piece.slope),
            };
            // The steeper one is the lower until they cross.
            let gain = left.piece.slope - right.piece.slope;
            let crossing = if gain == 0.0 {
                0.0
            } else {
                (-lead / gain).clamp(0.0, length)
            };
            self.push(crossing, steep);
            self.push(length - crossing, flat);
            lead += gain * length;
            left.piece.length -= length;
            right.piece.length -= length;
        }
        self.finish(a.at_zero.min(b.at_zero))
    }

    /// h ↦ the most that `children` yield at a key entropy y with h ≤ envelope(y).
    ///
    /// No message rises, so the least such y is the best.
    pub fn lift(&mut self, envelope: Curve, children: Curve) -> Curve {
        self.push(envelope.at_zero, 0.0);
        let (mut f, mut g) = (self.cursor(envelope), self.cursor(children));
        while self.refill(&mut f) && self.refill(&mut g) && f.piece.slope > 0.0 {
            let length = f.piece.length.min(g.piece.length);
            self.push(length * f.piece.slope, g.piece.slope / f.piece.slope);
            f.piece.length -= length;
            g.piece.length -= length;
        }
        self.finish(children.at_zero)
    }

    /// x ↦ the most that `subtree` yields at some h with x ≤ h ≤ envelope(x), less x.
    pub fn message(&mut self, envelope: Curve, subtree: Curve) -> Curve {
        let (mut f, mut g) = (self.cursor(envelope), self.cursor(subtree));
        let limit: f64 = self.of(envelope).iter().map(|piece| piece.length).sum();

        let (mut h, mut at_zero) = (0.0, subtree.at_zero);
        let mut reach = envelope.at_zero;
        while reach > 0.0 && self.rises(&mut g) {
            let length = g.piece.length.min(reach);
            at_zero += length * g.piece.slope;
            h += length;
            reach -= length;
            g.piece.length -= length;
        }
        // While the envelope is short of the peak, h follows it.
        let mut x = 0.0;
        while self.rises(&mut g) && self.refill(&mut f) && f.piece.slope > 0.0 {
            let rise = (f.piece.length * f.piece.slope).min(g.piece.length);
            let run = if rise < g.piece.length {
                f.piece.length
            } else {
                rise / f.piece.slope
            };
            self.push(run, g.piece.slope * f.piece.slope - 1.0);
            (x, h) = (x + run, h + rise);
            f.piece.length -= run;
            g.piece.length -= rise;
        }
        // Then h stays where it is, until x catches up and pushes it down the far side.
        if self.rises(&mut g) {
            h = limit;
        }
        self.push(h.min(limit) - x, -1.0);
        while h < limit && self.refill(&mut g) {
            self.push(g.piece.length.min(limit - h), g.piece.slope - 1.0);
            h += std::mem::take(&mut g.piece.length);
        }
        self.finish(at_zero)
    }

    pub fn maximum(&self, curve: Curve) -> f64 {
        let pieces = self.of(curve).iter();
        pieces.fold(curve.at_zero, |y, p| y + p.length * p.slope.max(0.0))
    }

    fn of(&self, curve: Curve) -> &[Piece] {
        &self.pieces[curve.first as usize..curve.end as usize]
    }

    fn cursor(&self, curve: Curve) -> Cursor {
        Cursor {
            piece: self.pieces[curve.first as usize],
            next: curve.first + 1,
            end: curve.end,
        }
    }

    /// Moves on if the current piece is used up. False at the end of the curve.
    fn refill(&self, cursor: &mut Cursor) -> bool {
        if cursor.piece.length <= 0.0 && cursor.next < cursor.end {
            cursor.piece = self.pieces[cursor.next as usize];
            cursor.next += 1;
        }
        cursor.piece.length > 0.0
    }

    fn rises(&self, cursor: &mut Cursor) -> bool {
        self.refill(cursor) && cursor.piece.slope > 0.0
    }

    fn push(&mut self, length: f64, slope: f64) {
        if length <= 0.0 {
            return;
        }
        match self.pieces[self.building..].last_mut() {
            Some(last) if last.slope == slope => last.length += length,
            _ => self.pieces.push(Piece { length, slope }),
        }
    }

    fn finish(&mut self, at_zero: f64) -> Curve {
        if self.pieces.len() == self.building {
            self.pieces.push(Piece {
                length: 0.0,
                slope: 0.0,
            });
        }
        let first = std::mem::replace(&mut self.building, self.pieces.len());
        Curve {
            at_zero,
            first: first as u32,
            end: self.building as u32,
        }
    }
}
