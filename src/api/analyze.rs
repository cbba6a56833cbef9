//! `lpbound_analyze` and `lpbound_forget`.

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use super::argument::table_to_maintain;
use super::loading;
use crate::analyze::{LockPolicy, Outcome, Run, is_taken_unnamed, objection};
use crate::catalog::Note;
use crate::catalog::store::Store;
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Class};
use crate::pg::report::{Code, Report};
use crate::pg::transaction::{self, Failure};
use crate::pg::{privilege, session};
use crate::workload::learning;
use crate::{shards, upkeep};

export!("lpbound_analyze", analyze);
export!("lpbound_analyze_all", analyze_all);
export!("lpbound_forget", forget);

fn analyze(call: &Call) -> Returned {
    let relid = call.required(0, "relation");
    session::require_writable(c"lpbound_analyze()");
    let store = Store::require();
    let table = table_to_maintain(&store, relid, "analyze");
    if !table.class.populated {
        let message = format!(
            "materialized view \"{}\" has not been populated",
            table.class.name()
        );
        Report::new(Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message)
            .hint("Use the REFRESH MATERIALIZED VIEW command.")
            .raise();
    }
    if let Some(shards) = shards::of(relid) {
        return call.record(&cells(
            relid,
            &shards::analyze(&store, &table.class, &shards),
        ));
    }
    if let Some(hidden) = Hidden::of(&table.class, table.class.is_tree()) {
        hidden.refuse("analyze", &table.class);
    }
    let outcome = Run::new(store, LockPolicy::Hold).table(&table.class, &|_| true);
    if let Some((_, failure)) = outcome.failures.first() {
        failure.clone().raise();
    }
    loading::remind_once();
    call.record(&cells(relid, &outcome))
}

fn analyze_all(call: &Call) -> Returned {
    session::require_writable(c"lpbound_analyze()");
    let store = Store::require();
    let mut classes = Class::all();
    let shards = shards::all();
    // A coordinator's own shards go with their tables.
    let local = shards::local(&shards);
    classes.retain(|class| objection(&store, class).is_none() && !local.contains(&class.relid));
    classes.sort_by_cached_key(|class| class.ancestors().len());
    let (mut run, mut done) = (Run::new(store, LockPolicy::Hold), FxHashSet::default());
    upkeep::sweep(&store);
    let role = privilege::current_user();
    store.add_notes([Note::Covered { role }]);
    loading::remind_once();
    call.rows(|emit| {
        for class in shards::tables(&shards) {
            match transaction::attempt(|| analyze_distributed(&store, &class)) {
                Ok(Some(outcome)) => emit(&cells(class.relid, &outcome)),
                Ok(None) => {}
                Err(failure) => complain(&(class.relid, failure)),
            }
        }
        for class in classes {
            if done.contains(&class.relid) && (class.partition || !class.is_tree()) {
                continue;
            }
            let class = match transaction::attempt(|| lock_if_eligible(&store, class.relid)) {
                Ok(Some(class)) => class,
                Ok(None) => continue,
                Err(failure) => {
                    complain(&(class.relid, failure));
                    continue;
                }
            };
            let outcome = run.table(&class, &|_| true);
            outcome.failures.iter().for_each(complain);
            if outcome.bytes > 0 {
                emit(&cells(class.relid, &outcome));
            }
            done.extend(class.tree().iter().map(|member| member.relid));
        }
    })
}

fn analyze_distributed(store: &Store, class: &Class) -> Option<Outcome> {
    if class.partition || !privilege::may_analyze(class.relid) {
        return None;
    }
    Lock::Analyze.take(class.relid);
    Some(shards::analyze(store, class, &shards::of(class.relid)?))
}

/// It checks before the lock too, or anybody could keep a table's owner waiting.
fn lock_if_eligible(store: &Store, relid: Oid) -> Option<Class> {
    let is_eligible = |it: &Class| privilege::may_analyze(relid) && is_taken_unnamed(store, it);
    Class::of(relid).filter(is_eligible)?;
    Lock::Analyze.take(relid);
    Class::of(relid).filter(is_eligible)
}

fn complain((relid, failure): &(Oid, Failure)) {
    let name = lookup::relation_name(*relid);
    let message = format!(
        "could not build the lpbound statistics of \"{name}\": {}",
        failure.message
    );
    Report::new(failure.code, message).warn();
}

fn cells(relid: Oid, outcome: &Outcome) -> [Cell<'static>; 7] {
    let counts = outcome.counts;
    [
        relid.into(),
        counts.map(|counts| counts.rows as i64).into(),
        counts.map(|counts| counts.columns as i32).into(),
        counts.map(|counts| counts.keys as i32).into(),
        counts.map(|counts| counts.links as i32).into(),
        (outcome.bytes as i64).into(),
        outcome.elapsed.into(),
    ]
}

fn forget(call: &Call) -> Returned {
    let relid = call.required(0, "relation");
    session::require_writable(c"lpbound_forget()");
    let store = Store::require();
    let table = table_to_maintain(&store, relid, "forget the statistics of");
    if let Some(shards) = shards::of(relid) {
        shards::forget(&store, &table.class, &shards);
    }
    let mut forgotten = table.class.tree();
    forgotten.retain(|class| privilege::may_analyze(class.relid));
    for class in &forgotten {
        Lock::Analyze.take(class.relid);
        store.delete(class.relid, |_| true);
        learning::forget(class.relid);
    }
    let lasting = forgotten.iter().filter(|class| !class.temporary);
    store.add_notes(lasting.map(Note::forgotten));
    call.void()
}
