//! Ranks a spooled column by its [`Order`].

use std::cmp::Ordering;
use std::sync::Arc;

use super::input::{Fields, Input, Next};
use super::item::{Image, Item, TEXT_HEADER};
use super::rank::rank;
use super::ranked::{By, Ranked, Ranking, Stores};
use super::shortcuts::{rank_ascending, rank_dense};
use super::words::Words;
use super::workers::Worker;
use crate::Value;
use crate::spec::{Order, Result};
use crate::spill::{NumberWriter, Store};

impl Input {
    pub fn needs_host(&self) -> bool {
        matches!(self.spec.order, Order::Host | Order::HostHashed)
            && !matches!(self.fields, Fields::Words(_, Some(_)))
    }

    pub fn rank(&self, worker: &mut Worker<'_>, kept: &Arc<Store>) -> Result<Ranked> {
        let Some(repeats) = &self.repeats else {
            return self.rank_fields(worker, [kept; 2]);
        };
        let mut ranked = self.rank_fields(worker, [kept, &worker.scratch()])?;
        let mut ranks = NumberWriter::new(kept.writer(worker.memory / 4, 4));
        let mut of_entries = ranked.ranks.reader();
        repeats.expand(
            || of_entries.u32(),
            |places, entries| {
                worker.tick(places.len() / 4)?;
                ranks.extend(places.iter().map(|&place| entries[place as usize]))
            },
        )?;
        ranked.ranks = ranks.finish()?;
        Ok(ranked)
    }

    fn rank_fields(&self, worker: &mut Worker<'_>, stores: Stores<'_>) -> Result<Ranked> {
        match (&self.fields, self.spec.order) {
            (Fields::Words(words, Some(form)), _) => {
                let mut ranked = self.rank_integers(worker, stores, words)?;
                let unpack = self.spec.packing.expect("it was packed").unpack;
                let longest = (words.range).map_or(0, |(_, most)| {
                    unpack(*form, (most ^ words.flip) as i64).len()
                });
                ranked.value_bytes =
                    u64::from(ranked.distinct) * (longest.next_multiple_of(8) as u64 + 1);
                ranked.form = Some(*form);
                Ok(ranked)
            }
            (Fields::Words(words, _), Order::Signed | Order::Unsigned) => {
                self.rank_integers(worker, stores, words)
            }
            (Fields::Words(words, _), order @ (Order::Float4 | Order::Float8)) => {
                let float = |word: &u64| match order {
                    Order::Float4 => f32::from_bits(*word as u32).into(),
                    _ => f64::from_bits(*word),
                };
                let floats = |a: &u64, b: &u64| compare_floats(float(a), float(b));
                self.rank_by(worker, stores, &By(floats), || self.words(words))
            }
            (Fields::Words(words, _), _) => {
                self.rank_by(worker, stores, self, || self.words(words))
            }
            (Fields::Images(images, _), Order::Bytes { skip }) => {
                let skip = usize::from(skip);
                let bytes =
                    |a: &Image, b: &Image| a.bytes().get(skip..).cmp(&b.bytes().get(skip..));
                self.rank_by(worker, stores, &By(bytes), || self.images(images))
            }
            (Fields::Images(images, _), _) => {
                self.rank_by(worker, stores, self, || self.images(images))
            }
        }
    }

    fn rank_integers(
        &self,
        worker: &mut Worker<'_>,
        stores: Stores<'_>,
        words: &Words,
    ) -> Result<Ranked> {
        if let Some(ranked) = rank_dense(worker, stores, self, words)? {
            return Ok(ranked);
        }
        let order = |a: &u64, b: &u64| (a ^ words.flip).cmp(&(b ^ words.flip));
        self.rank_by(worker, stores, &By(order), || self.words(words))
    }

    fn rank_by<T: Item, N: Next<T>>(
        &self,
        worker: &mut Worker<'_>,
        stores: Stores<'_>,
        ranking: &impl Ranking<T>,
        fields: impl Fn() -> N,
    ) -> Result<Ranked> {
        if let Some(ranked) = rank_ascending(worker, stores, self.count, ranking, &fields)? {
            return Ok(ranked);
        }
        let bytes = match self.fields {
            Fields::Images(_, bytes) => bytes,
            Fields::Words(..) => 0,
        };
        rank(worker, stores, (self.count, bytes), ranking, fields())
    }
}

/// The host's order.
impl<T: Item> Ranking<T> for Input {
    fn compare(&self, worker: &mut Worker<'_>, a: &T, b: &T) -> Ordering {
        if a == b {
            return Ordering::Equal;
        }
        worker.host().compare(self.column, a.value(), b.value())
    }

    fn likely_order<'a>(&self, value: &'a T) -> Option<&'a [u8]> {
        match value.value() {
            Value::Bytes(image) if self.spec.text => image.get(TEXT_HEADER..),
            _ => None,
        }
    }

    fn same(&self, worker: &mut Worker<'_>, a: &T, b: &T) -> bool {
        self.spec.order == Order::Host || worker.host().equal(self.column, a.value(), b.value())
    }
}

fn compare_floats(a: f64, b: f64) -> Ordering {
    let nan_last = || a.is_nan().cmp(&b.is_nan());
    a.partial_cmp(&b).unwrap_or_else(nan_last)
}
