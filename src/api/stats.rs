//! The rows of `lpbound_stats`.

use std::ops::Bound;
use std::rc::Rc;

use lpbound_bound::Norm;
use lpbound_summary::{ColumnId, Entry, Subset, Value};
use pgrx::pg_sys::Oid;

use crate::catalog::{self, Statistics};
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::datum::StoredType;
use crate::pg::lookup::Class;
use crate::pg::memory::Arena;
use crate::pg::privilege::{current_user, may_read};
use crate::pg::session;

export!("lpbound_stats_rows", stats);

fn stats(call: &Call) -> Returned {
    let relid: Oid = call.required(0, "relation");
    call.rows(|emit| {
        let Some(class) = Class::of(relid).filter(|_| may_read(current_user(), relid, &[])) else {
            return;
        };
        for whole_tree in [false, true]
            .into_iter()
            .filter(|&whole_tree| !whole_tree || class.is_tree())
        {
            if let Some(statistics) = catalog::waiting(|| loaded(relid, whole_tree)) {
                list(&statistics, emit);
            }
        }
    })
}

/// With every column's part, so that a refresh that commits meanwhile cannot take one away.
fn loaded(relid: Oid, whole_tree: bool) -> Option<Rc<Statistics>> {
    loop {
        session::check_for_interrupts();
        let statistics = catalog::statistics(relid, whole_tree)?;
        for column in 0..statistics.layout.columns.len() {
            statistics.summary().listed_values(ColumnId(column as u16));
        }
        if statistics.summary().damage().is_none() {
            return Some(statistics);
        }
    }
}

fn list(statistics: &Statistics, emit: &mut dyn FnMut(&[Cell<'_>])) {
    let layout = &statistics.layout;
    let readable = |id: &ColumnId| is_readable(statistics, *id);
    let keys = layout
        .keys
        .iter()
        .map(|key| key.iter().all(readable).then(|| names(statistics, key)));
    let keys: Vec<Option<String>> = keys.collect();
    // With no key that the user may see, the counts of rows are still to be shown, once.
    let stand_in = keys.iter().all(Option::is_none).then_some(0);
    let columns = (0..layout.columns.len() as u16)
        .map(ColumnId)
        .filter(readable);
    let mut arena = Arena::new();
    for id in [None].into_iter().chain(columns.map(Some)) {
        let column = id.map(|id| &layout.columns[id.index()]);
        let (name, via) = (
            id.map(|id| statistics.column_name(id)),
            column.and_then(|column| via(statistics, column.link)),
        );
        statistics.summary().list(id, &mut |entry: Entry<'_>| {
            session::check_for_interrupts();
            let shown = entry
                .degrees
                .and_then(|(key, norms)| Some((key, keys.get(key.index())?.clone()?, norms)));
            if shown.is_none()
                && entry
                    .degrees
                    .is_some_and(|(key, _)| Some(key.index()) != stand_in)
            {
                return;
            }
            let norms = shown.as_ref().map(|(.., norms)| {
                Norm::all()
                    .map(|norm| norms.get(norm))
                    .collect::<Vec<f64>>()
            });
            let norm = |at: fn(usize) -> usize| norms.as_ref().map(|norms| norms[at(norms.len())]);
            let key_link = shown
                .as_ref()
                .and_then(|(key, ..)| layout.columns[layout.keys[key.index()][0].index()].link);
            arena.run(|| {
                emit(&[
                    statistics.header.whole_tree.into(),
                    name.clone().into(),
                    via.clone().into(),
                    entry.subset.kind().to_string().into(),
                    id.and_then(|id| describe(entry.subset, statistics.type_of(id)?))
                        .into(),
                    entry.rows.into(),
                    shown.as_ref().map(|(_, name, _)| name.clone()).into(),
                    self::via(statistics, key_link).into(),
                    norm(|_| 0).into(),
                    norm(|_| 1).into(),
                    norm(|_| 2).into(),
                    norm(|count| count - 1).into(),
                    norms
                        .as_ref()
                        .map(|norms| norms[1..norms.len() - 1].to_vec())
                        .into(),
                ]);
            });
        });
    }
}

/// A carried column also tells of every column on the way to it.
fn is_readable(statistics: &Statistics, id: ColumnId) -> bool {
    let column = &statistics.layout.columns[id.index()];
    column.live
        && may_read(
            current_user(),
            statistics.owner_of(column),
            &column.attributes,
        )
        && column
            .link
            .map(|link| &statistics.layout.links[link])
            .is_none_or(|link| {
                may_read(current_user(), link.parent, &link.parent_columns)
                    && link
                        .child
                        .iter()
                        .all(|&child| is_readable(statistics, child))
            })
}

fn names(statistics: &Statistics, columns: &[ColumnId]) -> String {
    let names: Vec<String> = columns
        .iter()
        .map(|&id| statistics.column_name(id))
        .collect();
    names.join(", ")
}

/// The columns that lead from the table to a link's parent, a hop at a time.
fn via(statistics: &Statistics, link: Option<usize>) -> Option<String> {
    let mut hops: Vec<String> = statistics
        .layout
        .path(link)
        .map(|link| names(statistics, &link.child))
        .collect();
    hops.reverse();
    link.map(|_| hops.join(" > "))
}

fn describe(subset: Subset<'_>, of: StoredType) -> Option<String> {
    let show = |value: Value<'_>| of.datum(value).output();
    let end = |bound, [closed, open]: [char; 2]| match bound {
        Bound::Included(value) => (closed, show(value)),
        Bound::Excluded(value) => (open, show(value)),
        Bound::Unbounded => (open, String::new()),
    };
    match subset {
        Subset::Value(value) => Some(show(value)),
        Subset::Bucket { low, high } => {
            let ((opening, low), (closing, high)) = (end(low, ['[', '(']), end(high, [']', ')']));
            Some(format!("{opening}{low}, {high}{closing}"))
        }
        Subset::Table | Subset::Null | Subset::OtherValue => None,
    }
}
