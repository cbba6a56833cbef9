//! Compares a column's stored values with those of a query.

use std::cmp::Ordering;

use pgrx::pg_sys::{self, Datum, FmgrInfo, InvalidOid, Oid};

use super::Family;

/// For values of one family, with one type on each side.
pub struct Comparator(Method);

enum Method {
    /// Both are integers of so many bits, as dates and times are too.
    Integers([u32; 2]),
    Function(FmgrInfo, Family),
}

/// The built-in family of dates and timestamps.
const DATETIME_FAMILY: Oid = Oid::from_u32(434);

impl Family {
    pub fn comparator(self, right_type: Oid) -> Option<Comparator> {
        if let Some(bits) = self.integer_bits(right_type) {
            return Some(Comparator(Method::Integers(bits)));
        }
        // SAFETY: catalog lookups. An FmgrInfo may be moved, and starts as zeros.
        unsafe {
            let function = match self.ordered {
                true => pg_sys::get_opfamily_proc(self.oid, self.input_type, right_type, 1),
                false => pg_sys::get_opcode(pg_sys::get_opfamily_member(
                    self.oid,
                    self.input_type,
                    right_type,
                    1,
                )),
            };
            (function != InvalidOid).then(|| {
                let mut info: FmgrInfo = std::mem::zeroed();
                pg_sys::fmgr_info(function, &mut info);
                Comparator(Method::Function(info, self))
            })
        }
    }

    fn integer_bits(self, right_type: Oid) -> Option<[u32; 2]> {
        let bits = |type_oid| match type_oid {
            pg_sys::INT2OID => Some(16),
            pg_sys::INT4OID | pg_sys::DATEOID => Some(32),
            pg_sys::INT8OID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Some(64),
            _ => None,
        };
        let have_one_unit = match self.oid {
            pg_sys::INTEGER_BTREE_FAM_OID => true,
            DATETIME_FAMILY => self.input_type == right_type,
            _ => false,
        };
        let bits = [bits(self.input_type)?, bits(right_type)?];
        (have_one_unit && usize::BITS == 64).then_some(bits)
    }
}

impl Comparator {
    /// In a family without an order, unequal values are `Less`.
    #[inline]
    pub fn compare(&mut self, left: Datum, right: Datum) -> Ordering {
        let signed = |datum: Datum, bits: u32| (datum.value() as i64) << (64 - bits) >> (64 - bits);
        match &mut self.0 {
            Method::Integers(bits) => signed(left, bits[0]).cmp(&signed(right, bits[1])),
            Method::Function(function, family) => {
                // SAFETY: callers pass values of the two types that the function was looked up for.
                let result =
                    unsafe { pg_sys::FunctionCall2Coll(function, family.collation, left, right) };
                match family.ordered {
                    true => (result.value() as i32).cmp(&0),
                    false if result.value() as u8 != 0 => Ordering::Equal,
                    false => Ordering::Less,
                }
            }
        }
    }
}
