//! `lpbound_compare`.

use std::time::Instant;

use super::estimate::no_select;
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::report::{Code, Report};
use crate::pg::{plan, spi, timeout};
use crate::settings::{self, Mode};
use crate::steer;

export!("lpbound_compare", compare);

fn compare(call: &Call) -> Returned {
    let sql: String = call.required(0, "query");
    plan::check_select(&sql).unwrap_or_else(|instead| no_select(instead));
    if !settings::is_enabled() {
        Report::new(
            Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            "there is no plan to compare with while lpbound.enabled is off",
        )
        .raise();
    }
    // Ours runs first, so that it is not the one to find the pages cached.
    let ours = run("lpbound", settings::mode().that_changes_plans(), &sql);
    let stock = run("stock", Mode::Off, &sql);
    call.rows(|emit| [stock, ours].iter().for_each(|row| emit(row)))
}

fn run(name: &str, mode: Mode, sql: &str) -> [Cell<'static>; 4] {
    let explain = |options| timeout::limited(|| steer::trying(mode, || spi::explain(options, sql)));
    let started = Instant::now();
    let plan = explain("ANALYZE, TIMING OFF");
    let milliseconds = started.elapsed().as_micros() as f64 / 1e3;
    [
        name.to_owned().into(),
        milliseconds.into(),
        plan.is_none().into(),
        plan.or_else(|| explain("ANALYZE OFF")).into(),
    ]
}
