//! Which columns queries join and filter on, counted in shared memory of a fixed size.
//!
//! A use is a few numbers: no constant of a query is among them. The table takes no lock, so that
//! planning never waits. A slot that two backends write at once fails its checksum, and is ignored
//! and then reused; only a hint is lost.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use pgrx::pg_sys::Oid;
use rustc_hash::FxBuildHasher;

use crate::catalog::Usage;
use crate::pg::session;
use crate::pg::shared::Area;

const SLOTS: usize = 8192;
/// A use may be in any slot of one group.
const GROUP: usize = 8;
/// Only so many columns of a use are kept.
const COLUMNS: usize = 4;
/// Counts stop here, so that busy backends do not keep writing to the same cache line.
const MOST_COUNTED: u64 = 1_000_000;

// A slot's words: the use, and then these.
const USE_WORDS: usize = 4;
const CHECKSUM: usize = 4;
const PLANNED: usize = 5;
const LACKED: usize = 6;
const SLOT_WORDS: usize = 8;

static AREA: Area = Area::new(c"lpbound learned", || SLOTS * SLOT_WORDS, || ());

type Packed = [u64; USE_WORDS];

/// A use of a table of this database.
pub struct Learned {
    pub relid: Oid,
    pub usage: Usage,
    /// How many plans had it.
    pub planned: u64,
    /// How many of them found no statistics for it.
    pub lacked: u64,
}

/// Call it while the library is being preloaded.
pub fn request_memory() {
    AREA.request();
}

/// Counts one use of a table by a plan, and whether its statistics covered that use.
///
/// The arguments are the fields of a [`Usage`].
pub fn note_use(relid: Oid, columns: &[i16], joined_to: Option<(u32, &[i16])>, covered: bool) {
    let (words, Some(packed)) = (AREA.words(), pack(relid, columns, joined_to)) else {
        return;
    };
    let checksum = checksum(&packed);
    let Some(group) = words
        .chunks_exact(GROUP * SLOT_WORDS)
        .nth((checksum >> 8) as usize % (SLOTS / GROUP))
    else {
        return;
    };
    let slots = || group.chunks_exact(SLOT_WORDS);
    let known =
        slots().find(|slot| slot[CHECKSUM].load(Relaxed) == checksum && read(slot) == Some(packed));
    let slot = known.unwrap_or_else(|| {
        let uses = |slot: &&[AtomicU64]| read(slot).map_or(0, |_| slot[PLANNED].load(Relaxed));
        let rarest = slots().min_by_key(uses).expect("a group has slots");
        let fresh = packed.into_iter().chain([checksum, 0, 0]);
        rarest
            .iter()
            .zip(fresh)
            .for_each(|(word, value)| word.store(value, Relaxed));
        rarest
    });
    for (count, applies) in [(&slot[PLANNED], true), (&slot[LACKED], !covered)] {
        if applies && count.load(Relaxed) < MOST_COUNTED {
            count.fetch_add(1, Relaxed);
        }
    }
}

pub fn takes_join_on(columns: usize) -> bool {
    columns <= COLUMNS && !AREA.words().is_empty()
}

/// What has been noted in this database, the most frequent first.
pub fn learned() -> Vec<Learned> {
    let mut learned: Vec<Learned> = slots().map(|(_, learned)| learned).collect();
    learned.sort_by(|a, b| (b.planned, &a.usage).cmp(&(a.planned, &b.usage)));
    learned
}

/// Frees the slots of a table.
pub fn forget(relid: Oid) {
    for (slot, _) in slots().filter(|(_, learned)| learned.relid == relid) {
        slot[CHECKSUM].store(0, Relaxed);
    }
}

fn slots() -> impl Iterator<Item = (&'static [AtomicU64], Learned)> {
    let database = session::database().to_u32();
    AREA.words()
        .chunks_exact(SLOT_WORDS)
        .filter_map(move |slot| {
            let packed = read(slot).filter(|packed| (packed[0] >> 32) as u32 == database)?;
            let [table, columns, other, other_columns] = packed;
            let joined_to = (other != 0).then(|| (other as u32, unpack_columns(other_columns)));
            let learned = Learned {
                relid: Oid::from(table as u32),
                usage: Usage {
                    columns: unpack_columns(columns),
                    joined_to,
                },
                planned: slot[PLANNED].load(Relaxed),
                lacked: slot[LACKED].load(Relaxed),
            };
            Some((slot, learned))
        })
}

fn read(slot: &[AtomicU64]) -> Option<Packed> {
    let claimed = Some(slot[CHECKSUM].load(Relaxed)).filter(|&claimed| claimed != 0)?;
    let packed = std::array::from_fn(|at| slot[at].load(Relaxed));
    (claimed == checksum(&packed)).then_some(packed)
}

/// Never 0, which marks a free slot.
fn checksum(packed: &Packed) -> u64 {
    FxBuildHasher.hash_one(packed) | 1
}

/// `None` for a join on too many columns: a part of a key is another key.
fn pack(relid: Oid, ours: &[i16], joined_to: Option<(u32, &[i16])>) -> Option<Packed> {
    let table = u64::from(session::database().to_u32()) << 32 | u64::from(relid.to_u32());
    let columns = pack_columns(ours)?;
    match joined_to {
        None => Some([table, columns, 0, 0]),
        Some(_) if ours.len() > COLUMNS => None,
        // The top bit tells a cycle, which names no table, from a filter.
        Some((other, theirs)) => Some([
            table,
            columns,
            1 << 63 | u64::from(other),
            pack_columns(theirs).unwrap_or(0),
        ]),
    }
}

fn pack_columns(columns: &[i16]) -> Option<u64> {
    let ordinary = !columns.is_empty() && columns.iter().all(|&number| number > 0);
    let kept = columns.iter().take(COLUMNS).rev();
    ordinary.then(|| kept.fold(0, |packed, &number| packed << 16 | number as u64))
}

fn unpack_columns(packed: u64) -> Vec<i16> {
    let numbers = (0..COLUMNS).map(|at| (packed >> (16 * at)) as i16);
    numbers.take_while(|&number| number != 0).collect()
}
