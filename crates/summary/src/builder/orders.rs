//! Ranks a spooled column by its [`Order`].

use std::cmp::Ordering;
use std::sync::Arc;

use super::input::Input;
use super::item::{Image, Item};
use super::rank::rank;
use super::ranked::{By, Ranked, Ranking};
use super::workers::Worker;
use crate::spec::{Order, Result};
use crate::spill::Store;

impl Input {
    pub fn needs_host(&self) -> bool {
        matches!(self.spec.order, Order::Host | Order::HostHashed)
    }

    pub fn rank(&self, worker: &mut Worker<'_>, kept: &Arc<Store>) -> Result<Ranked> {
        match self.spec.order {
            Order::Signed => {
                let signed = |a: &u64, b: &u64| (*a as i64).cmp(&(*b as i64));
                self.rank_by(worker, kept, &By(signed))
            }
            Order::Unsigned => self.rank_by(worker, kept, &By(u64::cmp)),
            order @ (Order::Float4 | Order::Float8) => {
                let float = |word: &u64| match order {
                    Order::Float4 => f32::from_bits(*word as u32).into(),
                    _ => f64::from_bits(*word),
                };
                let floats = |a: &u64, b: &u64| compare_floats(float(a), float(b));
                self.rank_by(worker, kept, &By(floats))
            }
            Order::Bytes { skip } => {
                let skip = usize::from(skip);
                let bytes =
                    |a: &Image, b: &Image| a.bytes().get(skip..).cmp(&b.bytes().get(skip..));
                self.rank_by(worker, kept, &By(bytes))
            }
            _ if self.spec.by_value => self.rank_by::<u64>(worker, kept, self),
            _ => self.rank_by::<Image>(worker, kept, self),
        }
    }

    fn rank_by<T: Item>(
        &self,
        worker: &mut Worker<'_>,
        kept: &Arc<Store>,
        ranking: &impl Ranking<T>,
    ) -> Result<Ranked> {
        if let Some(ranked) = self.rank_ascending(worker, kept, ranking)? {
            return Ok(ranked);
        }
        if let order @ (Order::Signed | Order::Unsigned) = self.spec.order
            && let Some(ranked) =
                self.rank_dense(worker, kept, u64::from(order == Order::Signed) << 63)?
        {
            return Ok(ranked);
        }
        let mut fields = self.fields.reader();
        let size = (self.rows, self.image_bytes);
        rank(worker, kept, size, ranking, |item| item.read(&mut fields))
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

    fn same(&self, worker: &mut Worker<'_>, a: &T, b: &T) -> bool {
        self.spec.order == Order::Host || worker.host().equal(self.column, a.value(), b.value())
    }
}

fn compare_floats(a: f64, b: f64) -> Ordering {
    let nan_last = || a.is_nan().cmp(&b.is_nan());
    a.partial_cmp(&b).unwrap_or_else(nan_last)
}
