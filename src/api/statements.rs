//! `lpbound_statements`, its reset, `lpbound_pin` and `lpbound_unpin`.

use pgrx::pg_sys::Oid;

use crate::catalog::store::Store;
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::report::{Code, Report};
use crate::pg::{privilege, session, shared};
use crate::settings::Mode;
use crate::statements::{self, Count, Counts, Key};

export!("lpbound_statements_rows", rows);
export!("lpbound_statements_reset", reset);
export!("lpbound_pin", pin);
export!("lpbound_unpin", unpin);

fn require_preloading() {
    if !shared::was_preloaded() {
        Report::new(
            Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            "statements are recorded only when lpbound is in shared_preload_libraries",
        )
        .raise();
    }
}

fn rows(call: &Call) -> Returned {
    require_preloading();
    let (pins, database) = (Store::require().pins(), session::database().to_u32());
    let (user, sees_all) = (privilege::current_user(), privilege::may_read_all_stats());
    let mut all = statements::all();
    all.retain(|key, _| sees_all || key.user == user.to_u32());
    // A pin must not drop out of sight with its statement's counts.
    let mut unseen = pins.clone();
    for key in all.keys().filter(|key| key.database == database) {
        unseen.remove(&key.query_id);
    }
    if sees_all || privilege::owns_database() {
        let key = |query_id| Key {
            database,
            query_id,
            user: Oid::INVALID.to_u32(),
            is_top_level: true,
        };
        all.extend(unseen.into_keys().map(|id| (key(id), Counts::default())));
    }
    call.rows(|emit| {
        for (key, counts) in all {
            let number = |count: Count| Cell::Int8(counts[count as usize] as i64);
            let milliseconds = |count: Count| Cell::Float8(counts[count as usize] as f64 / 1e6);
            let user = Some(Oid::from(key.user)).filter(|&user| user != Oid::INVALID);
            let pinned = pins.get(&key.query_id).filter(|_| key.database == database);
            emit(&[
                user.into(),
                Oid::from(key.database).into(),
                user.map(|_| key.is_top_level).into(),
                key.query_id.into(),
                number(Count::Plans),
                number(Count::ChangedPlans),
                number(Count::StockCalls),
                milliseconds(Count::StockTime),
                number(Count::BoundedCalls),
                milliseconds(Count::BoundedTime),
                number(Count::Abandoned),
                milliseconds(Count::AbandonedTime),
                number(Count::Cancelled),
                pinned.map(|&mode| name(mode)).into(),
            ]);
        }
    })
}

fn name(mode: Mode) -> String {
    mode.name().to_string_lossy().into_owned()
}

fn reset(call: &Call) -> Returned {
    require_preloading();
    statements::reset();
    call.void()
}

fn pin(call: &Call) -> Returned {
    let (query_id, given): (i64, String) = (call.required(0, "queryid"), call.required(1, "mode"));
    session::require_writable(c"lpbound_pin()");
    require_owner("pin");
    let Some(mode) = (Mode::ALL.into_iter()).find(|&it| name(it).eq_ignore_ascii_case(&given))
    else {
        let message = format!("invalid mode \"{given}\"");
        Report::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message)
            .hint(format!(
                "Available values: {}.",
                Mode::ALL.map(name).join(", ")
            ))
            .raise()
    };
    if query_id == 0 {
        Report::new(
            Code::ERRCODE_INVALID_PARAMETER_VALUE,
            "no statement has the queryid 0",
        )
        .raise();
    }
    if !crate::pg::query_id::is_available() {
        Report::new(
            Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            "a pin has no effect while query identifiers are not computed",
        )
        .hint("Set compute_query_id to on.")
        .warn();
    }
    Store::require().set_pin(query_id, Some(mode));
    call.void()
}

fn unpin(call: &Call) -> Returned {
    let query_id: i64 = call.required(0, "queryid");
    session::require_writable(c"lpbound_unpin()");
    require_owner("unpin");
    if Store::require().set_pin(query_id, None).is_none() {
        let message = format!("statement {query_id} is not pinned, skipping");
        Report::new(Code::ERRCODE_SUCCESSFUL_COMPLETION, message).notice();
    }
    call.void()
}

fn require_owner(verb: &str) {
    if !privilege::owns_database() {
        let message = format!("permission denied to {verb} a statement");
        Report::new(Code::ERRCODE_INSUFFICIENT_PRIVILEGE, message)
            .detail("Only the owner of the database or a superuser may do that.")
            .raise();
    }
}
