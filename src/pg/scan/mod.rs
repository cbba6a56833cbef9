//! Reads every row of a table, whatever its privileges and policies say.

mod foreign;
mod local;
mod projection;

use lpbound_summary::Field;
use pgrx::pg_sys::Datum;

pub use projection::{Projection, Source};

use super::hidden;
use super::lookup::{Attribute, Kind};
use super::table::Table;

/// What to compute from each row, and who takes it.
pub struct Reader<'r> {
    pub projection: &'r mut Projection,
    pub take: Take<'r>,
}

pub type Take<'r> = Box<dyn FnMut(&[Field<'_>]) + 'r>;

/// A row's values and NULLs, by place, and its page.
type Row<'a> = (&'a [Datum], &'a [bool], u32);

/// Gives every row of `member` to each reader, whose table is the member or above it, and then
/// calls `done` with the row's page. Call it inside
/// [`with_latest_snapshot`](super::transaction::with_latest_snapshot).
pub fn scan(member: &Table, readers: &mut [Reader<'_>], done: &mut dyn FnMut(u32)) {
    let is_foreign = member.class.kind == Kind::Foreign;
    let mut selected: Vec<Attribute> = Vec::new();
    let mut place_of = |column: &Attribute| {
        let number = column.number_in(member.relid());
        let number = number.expect("a child has its parent's columns");
        if !is_foreign {
            return number as usize - 1;
        }
        (selected.iter().position(|it| it.name() == column.name())).unwrap_or_else(|| {
            selected.push(*column);
            selected.len() - 1
        })
    };
    let places: Vec<Vec<usize>> = (readers.iter())
        .map(|reader| reader.projection.needed.iter().map(&mut place_of).collect())
        .collect();
    let mut is_empty = true;
    let each = &mut |(values, nulls, page): Row<'_>| {
        for (reader, places) in readers.iter_mut().zip(&places) {
            // SAFETY: the row has each needed column at its place, and it lasts during this call.
            unsafe {
                reader
                    .projection
                    .emit(places, (values, nulls), &mut reader.take)
            };
        }
        is_empty = false;
        done(page);
    };
    if is_foreign {
        return foreign::scan(member, &selected, each);
    }
    let width = places.iter().flatten().max().map_or(0, |place| place + 1);
    local::scan(member, width, each);
    if is_empty {
        hidden::require_empty(&member.class);
    }
}
