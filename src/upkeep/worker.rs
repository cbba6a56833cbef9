//! Refreshes stale statistics in the background.
//!
//! The launcher belongs to no database. It starts one worker at a time, which refreshes what is
//! due in one database and ends, so that no connection stays to block `DROP DATABASE`.

use std::time::{Duration, Instant};

use pgrx::pg_sys::Oid;

use super::ddl::sweep;
use super::refresh::tasks;
use crate::analyze::{LockPolicy, Run};
use crate::catalog::store::{Header, Store};
use crate::catalog::{self, Health};
use crate::pg::report::{Code, Report};
use crate::pg::worker::{self, export};
use crate::pg::{guc, lock, lookup, session, transaction};
use crate::settings;

export!("lpbound_launcher", launch);
export!("lpbound_worker", work);

/// Statistics that are in use are left for so many times as long as they took to build. Otherwise
/// a large and busy table would be scanned without a pause.
const REST: u32 = 4;

pub fn register() {
    worker::register(c"lpbound launcher", c"lpbound_launcher");
}

fn naptime() -> Duration {
    let seconds = guc::current(c"autovacuum_naptime").and_then(|value| value.parse().ok());
    Duration::from_secs(seconds.unwrap_or(60))
}

fn launch(no_database: Oid) {
    worker::connect(no_database);
    guc::force(c"default_transaction_isolation", c"read committed");
    loop {
        let since = Instant::now();
        while let Some(left) = naptime().checked_sub(since.elapsed()) {
            session::sleep(left + Duration::from_millis(1));
            worker::follow_signals();
        }
        for database in transaction::run(worker::databases) {
            worker::follow_signals();
            if settings::auto_refresh()
                && !worker::run(c"lpbound worker", c"lpbound_worker", database)
            {
                Report::new(
                    Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
                    "could not start a worker to refresh lpbound statistics",
                )
                .hint("Raise max_worker_processes.")
                .log();
                break;
            }
        }
    }
}

fn work(database: Oid) {
    worker::connect(database);
    guc::force(c"default_transaction_isolation", c"read committed");
    guc::force(c"default_transaction_read_only", c"off");
    guc::force(c"transaction_timeout", c"0");
    guc::force(c"synchronous_commit", c"local");
    let Some(store) = transaction::run(Store::find).filter(|_| settings::auto_refresh()) else {
        return;
    };
    transaction::run(|| sweep(&store));
    let due = transaction::run(|| {
        tasks(&store, &store.headers(None), |header| {
            is_due(&store, header)
        })
    });
    let mut run = Run::new(store, LockPolicy::GiveWay);
    for task in due {
        worker::follow_signals();
        if !settings::auto_refresh() || lock::is_in_the_way() {
            return;
        }
        transaction::run(|| {
            worker::report_activity(&format!(
                "lpbound: refreshing {}",
                lookup::relation_name(task.relid)
            ));
            task.run(&store, &mut run, false);
        });
    }
}

fn is_due(store: &Store, header: &Header) -> bool {
    header.class().is_some_and(|class| {
        let lacks_tree = || {
            class.is_tree()
                && !store
                    .headers(Some(class.relid))
                    .iter()
                    .any(|header| header.whole_tree)
        };
        !class.temporary && (lacks_tree() || Health::of(header).needs_refresh && has_rested(header))
    })
}

fn has_rested(header: &Header) -> bool {
    // The clock may have been set back.
    let age = Duration::from_micros((session::now() - header.analyzed_at).unsigned_abs());
    let statistics = catalog::statistics(header.relid, header.whole_tree);
    statistics.is_none_or(|statistics| age >= REST * statistics.layout.elapsed)
}
