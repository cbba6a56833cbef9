//! Row counts given by the benchmark, which shows with them how much any estimator could gain.

use crate::pg::plan::{Relids, Root};

#[cfg(feature = "inject")]
static COUNTS: pgrx::GucSetting<Option<std::ffi::CString>> =
    pgrx::GucSetting::<Option<std::ffi::CString>>::new(None);

pub fn define() {
    #[cfg(feature = "inject")]
    pgrx::GucRegistry::define_string_guc(
        c"lpbound.inject",
        c"Gives the planner these row counts.",
        c"Sorted aliases and their rows, as in \"a=5;a b=12\".",
        &COUNTS,
        pgrx::GucContext::Userset,
        pgrx::GucFlags::default(),
    );
}

/// The planner is then steered at once, and makes one plan.
pub fn is_set() -> bool {
    #[cfg(feature = "inject")]
    return COUNTS.get().is_some_and(|counts| !counts.is_empty());
    #[cfg(not(feature = "inject"))]
    return false;
}

#[cfg(feature = "inject")]
pub fn rows(root: Root<'_>, relids: Relids<'_>) -> Option<f64> {
    let counts = COUNTS.get().filter(|counts| !counts.is_empty())?;
    let mut aliases: Vec<String> = relids
        .iter()
        .filter_map(|rti| root.rel(rti))
        .map(|rel| rel.alias())
        .collect();
    aliases.sort();
    let wanted = aliases.join(" ");
    let mut entries = counts
        .to_str()
        .ok()?
        .split(';')
        .filter_map(|entry| entry.split_once('='));
    entries.find(|&(names, _)| names == wanted)?.1.parse().ok()
}

#[cfg(not(feature = "inject"))]
pub fn rows(_root: Root<'_>, _relids: Relids<'_>) -> Option<f64> {
    None
}
