//! The rows of `lpbound_status`, `lpbound_unanalyzed` and `lpbound_learned`.

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use crate::catalog::store::Store;
use crate::catalog::{self, Health, Now, Status, Usage};
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::hidden::Hidden;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::{extension, memory, privilege, session};
use crate::upkeep::{Judge, Standard};
use crate::workload::learning;
use crate::{analyze, shards};

export!("lpbound_status_rows", status);
export!("lpbound_status_of", status_of);
export!("lpbound_unanalyzed_rows", unanalyzed);
export!("lpbound_learned_rows", learned);

/// Even a count of rows is hidden from a role that row security restricts.
fn is_visible(relid: Oid, columns: &[i16]) -> bool {
    Class::of(relid).is_some()
        && (privilege::may_analyze(relid)
            || privilege::may_read(privilege::current_user(), relid, columns))
}

/// `pg_monitor` sees such counts in `pg_stat_all_tables` too.
fn has_visible_status(relid: Oid) -> bool {
    is_visible(relid, &[]) || privilege::may_read_all_stats()
}

/// For the view of version 0.1.0.
fn status(call: &Call) -> Returned {
    status_rows(call, None)
}

fn status_of(call: &Call) -> Returned {
    status_rows(call, Some(call.required(0, "of_relation")))
}

fn status_rows(call: &Call, relid: Option<Oid>) -> Returned {
    let store = Store::require();
    let (mut headers, now) = (store.headers(relid), Now::default());
    let mut judge = Judge::new(store, Standard::Stale);
    let is_listed =
        |class: &Class| has_visible_status(class.relid) && shards::is_adopted(&store, class);
    let shards = relid
        .and_then(Class::of)
        .and_then(|class| shards::of(class.relid).filter(|_| is_listed(&class)));
    call.rows(|emit| {
        if let Some((relid, shards)) = relid.zip(shards) {
            emit(&cells(relid, shards::status(&shards)));
            headers.clear();
        }
        // An inheritance parent has statistics alone and with its children. The latter come last.
        for headers in headers.chunk_by(|a, b| a.relid == b.relid) {
            session::check_for_interrupts();
            let Some(header) = headers.iter().rfind(|header| header.class().is_some()) else {
                continue;
            };
            if !has_visible_status(header.relid) {
                continue;
            }
            memory::scratch(|| {
                let status = Status {
                    analyzed_at: Some(header.analyzed_at),
                    health: Health::of(header, &now),
                    bytes: headers.iter().map(|header| header.bytes).sum(),
                    needs_refresh: !judge.tasks(headers).is_empty(),
                };
                emit(&cells(header.relid, status));
            });
        }
    })
}

fn cells(relid: Oid, status: Status) -> [Cell<'static>; 10] {
    let Health { counts, flaw } = status.health;
    let count = |at: usize| counts.map(|counts| counts[at] as i64).into();
    [
        relid.into(),
        status.analyzed_at.map_or(Cell::Null, Cell::Timestamp),
        count(0),
        count(1),
        count(2),
        count(3),
        status.bytes.into(),
        flaw.is_none().into(),
        flaw.into(),
        status.needs_refresh.into(),
    ]
}

fn unanalyzed(call: &Call) -> Returned {
    let store = Store::require();
    let judge = Judge::new(store, Standard::Stale);
    let headers = store.headers(None);
    let analyzed: FxHashSet<Oid> = headers
        .iter()
        .filter_map(|it| Some(it.class()?.relid))
        .collect();
    let shards = shards::all();
    let distributed: FxHashSet<Oid> = shards.iter().map(|it| it.table.relid).collect();
    let local = shards::local(&shards);
    let is_listed = |class: &Class| {
        let has_status = analyzed.contains(&class.relid)
            || (distributed.contains(&class.relid) && shards::is_adopted(&store, class));
        !has_status
            && !local.contains(&class.relid)
            && analyze::objection(&store, class).is_none()
            && !extension::owns(class)
            && has_visible_status(class.relid)
    };
    call.rows(|emit| {
        for class in Class::all().into_iter().filter(is_listed) {
            session::check_for_interrupts();
            let hidden = Hidden::of(&class, class.is_tree());
            let reason = match hidden.filter(|_| !distributed.contains(&class.relid)) {
                Some(hidden) => hidden.to_string(),
                None if judge.is_forgotten(&class) => "it was given to lpbound_forget".into(),
                None if !class.populated => "it has not been populated".into(),
                None if class.kind == Kind::Foreign => {
                    "a foreign table is analyzed only when named".into()
                }
                None => "it has not been analyzed".into(),
            };
            let (schema, name) = (class.schema(), class.name());
            emit(&[
                class.relid.into(),
                Cell::Name(&schema),
                Cell::Name(&name),
                reason.into(),
            ]);
        }
    })
}

fn learned(call: &Call) -> Returned {
    let names = |relid, numbers: &[i16]| -> Option<Vec<String>> {
        numbers
            .iter()
            .map(|&number| Some(Attribute::of(relid, number)?.name()))
            .collect()
    };
    call.rows(|emit| {
        for learned in learning::learned() {
            let (relid, usage) = (learned.relid, &learned.usage);
            let Some(columns) =
                names(relid, &usage.columns).filter(|_| is_visible(relid, &usage.columns))
            else {
                continue;
            };
            let other = usage
                .joined_to
                .as_ref()
                .map(|(other, columns)| (Oid::from(*other), columns));
            let other = other.filter(|(other, columns)| is_visible(*other, columns));
            emit(&[
                relid.into(),
                String::from(if usage.joined_to.is_some() {
                    "join"
                } else {
                    "filter"
                })
                .into(),
                columns.into(),
                other.map(|(other, _)| other).into(),
                other
                    .and_then(|(other, columns)| names(other, columns))
                    .into(),
                (learned.planned as i64).into(),
                (learned.lacked as i64).into(),
                was_analyzed_for(relid, usage).into(),
            ]);
        }
    })
}

fn was_analyzed_for(relid: Oid, usage: &Usage) -> bool {
    catalog::waiting(|| catalog::statistics(relid, true))
        .is_some_and(|statistics| statistics.layout.learned.contains(usage))
}
