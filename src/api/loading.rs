//! Says so when new connections would not load the library, and so would plan without bounds.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::pg::call::{Call, Returned, export};
use crate::pg::report::{Code, Report};
use crate::pg::{guc, privilege, session, shared, spi, text};

export!("lpbound_check_loading", check_at_creation);

/// The install script calls this. An extension's script can send warnings, but no notices.
fn check_at_creation(call: &Call) -> Returned {
    if let Some(report) = advice() {
        report.warn();
    }
    call.void()
}

pub fn remind_once() {
    static CHECKED: AtomicBool = AtomicBool::new(false);
    if !CHECKED.swap(true, Ordering::Relaxed)
        && let Some(report) = advice()
    {
        report.notice();
    }
}

fn advice() -> Option<Report> {
    if shared::was_preloaded() {
        return None;
    }
    // This session's own value does not show an ALTER DATABASE that has been run since it began.
    let stored = guc::nested(|| {
        guc::set_for_now(c"search_path", c"pg_catalog, pg_temp");
        spi::query(&format!(
            "SELECT unnest(setconfig) FROM pg_db_role_setting WHERE setdatabase IN (0, {}) AND setrole = 0 ORDER BY setdatabase",
            session::database().to_u32()
        ))
    });
    let for_database = stored
        .iter()
        .rev()
        .find_map(|row| row[0].strip_prefix("session_preload_libraries="));
    let for_session = guc::current(c"session_preload_libraries").unwrap_or_default();
    let for_user = guc::current(c"local_preload_libraries").unwrap_or_default();
    let mut others = libraries(for_database.unwrap_or(&for_session));
    let is_ours = |library: &&str| {
        std::path::Path::new(library)
            .file_stem()
            .is_some_and(|stem| stem == "lpbound")
    };
    if others
        .iter()
        .chain(&libraries(&for_session))
        .chain(&libraries(&for_user))
        .any(is_ours)
    {
        return None;
    }
    let is_secret = !others.is_empty() && !privilege::is_superuser();
    others.push("lpbound");
    let list: Vec<String> = others.into_iter().map(text::quote_literal).collect();
    let database = text::quote_identifier(&session::database_name());
    let hint = match is_secret {
        true => "Have a superuser add lpbound to session_preload_libraries.".to_owned(),
        false => format!(
            "Run as a superuser: ALTER DATABASE {database} SET session_preload_libraries = {};",
            list.join(", ")
        ),
    };
    let report = Report::new(
        Code::ERRCODE_WARNING,
        "new connections will not load lpbound, and will plan without its bounds",
    );
    Some(
        report
            .detail(
                "The library is in neither shared_preload_libraries nor session_preload_libraries.",
            )
            .hint(hint),
    )
}

fn libraries(list: &str) -> Vec<&str> {
    let names = list.split(',').map(|name| name.trim().trim_matches('"'));
    names.filter(|name| !name.is_empty()).collect()
}
