//! Damaged bytes are noticed, and bytes that get past the checksums still cause no panic.

use fastrand::Rng;
use lpbound_bound::Norm;
use lpbound_summary::{Built, ColumnId, DecodeError, KeyId, Options, Summary, seal};

use crate::predicate::{Predicate, Test};
use crate::table::{Table, open};

/// The magic number, the version and the checksum.
const PREAMBLE: usize = 12;

fn sample(seed: u64) -> (Table, Built) {
    let table = Table::random(&mut Rng::with_seed(seed), [40, 2100][seed as usize % 2]);
    let built = table.build(Options {
        mcvs: 6,
        buckets: 8,
        ..Options::default()
    });
    (table, built)
}

fn open_header(header: &[u8]) -> Option<DecodeError> {
    Summary::open(header, Box::new(Vec::new())).err()
}

#[test]
fn every_changed_bit_and_every_truncation_of_a_header_is_refused() {
    let (_, Built { header, .. }) = sample(0);
    for bit in 0..8 * header.len() {
        let mut changed = header.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        assert!(open_header(&changed).is_some() && open_header(&header[..bit / 8]).is_some());
    }
}

#[test]
fn a_newer_format_is_named() {
    let (_, Built { mut header, .. }) = sample(0);
    header[4] += 1;
    let newer = open_header(&header);
    assert!(
        matches!(newer, Some(DecodeError::Version { found, supported }) if found == supported + 1)
    );
}

#[test]
fn a_part_that_is_gone_damaged_or_of_another_analysis_excludes_nothing() {
    let table = Table::of((0..100).map(|row| [row % 10]), 1);
    let built = table.build(Options::default());
    let other = Table::of([[5]], 1).build(Options::default());
    let missing = DecodeError::Missing { part: 0 };
    for (parts, error) in [
        (Vec::new(), missing.clone()),
        (other.parts, missing),
        (vec![built.parts[0][..40].to_vec()], DecodeError::Damaged),
    ] {
        let summary = open(Built {
            parts,
            ..built.clone()
        });
        assert_eq!(summary.damage(), None, "parts load lazily");
        let filter = Predicate::on(0, Test::Equal(3)).filter(&table, &summary);
        assert_eq!(
            (summary.select(&filter).rows(), summary.damage()),
            (100.0, Some(error))
        );
    }
}

fn mutate(random: &mut Rng, sealed: &mut Vec<u8>) {
    for _ in 0..random.u8(1..4) {
        let at = random.usize(PREAMBLE..sealed.len());
        match random.u8(..8) {
            0 => sealed.insert(at, random.u8(..)),
            1 => drop(sealed.splice(at..=at, [252, 255, 255, 255, 255])),
            2 | 3 => sealed[at] = random.u8(..4),
            4 | 5 => sealed[at] = random.u8(..),
            _ => sealed[at] ^= 1 << random.u8(..8),
        }
    }
}

/// Gives everything its right checksum again. Those of the parts end the header.
fn reseal(built: &mut Built, original: &Built) {
    let stamp = |sealed: &mut Vec<u8>| {
        let checksum = crc32fast::hash(&sealed[PREAMBLE..]);
        sealed[8..PREAMBLE].copy_from_slice(&checksum.to_le_bytes());
        checksum
    };
    let list = |parts: &mut [Vec<u8>]| {
        seal(&parts.iter_mut().map(stamp).collect::<Vec<u32>>()).split_off(PREAMBLE)
    };
    built
        .header
        .truncate(built.header.len() - list(&mut original.parts.clone()).len());
    built.header.extend(list(&mut built.parts));
    stamp(&mut built.header);
}

/// `LPBOUND_MUTANTS` sets the number of mutants of each table, for a longer run.
#[test]
fn no_lookup_panics_on_bytes_with_forged_checksums() {
    let mutants = std::env::var("LPBOUND_MUTANTS").map_or(400, |count| count.parse().unwrap());
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..16 {
        let ((table, original), mut random) = (sample(seed), Rng::with_seed(seed));
        for _ in 0..mutants {
            let mut built = original.clone();
            let part = built.parts.get_mut(random.usize(..=original.parts.len()));
            mutate(&mut random, part.unwrap_or(&mut built.header));
            reseal(&mut built, &original);
            let summary = Summary::open(&built.header, Box::new(built.parts));
            match summary.inspect(|summary| use_everything(&mut random, &table, summary)) {
                Ok(summary) if summary.damage().is_none() => accepted += 1,
                _ => refused += 1,
            }
        }
    }
    assert!(
        accepted > mutants && refused > mutants,
        "{accepted} accepted, {refused} refused"
    );
}

fn use_everything(random: &mut Rng, table: &Table, summary: &Summary) {
    for column in (0..=table.columns.len() as u16).map(ColumnId) {
        summary.list(Some(column), &mut |_| {});
        let filter = Predicate::random(random, table, 2).filter(table, summary);
        let filter = filter.and(summary.contains(column, b"needle", true));
        let selection = summary.select(&filter);
        selection.resolve(summary, column, 100, &mut |_| {});
        summary.starting_with(column, b"ne", 4);
        summary.rows_within(column, 5);
        selection.stretches(summary, column, 5);
        selection.fanout(summary, 0);
        selection.moments(summary);
        let _ = (
            filter.unseen(),
            selection.coarse(),
            selection.column_norms(summary, column),
        );
        for key in (0..=table.keys.len() as u16).map(KeyId) {
            selection.prefixes(summary, key);
            selection.distinct_degrees(summary, key, column);
            selection.source(summary, Some(key), Norm::P(2));
        }
    }
}
