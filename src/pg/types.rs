//! How a type's values are compared.

use lpbound_choose::Category;
use lpbound_summary::{Order, Packing};
use pgrx::pg_sys::{self, Oid};

use super::datum::{HEADER, StoredType};
use super::numeric;

/// A type under a collation, with its default operator class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    /// Never a domain.
    pub oid: Oid,
    pub collation: Oid,
    pub stored: StoredType,
    pub order: Order,
    /// A btree family, unless `order` is `HostHashed`.
    pub opfamily: Oid,
    pub opcintype: Oid,
    pub category: Category,
    /// Whether two values are equal just when their words or images are.
    pub bitwise: bool,
    pub(super) less: Oid,
    pub(super) equal: Oid,
    pub(super) hash: Oid,
}

impl Type {
    /// `None` if the type has no equality that statistics can rely on.
    pub fn of(declared: Oid, collation: Oid) -> Option<Type> {
        // SAFETY: these take OIDs.
        let oid = unsafe {
            let oid = pg_sys::getBaseType(declared);
            let pseudo = pg_sys::get_typtype(oid) as u8 == pg_sys::TYPTYPE_PSEUDO;
            if pseudo || (collation == Oid::INVALID && pg_sys::type_is_collatable(oid)) {
                return None;
            }
            oid
        };
        let (entry, own) = (cache_entry(oid), comparisons(oid)?.swap_remove(0));
        let (order, bitwise) = match is_ordered(entry) {
            true => order_of(entry, collation),
            false => (Order::HostHashed, false),
        };
        Some(Type {
            oid,
            collation,
            stored: StoredType::of(oid)?,
            order,
            opfamily: own.family,
            opcintype: own.input,
            category: category_of(oid),
            bitwise,
            less: entry.lt_opr,
            equal: entry.eq_opr,
            hash: entry.hash_proc,
        })
    }

    pub fn is_ordered(&self) -> bool {
        self.order != Order::HostHashed
    }

    pub fn packing(&self) -> Option<Packing> {
        (self.oid == pg_sys::NUMERICOID && self.opfamily.to_u32() < pg_sys::FirstNormalObjectId)
            .then_some(numeric::PACKING)
    }

    /// Whether `LIKE` reads the bytes of its images.
    pub fn is_text(&self) -> bool {
        [pg_sys::TEXTOID, pg_sys::VARCHAROID, pg_sys::BPCHAROID].contains(&self.oid)
    }

    /// Whether this type's comparator also hashes and compares the other's values, just as `=`
    /// between the two would.
    pub fn joins(&self, other: &Type) -> bool {
        let integer =
            |of: &Type| [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID].contains(&of.oid);
        let alike = self.oid == other.oid
            || (self.opcintype == other.opcintype && self.opcintype == pg_sys::TEXTOID)
            || (integer(self) && integer(other));
        let hashable = self.bitwise || self.hash != Oid::INVALID;
        alike && hashable && self.is_ordered() && self.collation == other.collation
    }
}

/// How one type's values are compared.
pub struct Comparison {
    /// Its default btree family, or else its hash family.
    pub family: Oid,
    pub input: Oid,
    pub functions: Vec<Oid>,
}

/// That of a type, and then of what its values hold. `None` if statistics can rely on no equality.
pub fn comparisons(oid: Oid) -> Option<Vec<Comparison>> {
    let own = cache_entry(oid);
    if own.eq_opr == Oid::INVALID || (!is_ordered(own) && own.hash_proc == Oid::INVALID) {
        return None;
    }
    let describe = |entry: &pg_sys::TypeCacheEntry| {
        let (family, input, function) = match is_ordered(entry) {
            true => (entry.btree_opf, entry.btree_opintype, entry.cmp_proc),
            false => (entry.hash_opf, entry.hash_opintype, entry.hash_proc),
        };
        // SAFETY: takes only an OID.
        let equal = unsafe { pg_sys::get_opcode(entry.eq_opr) };
        // ALTER TYPE changes which rows are equal, and no table notices.
        (entry.typtype as u8 != pg_sys::TYPTYPE_COMPOSITE).then(|| Comparison {
            family,
            input,
            functions: vec![function, equal, entry.rng_cmp_proc_finfo.fn_oid],
        })
    };
    layers(oid).map(cache_entry).map(describe).collect()
}

/// Whether an operator class for this type compares values by what they hold.
pub fn is_container(opcintype: Oid) -> bool {
    [
        pg_sys::ANYARRAYOID,
        pg_sys::ANYRANGEOID,
        pg_sys::ANYMULTIRANGEOID,
    ]
    .contains(&opcintype)
}

