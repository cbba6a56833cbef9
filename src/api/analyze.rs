//! `lpbound_analyze` and `lpbound_forget`.

use pgrx::pg_sys::{Datum, Oid};
use rustc_hash::FxHashSet;

use super::argument::{objection, table_to_maintain};
use super::loading;
use crate::analyze::{Manners, Outcome, Run};
use crate::catalog::learning;
use crate::catalog::store::Store;
use crate::pg::call::{Call, Cell, export};
use crate::pg::lock::Lock;
use crate::pg::lookup::{Class, Kind};
use crate::pg::report::{Code, Report};
use crate::pg::table::Table;
use crate::pg::{privilege, session};
use crate::upkeep;

export!("lpbound_analyze", analyze);
export!("lpbound_analyze_all", analyze_all);
export!("lpbound_forget", forget);

fn analyze(call: &Call) -> Datum {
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
    let outcome = Run::new(store, Manners::Insist).table(&table);
    loading::remind_once();
    call.record(&cells(relid, &outcome))
}

/// Like `ANALYZE`, it reads a foreign table only as part of another table.
fn analyze_all(call: &Call) -> Datum {
    session::require_writable(c"lpbound_analyze()");
    let store = Store::require();
    let is_eligible = |class: &Class| {
        objection(&store, class).is_none() && class.kind != Kind::Foreign && class.populated
    };
    let mut classes = Class::all();
    classes.retain(|class| is_eligible(class) && privilege::may_analyze(class.relid));
    classes.sort_by_cached_key(|class| class.ancestors().len());
    let (mut run, mut done) = (Run::new(store, Manners::Insist), FxHashSet::default());
    upkeep::sweep(&store);
    loading::remind_once();
    call.rows(|emit| {
        for class in classes {
            if done.contains(&class.relid) && (class.partition || !class.is_tree()) {
                continue;
            }
            if let Some(table) =
                Table::open(class.relid, Lock::Analyze).filter(|table| is_eligible(&table.class))
            {
                emit(&cells(class.relid, &run.table(&table)));
                done.extend(table.class.tree().iter().map(|member| member.relid));
            }
        }
    })
}

fn cells(relid: Oid, outcome: &Outcome) -> [Cell; 7] {
    [
        relid.into(),
        (outcome.rows as i64).into(),
        (outcome.columns as i32).into(),
        (outcome.keys as i32).into(),
        (outcome.links as i32).into(),
        (outcome.bytes as i64).into(),
        outcome.elapsed.into(),
    ]
}

fn forget(call: &Call) -> Datum {
    let relid = call.required(0, "relation");
    session::require_writable(c"lpbound_forget()");
    let store = Store::require();
    let table = table_to_maintain(&store, relid, "forget the statistics of");
    for class in table.class.tree() {
        if privilege::may_analyze(class.relid) {
            Lock::Analyze.take(class.relid);
            store.delete(class.relid, |_| true);
            learning::forget(class.relid);
        }
    }
    call.void()
}
