//! The rows of `lpbound_status` and `lpbound_learned`.

use pgrx::pg_sys::Oid;

use crate::catalog::store::Store;
use crate::catalog::{self, Health, Now, Usage};
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::lookup::{Attribute, Class};
use crate::pg::{memory, privilege, session};
use crate::upkeep::{Judge, Standard};
use crate::workload::learning;

export!("lpbound_status_rows", status);
export!("lpbound_learned_rows", learned);

/// Even a count of rows is hidden from a role that row security restricts.
fn is_visible(relid: Oid, columns: &[i16]) -> bool {
    Class::of(relid).is_some()
        && (privilege::may_analyze(relid)
            || privilege::may_read(privilege::current_user(), relid, columns))
}

fn status(call: &Call) -> Returned {
    let store = Store::require();
    let (headers, now) = (store.headers(None), Now::default());
    let mut judge = Judge::new(store, Standard::Stale);
    call.rows(|emit| {
        // An inheritance parent has statistics alone and with its children. The latter come last.
        for headers in headers.chunk_by(|a, b| a.relid == b.relid) {
            session::check_for_interrupts();
            let Some(header) = headers.iter().rfind(|header| header.class().is_some()) else {
                continue;
            };
            if !is_visible(header.relid, &[]) {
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
