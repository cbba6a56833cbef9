//! Refreshes stale statistics in the background.
//!
//! The launcher belongs to no database. It starts one worker at a time, which refreshes what is
//! due in one database and ends, so that no connection stays to block `DROP DATABASE`.

use std::time::{Duration, Instant};

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use super::ddl::sweep;
use super::due::{Due, Judge, Standard, Task};
use super::refresh::{complain, distinct, due_of};
use crate::analyze::{LockPolicy, Outcome, Run, is_taken_unnamed};
use crate::catalog;
use crate::catalog::config::{Config, TableName};
use crate::catalog::store::Store;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::report::{Code, Report};
use crate::pg::transaction::Failure;
use crate::pg::worker::{self, export};
use crate::pg::{guc, lock, privilege, session, transaction};
use crate::{settings, shards, writes};

export!("lpbound_launcher", launch);
export!("lpbound_worker", work);

/// Statistics that are in use are left for so many times as long as they took to build. Otherwise
/// a large and busy table would be scanned without a pause. So is a table that has failed.
const REST: u32 = 4;

/// `pg_upgrade` needs a server in which nothing else writes.
pub fn register() {
    if !session::is_binary_upgrade() {
        worker::register(c"lpbound launcher", c"lpbound_launcher");
    }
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
        let (judge, headers) = (
            &mut Judge::new(store, Standard::Wanting),
            store.headers(None),
        );
        let mut tasks = due_of(judge, &headers);
        tasks.extend(new_tables(
            &store,
            judge,
            headers.iter().map(|it| it.relid).collect(),
        ));
        tasks.retain(|task| !task.class.temporary && has_rested(task));
        distinct(&store, tasks)
    });
    let mut run = Run::new(store, LockPolicy::GiveWay);
    for task in due {
        worker::follow_signals();
        if !settings::auto_refresh() || lock::is_in_the_way() {
            return;
        }
        refresh(&task, &mut run);
    }
    transaction::run(|| tell_nodes(&store));
}

/// Those that an analysis of the whole database would have taken, had they been there, and the shards
/// that a coordinator has asked for.
fn new_tables(store: &Store, judge: &Judge, analyzed: FxHashSet<Oid>) -> Vec<Task> {
    let roles = judge.covering_roles();
    let is_asked_for = |class: &Class| store.config(&TableName::of(class)).distributed;
    let candidates = match roles.is_empty() {
        true => (store
            .configured_tables()
            .iter()
            .filter_map(TableName::class))
        .collect(),
        false => Class::all(),
    };
    // A partition goes with its table.
    let is_new = |class: &Class| {
        !class.is_system()
            && !analyzed.contains(&class.relid)
            && !class.partition
            && !judge.is_forgotten(class)
            && is_taken_unnamed(store, class)
            && (is_covered(&roles, class) || is_asked_for(class))
    };
    let task = |class: Class| Task {
        class,
        whole_tree: class.is_tree(),
        why: Due::New,
    };
    candidates.into_iter().filter(is_new).map(task).collect()
}

fn is_covered(roles: &[Oid], class: &Class) -> bool {
    (roles.iter()).any(|&role| privilege::role_may_analyze(role, class.relid))
}

/// On a coordinator, adopts the distributed tables that are new or had statistics of their own, and
/// has the nodes take up the shards that have moved.
fn tell_nodes(store: &Store) {
    let mut tables = shards::tables(&shards::all());
    let judge = Judge::new(*store, Standard::Wanting);
    let roles = judge.covering_roles();
    for class in tables
        .iter()
        .filter(|it| !it.partition && !judge.is_forgotten(it))
    {
        let is_wanted = is_covered(&roles, class) || !store.headers(Some(class.relid)).is_empty();
        if is_wanted && !shards::is_adopted(store, class) && Lock::Analyze.try_take(class.relid) {
            shards::adopt(store, class);
        }
    }
    // A partition's shards take what it does not set from those above them.
    let has_settings = |class: &Class| store.config(&TableName::of(class)) != Config::default();
    tables.retain(|class| has_settings(class) && shards::is_adopted(store, class));
    if let Err(problem) = shards::hand_out(store, &tables) {
        let message = format!("could not pass on the lpbound settings of shards {problem}");
        Report::new(Code::ERRCODE_EXTERNAL_ROUTINE_EXCEPTION, message).log();
    }
}

fn has_rested(task: &Task) -> bool {
    let (relid, now) = (task.class.relid, session::now());
    let last = transaction::attempt(|| catalog::statistics(relid, task.whole_tree));
    let last = last.ok().flatten();
    now >= writes::rests_until(relid)
        && last.is_none_or(|last| {
            // The clock may have been set back.
            let age = Duration::from_micros((now - last.header.analyzed_at).unsigned_abs());
            age >= REST * last.layout.elapsed
        })
}

fn refresh(task: &Task, run: &mut Run) {
    let (class, store) = (&task.class, run.schema.store);
    transaction::run(|| {
        worker::report_activity(&format!("lpbound: refreshing {}", class.name()));
        let started = Instant::now();
        // A cancel is meant for this table, not for those that wait their turn.
        let (outcome, cpu) = session::with_cpu_time(|| {
            transaction::attempt_despite_cancel(|| {
                run.set_cost_delay(store.effective_config(class).schedule.cost_delay());
                task.run(run, false)
            })
        });
        let outcome = outcome.unwrap_or_else(|failure| {
            complain(class.relid, &failure);
            Outcome::default()
        });
        let is_brief =
            |(_, failure): &(Oid, Failure)| failure.code == Code::ERRCODE_LOCK_NOT_AVAILABLE;
        match task.account(&outcome, cpu) {
            Some(account) => log(class, &outcome, &account),
            None if outcome.failures.iter().any(is_brief) => {}
            None => {
                let rest = (REST * started.elapsed()).as_micros() as i64;
                writes::rest(class.relid, session::now() + rest);
            }
        }
    });
}

fn log(class: &Class, outcome: &Outcome, account: &str) {
    let least = guc::current(c"log_autovacuum_min_duration").and_then(|it| it.parse().ok());
    if least.is_some_and(|least| outcome.elapsed >= Duration::from_millis(least)) {
        let name = [session::database_name(), class.schema(), class.name()].join(".");
        let message = format!("automatic lpbound refresh of table \"{name}\"\n{account}");
        Report::new(Code::ERRCODE_SUCCESSFUL_COMPLETION, message).log();
    }
}
