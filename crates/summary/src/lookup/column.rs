//! One column's part, checked and unpacked for searching.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use crate::format::extents::Extents;
use crate::format::grams::Grams;
use crate::format::grid::{BANDS, Grid};
use crate::format::{ColumnPart, Header, Pivots, SetTable, Slots};
use crate::{ColumnId, Value};

/// Orders a stored value against a constant, which may equal one of them at most. May panic.
pub type Compare<'a> = &'a mut dyn FnMut(Value<'_>) -> Ordering;

pub struct Column {
    pub id: ColumnId,
    pub ordered: bool,
    pub identical: bool,
    pub nulls: u32,
    pub oversized: u32,
    /// The most rows that a value in a gap has.
    pub other_rows: u32,
    pub mcvs: Vec<u16>,
    pub cuts: Vec<u16>,
    pub sets: Vec<SetTable>,
    pub grams: Option<Grams>,
    pub bands: Vec<u16>,
    pub grids: Vec<Grid>,
    pub extents: Vec<Extents>,
    pub row_cells: Vec<u16>,
    /// The pivots themselves, or their images end to end.
    words: Vec<u64>,
    /// The bytes of `words` that each pivot takes, unless pivots are words.
    images: Option<Vec<Range<u32>>>,
    /// `[c]` sums the cells before `c`.
    before: Vec<Content>,
}

/// What some cells hold.
#[derive(Clone, Copy, Default)]
pub struct Content {
    pub rows: u32,
    /// Those of `rows` that are in gaps.
    pub gap_rows: u32,
    pub gap_values: u32,
}

impl Column {
    /// `None` unless every index in the part is in range.
    pub fn new(id: ColumnId, header: &Header, part: ColumnPart) -> Option<Column> {
        let (words, images) = match part.pivots {
            Pivots::Words(words) => (words, None),
            Pivots::Images { lengths, bytes } => {
                let words = bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes);
                let words: Vec<u64> = words.collect();
                let images = image_ranges(&lengths, 8 * words.len())?;
                (words, Some(images))
            }
        };
        let pivots = images.as_ref().map_or(words.len(), Vec::len);
        let cells = 2 * pivots + 1;
        let ascending = |list: &[u16]| {
            list.is_sorted_by(|a, b| a < b) && list.last().is_none_or(|&c| usize::from(c) < cells)
        };
        let valid = cells + 2 <= usize::from(u16::MAX)
            && (part.cell_rows.len(), part.gap_values.len()) == (cells, pivots + 1)
            && ascending(&part.mcvs)
            && part.mcvs.iter().all(|cell| cell % 2 == 1)
            && ascending(&part.cuts)
            && part.cuts.first() == Some(&0)
            && ascending(&part.bands)
            && part.bands.first() == Some(&0)
            && part.bands.len() < BANDS
            && part.sets.len() == header.keys.len()
            && [0, header.rows as usize].contains(&part.row_cells.len())
            && part.row_cells.iter().all(|&c| usize::from(c) < cells + 2);
        if !valid {
            return None;
        }
        let head = &header.columns[id.index()];
        Some(Column {
            id,
            ordered: part.ordered,
            identical: part.identical,
            nulls: head.nulls,
            oversized: head.oversized,
            other_rows: part.other_rows,
            before: running_sums(&part.cell_rows, &part.gap_values)?,
            mcvs: part.mcvs,
            cuts: part.cuts,
            sets: part.sets,
            grams: part.grams,
            bands: part.bands,
            grids: part.grids,
            extents: part.extents,
            row_cells: part.row_cells,
            words,
            images,
        })
    }

    /// About the memory that the column takes beyond its stored size.
    pub fn unpacked_bytes(&self) -> usize {
        size_of::<Column>() + 14 * self.before.len() + self.row_cells.len()
    }

    /// The number of pivots and gaps. It is also the NULL cell, which the oversized one follows.
    pub fn cells(&self) -> u16 {
        self.before.len() as u16 - 1
    }

    pub fn pivots(&self) -> u16 {
        self.cells() / 2
    }

    pub fn pivot(&self, pivot: u16) -> Value<'_> {
        let Some(images) = &self.images else {
            return Value::Word(self.words[usize::from(pivot)]);
        };
        let Range { start, end } = images[usize::from(pivot)];
        Value::Bytes(&bytemuck::cast_slice(&self.words)[start as usize..end as usize])
    }

    pub fn content(&self, cells: Range<u16>) -> Content {
        let [start, end] = [cells.start, cells.end].map(|cell| self.before[usize::from(cell)]);
        Content {
            rows: end.rows - start.rows,
            gap_rows: end.gap_rows - start.gap_rows,
            gap_values: end.gap_values - start.gap_values,
        }
    }

    pub fn cell_rows(&self, cell: u16) -> u32 {
        self.content(cell..cell + 1).rows
    }

    /// Whether every value is a pivot.
    pub fn is_complete(&self) -> bool {
        self.oversized == 0 && self.content(0..self.cells()).gap_rows == 0
    }

    /// The cell that holds a constant.
    pub fn find(&self, to: Compare<'_>) -> u16 {
        if !self.ordered {
            let equal = (0..self.pivots()).find(|&pivot| to(self.pivot(pivot)).is_eq());
            return equal.map_or(0, |pivot| 2 * pivot + 1);
        }
        let (mut low, mut high) = (0, self.pivots());
        while low < high {
            let middle = u16::midpoint(low, high);
            match to(self.pivot(middle)) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return 2 * middle + 1,
                Ordering::Greater => high = middle,
            }
        }
        2 * low
    }

    pub fn slots(&self) -> Slots {
        Slots {
            mcvs: self.mcvs.len(),
            buckets: self.cuts.len(),
        }
    }

    /// The places in `mcvs` of those among some cells.
    pub fn mcvs_in(&self, cells: Range<u16>) -> Range<usize> {
        let place = |cell| self.mcvs.partition_point(|&mcv| mcv < cell);
        place(cells.start)..place(cells.end)
    }

    pub fn bucket_of(&self, cell: u16) -> usize {
        self.cuts.partition_point(|&cut| cut <= cell) - 1
    }

    /// The cells of the buckets from `first` to `last`.
    pub fn bucket_cells(&self, first: usize, last: usize) -> Range<u16> {
        self.cuts[first]..self.cuts.get(last + 1).copied().unwrap_or(self.cells())
    }

    /// The cells without an empty gap at either end; `None` if that leaves none.
    pub fn trimmed(&self, cells: Range<u16>) -> Option<Range<u16>> {
        let empty = |cell| u16::from(self.cell_rows(cell) == 0);
        let trimmed = cells.start + empty(cells.start)..cells.end - empty(cells.end - 1);
        (!trimmed.is_empty()).then_some(trimmed)
    }
}

impl fmt::Debug for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)
    }
}

fn image_ranges(lengths: &[u16], bytes: usize) -> Option<Vec<Range<u32>>> {
    let mut next = 0u32;
    let ranges = lengths.iter().map(|&length| {
        let range = next..next.checked_add(length.into())?;
        next = range.end.checked_next_multiple_of(8)?;
        (next as usize <= bytes).then_some(range)
    });
    ranges.collect()
}

fn running_sums(cell_rows: &[u32], gap_values: &[u32]) -> Option<Vec<Content>> {
    let mut sums = Vec::with_capacity(cell_rows.len() + 1);
    let mut sum = Content::default();
    sums.push(sum);
    for (cell, &rows) in cell_rows.iter().enumerate() {
        sum.rows = sum.rows.checked_add(rows)?;
        if cell % 2 == 0 {
            sum.gap_rows += rows;
            sum.gap_values += Some(gap_values[cell / 2]).filter(|&values| values <= rows)?;
        }
        sums.push(sum);
    }
    Some(sums)
}
