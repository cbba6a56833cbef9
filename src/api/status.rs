//! The rows of `lpbound_status`, `lpbound_unanalyzed` and `lpbound_learned`.

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use crate::analyze;
use crate::catalog::store::Store;
use crate::catalog::{self, Health, Now, Usage};
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::hidden::Hidden;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::{extension, memory, privilege, session};
use crate::upkeep::{Judge, Standard};
use crate::workload::learning;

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
    let (headers, now) = (store.headers(relid), Now::default());
    let mut judge = Judge::new(store, Standard::Stale);
    call.rows(|emit| {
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
                let health = Health::of(header, &now);
                let count = |at: usize| health.counts.map(|counts| counts[at] as i64).into();
                emit(&[
                    header.relid.into(),
                    Cell::Timestamp(header.analyzed_at),
                    count(0),
                    count(1),
                    count(2),
                    count(3),
                    headers
                        .iter()
                        .map(|header| header.bytes)
                        .sum::<i64>()
                        .into(),
                    health.flaw.is_none().into(),
                    health.flaw.clone().into(),
                    (!judge.tasks(headers).is_empty()).into(),
                ]);
            });
        }
    })
}

fn unanalyzed(call: &Call) -> Returned {
    let store = Store::require();
    let judge = Judge::new(store, Standard::Stale);
    let headers = store.headers(None);
    let analyzed: FxHashSet<Oid> = headers
        .iter()
        .filter_map(|it| Some(it.class()?.relid))
        .collect();
    let is_listed = |class: &Class| {
        !analyzed.contains(&class.relid)
            && analyze::objection(&store, class).is_none()
            && !extension::owns(class)
            && has_visible_status(class.relid)
    };
    call.rows(|emit| {
        for class in Class::all().into_iter().filter(is_listed) {
            session::check_for_interrupts();
            let reason = match Hidden::of(&class, class.is_tree()) {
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
