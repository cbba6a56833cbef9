//! Operators, their families, and collations.

use std::cell::RefCell;

use lpbound_estimate::query::Equality;
use pgrx::pg_sys::{self, InvalidOid, Oid};
use rustc_hash::FxHashMap;

use super::compat;
use super::datum::TypedDatum;
use super::list::cells;

/// An operator as an expression calls it.
#[derive(Clone, Copy)]
pub struct Operator {
    pub oid: Oid,
    pub collation: Oid,
}

/// In the order of the btree strategy numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Less = 1,
    LessOrEqual,
    Equal,
    GreaterOrEqual,
    Greater,
}

/// The operator family by which a column's values were grouped and ordered.
#[derive(Clone, Copy)]
pub struct Family {
    pub oid: Oid,
    pub input_type: Oid,
    pub collation: Oid,
    /// A btree family; otherwise a hash family.
    pub ordered: bool,
}

/// Asks the catalog about an operator, in a family or by itself. What is built in cannot be dropped
/// or given other types, so the answers for that are kept.
fn remembered(key: [Oid; 2], ask: impl FnOnce() -> [u32; 2]) -> [u32; 2] {
    thread_local! {
        static ANSWERS: RefCell<FxHashMap<[Oid; 2], [u32; 2]>> = RefCell::default();
    }
    if key
        .iter()
        .any(|oid| oid.to_u32() >= pg_sys::FirstGenbkiObjectId)
    {
        return ask();
    }
    ANSWERS
        .with_borrow(|answers| answers.get(&key).copied())
        .unwrap_or_else(|| {
            let answer = ask();
            ANSWERS.with_borrow_mut(|answers| answers.insert(key, answer));
            answer
        })
}

pub fn is_deterministic(collation: Oid) -> bool {
    // SAFETY: a catalog lookup of a collation that an expression or column has.
    [
        InvalidOid,
        pg_sys::DEFAULT_COLLATION_OID,
        pg_sys::C_COLLATION_OID,
    ]
    .contains(&collation)
        || unsafe { pg_sys::get_collation_isdeterministic(collation) }
}

/// What "equal" means in these btree families, under a collation.
pub fn equality(families: impl IntoIterator<Item = Oid>, collation: Oid) -> Equality {
    let nondeterministic = (!is_deterministic(collation)).then(|| collation.to_u32());
    Equality::new(families.into_iter().map(Oid::to_u32), nondeterministic)
}

/// # Safety
///
/// `families` is NIL or a list of OIDs.
pub(super) unsafe fn listed_equality(families: *const pg_sys::List, collation: Oid) -> Equality {
    // SAFETY: as the caller promises.
    let families = unsafe { cells(families).iter().map(|cell| cell.oid_value) };
    equality(families, collation)
}

/// That of a type's default operator class.
pub fn default_equality(type_oid: Oid, collation: Oid) -> Equality {
    let wanted = pg_sys::TYPECACHE_EQ_OPR as i32;
    // SAFETY: the type cache always returns an entry.
    let oid = unsafe { (*pg_sys::lookup_type_cache(type_oid, wanted)).eq_opr };
    Operator { oid, collation }.equality()
}

impl Operator {
    pub fn commutator(self) -> Option<Operator> {
        // SAFETY: a catalog lookup.
        self.replaced(unsafe { pg_sys::get_commutator(self.oid) })
    }

    pub fn negator(self) -> Option<Operator> {
        // SAFETY: a catalog lookup.
        self.replaced(unsafe { pg_sys::get_negator(self.oid) })
    }

    fn replaced(self, oid: Oid) -> Option<Operator> {
        (oid != InvalidOid).then_some(Operator { oid, ..self })
    }

    /// Whether a NULL argument always fails it.
    pub fn is_strict(self) -> bool {
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::op_strict(self.oid) }
    }

    pub fn input_types(self) -> (Oid, Oid) {
        let [left, right] = remembered([self.oid, InvalidOid], || {
            let (mut left, mut right) = (InvalidOid, InvalidOid);
            // SAFETY: a catalog lookup.
            unsafe { pg_sys::op_input_types(self.oid, &mut left, &mut right) };
            [left.to_u32(), right.to_u32()]
        });
        (left.into(), right.into())
    }

    /// Whether it reads a local time in the session's zone, where two of them can be one instant.
    pub fn depends_on_zone(self) -> bool {
        let (left, right) = self.input_types();
        left != right && [left, right].contains(&pg_sys::TIMESTAMPTZOID)
    }

    /// The meaning of an equality operator.
    pub fn equality(self) -> Equality {
        // SAFETY: a catalog lookup, which returns a list of OIDs.
        unsafe { listed_equality(pg_sys::get_mergejoin_opfamilies(self.oid), self.collation) }
    }
}

impl Family {
    /// One that orders values of this type so that equal ones are adjacent.
    pub fn grouping_by(equality: Equality, input_type: Oid) -> Option<Family> {
        let collation = equality.nondeterministic_collation();
        Some(Family {
            oid: equality.family()?.into(),
            input_type,
            collation: collation.map_or(pg_sys::C_COLLATION_OID, Oid::from),
            ordered: true,
        })
    }

    /// The default one of a built-in type that has an order and no collation.
    pub fn of_number(type_oid: Oid) -> Option<Family> {
        Some(Family {
            oid: default_equality(type_oid, InvalidOid).family()?.into(),
            input_type: type_oid,
            collation: InvalidOid,
            ordered: true,
        })
    }

    pub fn equality(self) -> Equality {
        equality([self.oid], self.collation)
    }

    /// What the operator asks of a value on its left, and the type on its right.
    pub fn strategy(self, operator: Operator) -> Option<(Strategy, Oid)> {
        use Strategy::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        // SAFETY: a catalog lookup.
        let ask = || unsafe {
            [
                pg_sys::get_op_opfamily_strategy(operator.oid, self.oid) as u32,
                0,
            ]
        };
        let place = remembered([operator.oid, self.oid], ask)[0].checked_sub(1)? as usize;
        let strategy = match self.ordered {
            true => *[Less, LessOrEqual, Equal, GreaterOrEqual, Greater].get(place)?,
            false => Equal,
        };
        // Deterministic collations order strings differently, but all call the same bytes equal.
        let collation_suits = self.collation == operator.collation
            || (strategy == Equal
                && is_deterministic(self.collation)
                && is_deterministic(operator.collation));
        let (left, right) = operator.input_types();
        (collation_suits && left == self.input_type).then_some((strategy, right))
    }

    /// Whether strings are in the order of their bytes.
    pub fn is_bytewise(self) -> bool {
        self.oid == pg_sys::TEXT_BTREE_FAM_OID && compat::plan::collates_as_c(self.collation)
    }

    /// Whether comparing with this value splits the family's order in two.
    ///
    /// A local time is compared with a `timestamptz` in the session's time zone. There 02:30 on the
    /// night that the clocks go forward is later than 03:00.
    pub fn is_monotonic_at(self, right_type: Oid, value: Option<TypedDatum<'_>>) -> bool {
        if right_type != pg_sys::TIMESTAMPTZOID || self.input_type == right_type {
            return true;
        }
        value.is_some_and(|value| super::zone::is_steady_around(value.datum.value() as i64))
    }
}
