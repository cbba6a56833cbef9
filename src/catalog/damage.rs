//! The statistics that this session has found damaged, and has warned of.

use std::collections::BTreeMap;

use lpbound_summary::DecodeError;
use parking_lot::Mutex;

use super::store::Header;
use crate::pg::report::{Code, Report};
use crate::pg::text;

/// By generation, so that a new analysis starts afresh.
static DAMAGED: Mutex<BTreeMap<i64, DecodeError>> = Mutex::new(BTreeMap::new());

pub fn known(header: &Header) -> Option<DecodeError> {
    DAMAGED.lock().get(&header.generation).cloned()
}

pub fn report(header: &Header, error: &DecodeError) {
    let is_new = DAMAGED
        .lock()
        .insert(header.generation, error.clone())
        .is_none();
    if let Some(class) = header.class().filter(|_| is_new) {
        let name = text::quote_literal(&class.qualified_name());
        Report::new(
            Code::ERRCODE_DATA_CORRUPTED,
            format!("ignoring the lpbound statistics of \"{}\"", class.name()),
        )
        .detail(format!("They cannot be read: {error}."))
        .hint(format!(
            "Run SELECT lpbound_analyze({name}) to replace them."
        ))
        .warn();
    }
}
