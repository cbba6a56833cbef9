//! The types whose values are whole numbers of some unit, and so have a distance.

use pgrx::pg_sys::{self, Oid};

/// In microseconds.
pub const DAY: i64 = 86_400_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    Integers,
    Days,
    LocalTimes,
    Instants,
}

impl Scale {
    pub fn of(type_oid: Oid) -> Option<Scale> {
        match type_oid {
            pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => Some(Scale::Integers),
            pg_sys::DATEOID => Some(Scale::Days),
            pg_sys::TIMESTAMPOID => Some(Scale::LocalTimes),
            pg_sys::TIMESTAMPTZOID => Some(Scale::Instants),
            _ => None,
        }
    }

    /// The microseconds of a date's or a time's unit.
    pub fn unit(self) -> i64 {
        if self == Scale::Days { DAY } else { 1 }
    }
}