/// Whether some collation has a say in comparing its values. In `jsonb` the database's has.
pub fn holds_text(oid: Oid) -> bool {
    // SAFETY: takes only an OID.
    layers(oid).any(|oid| oid == pg_sys::JSONBOID || unsafe { pg_sys::type_is_collatable(oid) })
}

/// A type, and then the elements of each array and the bounds of each range. None is a domain.
fn layers(oid: Oid) -> impl Iterator<Item = Oid> {
    // SAFETY: these take OIDs.
    unsafe {
        std::iter::successors(Some(pg_sys::getBaseType(oid)), |&oid| {
            let inner = match pg_sys::get_typtype(oid) as u8 {
                pg_sys::TYPTYPE_RANGE => pg_sys::get_range_subtype(oid),
                pg_sys::TYPTYPE_MULTIRANGE => pg_sys::get_multirange_range(oid),
                _ => pg_sys::get_element_type(oid),
            };
            (inner != Oid::INVALID).then(|| pg_sys::getBaseType(inner))
        })
    }
}

fn cache_entry(oid: Oid) -> &'static pg_sys::TypeCacheEntry {
    let wanted = pg_sys::TYPECACHE_EQ_OPR
        | pg_sys::TYPECACHE_LT_OPR
        | pg_sys::TYPECACHE_CMP_PROC
        | pg_sys::TYPECACHE_HASH_PROC
        | pg_sys::TYPECACHE_BTREE_OPFAMILY
        | pg_sys::TYPECACHE_HASH_OPFAMILY
        | pg_sys::TYPECACHE_RANGE_INFO;
    // SAFETY: takes an OID, and an entry of the type cache is never freed.
    unsafe { &*pg_sys::lookup_type_cache(oid, wanted as i32) }
}

fn is_ordered(entry: &pg_sys::TypeCacheEntry) -> bool {
    entry.cmp_proc != Oid::INVALID && entry.lt_opr != Oid::INVALID
}

/// The quickest order that agrees with the type's own, and whether equality is bitwise.
fn order_of(entry: &pg_sys::TypeCacheEntry, collation: Oid) -> (Order, bool) {
    let after_header = Order::Bytes { skip: HEADER as u8 };
    match entry.cmp_proc.to_u32() {
        pg_sys::F_BTINT2CMP
        | pg_sys::F_BTINT4CMP
        | pg_sys::F_BTINT8CMP
        | pg_sys::F_DATE_CMP
        | pg_sys::F_TIME_CMP
        | pg_sys::F_TIMESTAMP_CMP
        | pg_sys::F_TIMESTAMPTZ_CMP
        | pg_sys::F_CASH_CMP
            if entry.typbyval =>
        {
            (Order::Signed, true)
        }
        pg_sys::F_BTBOOLCMP => (Order::Unsigned, true),
        pg_sys::F_BTFLOAT4CMP => (Order::Float4, false),
        pg_sys::F_BTFLOAT8CMP if entry.typbyval => (Order::Float8, false),
        pg_sys::F_UUID_CMP => (Order::Bytes { skip: 0 }, true),
        pg_sys::F_BYTEACMP => (after_header, true),
        pg_sys::F_BTTEXTCMP => {
            let comparator = |collation| {
                sort_support(entry.lt_opr, collation)
                    .comparator
                    .map(|f| f as usize)
            };
            if comparator(collation) == comparator(pg_sys::C_COLLATION_OID) {
                return (after_header, true);
            }
            // SAFETY: takes only an OID.
            (Order::Host, unsafe {
                pg_sys::get_collation_isdeterministic(collation)
            })
        }
        _ => (Order::Host, false),
    }
}

fn category_of(oid: Oid) -> Category {
    let (mut letter, mut preferred) = (0, false);
    // SAFETY: writes to the two variables.
    unsafe { pg_sys::get_type_category_preferred(oid, &mut letter, &mut preferred) };
    match (oid, letter as u8) {
        (pg_sys::FLOAT4OID | pg_sys::FLOAT8OID | pg_sys::MONEYOID, _) => Category::Scalar,
        (pg_sys::UUIDOID, _) | (_, b'N') => Category::Identifier,
        (_, b'S') => Category::Text,
        (_, b'B' | b'D' | b'E' | b'I' | b'T' | b'Z') => Category::Scalar,
        _ => Category::Compound,
    }
}

/// It lasts as long as the current memory context.
pub(super) fn sort_support(less: Oid, collation: Oid) -> Box<pg_sys::SortSupportData> {
    let mut support = Box::new(pg_sys::SortSupportData {
        ssup_collation: collation,
        ..Default::default()
    });
    // SAFETY: the structure is zeroed but for what the caller has to set.
    unsafe {
        support.ssup_cxt = pg_sys::CurrentMemoryContext;
        pg_sys::PrepareSortSupportFromOrderingOp(less, &mut *support);
    }
    support
}
