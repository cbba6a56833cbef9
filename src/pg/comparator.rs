//! Compares values, by an operator family or by their type's own functions.

use std::cmp::Ordering;

use pgrx::pg_sys::{self, FmgrInfo, InvalidOid, Oid, SortSupportData};

use super::datum::TypedDatum;
use super::memory::{self, Arena};
use super::operator::Family;
use super::types::{Type, sort_support};

/// The built-in family of dates and timestamps.
const DATETIME_FAMILY: Oid = Oid::from_u32(434);

/// For one type on each side. It must not outlive the transaction. The functions may leak into the
/// memory context that they are called in.
pub struct Comparator {
    order: Order,
    equal: Option<FmgrInfo>,
    hash: Option<FmgrInfo>,
    collation: Oid,
    declared: [Oid; 2],
    /// On each side, the last type that was found to be the declared one in all but name.
    checked: [Oid; 2],
    /// Where the functions keep what they have looked up.
    memory: Option<Arena>,
}

enum Order {
    None,
    /// Both are integers of so many bits, as dates and times are too.
    Integers([u32; 2]),
    Function(FmgrInfo),
    /// Quicker than the function once it has been set up, and only for one type.
    Sort(Box<SortSupportData>),
}

impl Comparator {
    fn empty(types: [Oid; 2], collation: Oid) -> Comparator {
        Comparator {
            order: Order::None,
            equal: None,
            hash: None,
            collation,
            declared: types,
            checked: types,
            memory: None,
        }
    }

    /// For a few comparisons of the family's values with those of another type in it.
    pub fn new(family: Family, right_type: Oid) -> Option<Comparator> {
        let (oid, left_type) = (family.oid, family.input_type);
        let mut comparator = Comparator::empty([left_type, right_type], family.collation);
        if let Some(bits) = integer_bits(family, right_type) {
            comparator.order = Order::Integers(bits);
        } else if family.ordered {
            // SAFETY: a catalog lookup.
            let order = unsafe { pg_sys::get_opfamily_proc(oid, left_type, right_type, 1) };
            comparator.order = Order::Function(comparator.function(order)?);
        } else {
            // SAFETY: catalog lookups.
            let equal = unsafe {
                pg_sys::get_opcode(pg_sys::get_opfamily_member(oid, left_type, right_type, 1))
            };
            comparator.equal = Some(comparator.function(equal)?);
        }
        Some(comparator)
    }

    /// For sorting and hashing all of a column's values.
    pub fn of_type(of: &Type) -> Comparator {
        let mut comparator = Comparator::empty([of.oid; 2], of.collation);
        if of.is_ordered() {
            let prepare = || sort_support(of.less, of.collation);
            // SAFETY: the context is the comparator's own.
            comparator.order =
                Order::Sort(unsafe { memory::within(comparator.context(), prepare) });
        }
        // SAFETY: takes only an OID.
        comparator.equal = comparator.function(unsafe { pg_sys::get_opcode(of.equal) });
        comparator.hash = comparator.function(of.hash);
        comparator
    }

    fn context(&mut self) -> pg_sys::MemoryContext {
        (self.memory.get_or_insert_with(Arena::in_transaction)).context()
    }

    fn function(&mut self, oid: Oid) -> Option<FmgrInfo> {
        (oid != InvalidOid).then(|| {
            let mut info = FmgrInfo::default();
            // SAFETY: fills in the structure, which may be moved.
            unsafe { pg_sys::fmgr_info_cxt(oid, &mut info, self.context()) };
            info
        })
    }

    /// Whether the value can stand on the left (0) or on the right (1).
    #[inline]
    pub fn accepts(&mut self, side: usize, value: TypedDatum<'_>) -> bool {
        let suits = value.type_oid() == self.checked[side] || value.is_a(self.declared[side]);
        if suits {
            self.checked[side] = value.type_oid();
        }
        suits
    }

    /// Without an order, unequal values are `Less`.
    ///
    /// # Panics
    ///
    /// Unless it [accepts](Comparator::accepts) both values. So do the two methods below.
    #[inline]
    pub fn compare(&mut self, left: TypedDatum<'_>, right: TypedDatum<'_>) -> Ordering {
        assert!(self.accepts(0, left) && self.accepts(1, right));
        let (a, b) = (left.datum, right.datum);
        let signed = |word: usize, bits: u32| (word as i64) << (64 - bits) >> (64 - bits);
        match &mut self.order {
            Order::Integers(bits) => signed(a.value(), bits[0]).cmp(&signed(b.value(), bits[1])),
            Order::Function(function) => {
                // SAFETY: the values are of the two types that the function was looked up for.
                let order = unsafe { pg_sys::FunctionCall2Coll(function, self.collation, a, b) };
                (order.value() as i32).cmp(&0)
            }
            Order::Sort(support) => {
                let compare = support.comparator.expect("sort support has a comparator");
                // SAFETY: as above, and the closure owns nothing.
                unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| compare(a, b, &mut **support)) }
                    .cmp(&0)
            }
            Order::None => match self.equal(left, right) {
                true => Ordering::Equal,
                false => Ordering::Less,
            },
        }
    }

    pub fn equal(&mut self, left: TypedDatum<'_>, right: TypedDatum<'_>) -> bool {
        assert!(self.accepts(0, left) && self.accepts(1, right));
        let equal = self.equal.as_mut().expect("the comparator has an equality");
        // SAFETY: the values are of the two types that the function was looked up for.
        let equal =
            unsafe { pg_sys::FunctionCall2Coll(equal, self.collation, left.datum, right.datum) };
        equal.value() as u8 != 0
    }

    pub fn hash(&mut self, value: TypedDatum<'_>) -> u32 {
        assert!(self.accepts(0, value));
        let hash = self.hash.as_mut().expect("the type has a hash function");
        // SAFETY: the value is of the function's type.
        unsafe { pg_sys::FunctionCall1Coll(hash, self.collation, value.datum) }.value() as u32
    }
}

fn integer_bits(family: Family, right_type: Oid) -> Option<[u32; 2]> {
    let bits = |type_oid| match type_oid {
        pg_sys::INT2OID => Some(16),
        pg_sys::INT4OID | pg_sys::DATEOID => Some(32),
        pg_sys::INT8OID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Some(64),
        _ => None,
    };
    let have_one_unit = match family.oid {
        pg_sys::INTEGER_BTREE_FAM_OID => true,
        DATETIME_FAMILY => family.input_type == right_type,
        _ => false,
    };
    let bits = [bits(family.input_type)?, bits(right_type)?];
    (have_one_unit && usize::BITS == 64).then_some(bits)
}
