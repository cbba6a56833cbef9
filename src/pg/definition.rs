//! What the catalogs say of functions, types and foreign tables, as something to compare.

use std::ffi::CStr;
use std::hash::{Hash, Hasher};

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier as Cache};
use rustc_hash::FxHasher;

use super::heap::{Heap, Key};
use super::inval::Object;
use super::lookup::Class;
use super::node_text::NodeText;
use super::types::Comparison;
use super::{datum, list};

// `pg_inherits`, which pgrx's bindings lack.
const INHERITS: Oid = Oid::from_u32(2611);
const INHERITS_BY_CHILD: Oid = Oid::from_u32(2680);
const INHERITS_CHILD: i16 = 1;
const INHERITS_PARENT: i16 = 2;

/// The options of `postgres_fdw` that have no say in which rows a table has. Any other option, of
/// any wrapper, may.
const TUNING_OPTIONS: [&CStr; 13] = [
    c"analyze_sampling",
    c"async_capable",
    c"batch_size",
    c"extensions",
    c"fdw_startup_cost",
    c"fdw_tuple_cost",
    c"fetch_size",
    c"keep_connections",
    c"parallel_abort",
    c"parallel_commit",
    c"truncatable",
    c"updatable",
    c"use_remote_estimate",
];

/// Facts from rows of the catalogs. A method gives `None` if an object is gone, and never raises
/// an error for that.
///
/// Digests are stored: a change to what a method hashes puts stored statistics out of use.
#[derive(Default)]
pub struct Definition {
    hasher: FxHasher,
    /// The transaction that wrote each row.
    writers: Vec<u32>,
    /// What would tell of a change.
    pub objects: Vec<Object>,
}

/// A pinned row of a catalog's cache.
struct Cached(Cache::Type, pg_sys::HeapTuple);

impl Definition {
    /// `None` if it rests on nothing that DDL can change.
    pub fn digest(&self) -> Option<u64> {
        (!self.writers.is_empty()).then(|| self.hasher.finish())
    }

    /// Whether no row was written by a transaction that got its ID after this one.
    pub fn dates_from(&self, transaction: u32) -> bool {
        let is_later = |writer: u32| writer.wrapping_sub(transaction) as i32 > 0;
        !self.writers.iter().copied().any(is_later)
    }

    /// What a function computes. The functions that its body calls are not known.
    pub fn function(&mut self, oid: Oid) -> Option<()> {
        if is_built_in(oid) {
            return Some(());
        }
        let row = self.row(Cache::PROCOID, &[oid.into()])?;
        oid.hash(&mut self.hasher);
        for (column, type_oid) in [
            (pg_sys::Anum_pg_proc_prolang, pg_sys::OIDOID),
            (pg_sys::Anum_pg_proc_proisstrict, pg_sys::BOOLOID),
            (pg_sys::Anum_pg_proc_provolatile, pg_sys::CHAROID),
            (pg_sys::Anum_pg_proc_prosrc, pg_sys::TEXTOID),
            (pg_sys::Anum_pg_proc_probin, pg_sys::TEXTOID),
            (pg_sys::Anum_pg_proc_prosqlbody, pg_sys::TEXTOID),
            (pg_sys::Anum_pg_proc_proconfig, pg_sys::TEXTARRAYOID),
        ] {
            self.value(&row, column, type_oid);
        }
        Some(())
    }

    /// The functions in a stored expression, if all that it names is still there.
    ///
    /// Its index does not see to that: the body of an inlined function is no dependency. The text
    /// is read and not the tree, whose walkers raise an error for a missing type.
    pub fn expression(&mut self, tree: &NodeText) -> Option<()> {
        let mut field = String::new();
        for token in tree.as_str().split([' ', '(', ')', '{', '}']) {
            if token.starts_with(':') {
                field = token.to_ascii_lowercase();
            }
            let Some(oid) = (token.parse::<u32>().ok().map(Oid::from)).filter(|&o| !is_built_in(o))
            else {
                continue;
            };
            // `typeMod` is the one field of such a name that holds a large number and no OID.
            let names = |words: &[&str]| {
                !field.ends_with("mod") && words.iter().any(|word| field.contains(word))
            };
            if names(&["funcid"]) {
                self.function(oid)?;
            } else if names(&["opno"]) {
                self.find(Cache::OPEROID, &[oid.into()])?;
            } else if names(&["coll"]) {
                self.find(Cache::COLLOID, &[oid.into()])?;
            } else if names(&["type", "typid"]) {
                self.find(Cache::TYPEOID, &[oid.into()])?;
            }
        }
        Some(())
    }

    /// How values are compared. A family's OID does not say: the family outlives its operator
    /// class, and takes in a new one of the same name.
    pub fn comparison(&mut self, comparison: &Comparison) -> Option<()> {
        if !is_built_in(comparison.family) {
            let (family, input) = (comparison.family.into(), comparison.input.into());
            let row = self.row(Cache::AMPROCNUM, &[family, input, input, 1i16.into()])?;
            self.value(&row, pg_sys::Anum_pg_amproc_amproc, pg_sys::OIDOID);
        }
        let mut functions = comparison.functions.iter();
        functions.try_for_each(|&function| self.function(function))
    }

    /// The files of the indexes below an index. A partitioned one has none of its own.
    pub fn index_files(&mut self, index: Oid) -> Option<()> {
        self.objects.push(Object::Relation(index));
        for part in Class::of(index)?.tree().iter().skip(1) {
            self.objects.push(Object::Relation(part.relid));
            self.row(Cache::RELOID, &[part.relid.into()])?;
            (part.relid, part.relfilenode).hash(&mut self.hasher);
        }
        Some(())
    }

    /// The very rows that tie a relation to those above it, as far as `root`. A child that leaves
    /// and comes back gets another, even within the transaction that wrote the first.
    pub fn ties(&mut self, relid: Oid, root: Oid) {
        let catalog = Heap::catalog(INHERITS, INHERITS_BY_CHILD);
        let (mut tables, mut next) = (vec![relid], 0);
        while let Some(&child) = tables.get(next) {
            catalog.scan_by(&[(INHERITS_CHILD, Key::Oid(child))], |row| {
                let parent = row.get::<Oid>(INHERITS_PARENT);
                (parent.map(Oid::to_u32), row.inserted_by(), row.place()).hash(&mut self.hasher);
                self.writers.push(row.inserted_by());
                tables.extend(parent.filter(|parent| *parent != root && !tables.contains(parent)));
            });
            next += 1;
        }
    }

    /// Which of a relation's columns this is.
    pub fn column(&mut self, relid: Oid, number: i16) -> Option<()> {
        self.row(Cache::ATTNUM, &[relid.into(), number.into()])?;
        (relid, number).hash(&mut self.hasher);
        Some(())
    }

    /// Where a foreign table's rows come from. Its own names stand in for options that it lacks.
    pub fn foreign_table(&mut self, class: &Class) -> Option<()> {
        let row = self.row(Cache::RELOID, &[class.relid.into()])?;
        self.value(&row, pg_sys::Anum_pg_class_relname, pg_sys::NAMEOID);
        let row = self.row(Cache::NAMESPACEOID, &[class.namespace.into()])?;
        self.value(&row, pg_sys::Anum_pg_namespace_nspname, pg_sys::NAMEOID);
        let row = self.row(Cache::FOREIGNTABLEREL, &[class.relid.into()])?;
        self.options(&row, pg_sys::Anum_pg_foreign_table_ftoptions);
        let server = row.get(pg_sys::Anum_pg_foreign_table_ftserver)?;
        let row = self.row(Cache::FOREIGNSERVEROID, &[server])?;
        self.options(&row, pg_sys::Anum_pg_foreign_server_srvoptions);
        Some(())
    }

    /// The same for a column's values, which its type's modifier may round as they are read.
    pub fn foreign_column(&mut self, relid: Oid, number: i16) -> Option<()> {
        let row = self.row(Cache::ATTNUM, &[relid.into(), number.into()])?;
        self.value(&row, pg_sys::Anum_pg_attribute_attname, pg_sys::NAMEOID);
        self.value(&row, pg_sys::Anum_pg_attribute_atttypmod, pg_sys::INT4OID);
        self.options(&row, pg_sys::Anum_pg_attribute_attfdwoptions);
        Some(())
    }

    /// A row that is gone is watched too, as a rollback may bring it back.
    fn find(&mut self, cache: Cache::Type, keys: &[Datum]) -> Option<Cached> {
        let [a, b, c, d] = std::array::from_fn(|at| keys.get(at).copied().unwrap_or(0.into()));
        // SAFETY: each caller gives the keys of its cache.
        let (hash, tuple) = unsafe {
            (
                pg_sys::GetSysCacheHashValue(cache as i32, a, b, c, d),
                pg_sys::SearchSysCache(cache as i32, a, b, c, d),
            )
        };
        self.objects.extend(Object::row(cache, hash));
        (!tuple.is_null()).then(|| Cached(cache, tuple))
    }

    /// A row whose contents count.
    fn row(&mut self, cache: Cache::Type, keys: &[Datum]) -> Option<Cached> {
        let row = self.find(cache, keys)?;
        // SAFETY: the row is pinned.
        let writer = unsafe { pg_sys::HeapTupleHeaderGetRawXmin((*row.1).t_data) };
        self.writers.push(writer.into_inner());
        Some(row)
    }

    fn value(&mut self, row: &Cached, column: u32, type_oid: Oid) {
        // SAFETY: each caller gives the column's type, whose output is a terminated string.
        let text = row
            .get(column)
            .map(|value| unsafe { CStr::from_ptr(datum::output(type_oid, value)).to_bytes() });
        text.hash(&mut self.hasher);
    }

    fn options(&mut self, row: &Cached, column: u32) {
        // SAFETY: the column is an array of options, each of which has a name and a value.
        let mut options: Vec<[&[u8]; 2]> = unsafe {
            let list = pg_sys::untransformRelOptions(row.get(column).unwrap_or(Datum::null()));
            list::items::<pg_sys::DefElem>(list)
                .map(|option| [(*option).defname, pg_sys::defGetString(option)])
                .map(|option| option.map(|text| CStr::from_ptr(text)))
                .filter(|[name, _]| !TUNING_OPTIONS.contains(name))
                .map(|option| option.map(CStr::to_bytes))
                .collect()
        };
        options.sort_unstable();
        options.hash(&mut self.hasher);
    }
}

impl Cached {
    fn get(&self, column: u32) -> Option<Datum> {
        let mut null = false;
        // SAFETY: the row is of that cache, and pinned.
        let datum =
            unsafe { pg_sys::SysCacheGetAttr(self.0 as i32, self.1, column as i16, &mut null) };
        (!null).then_some(datum)
    }
}

impl Drop for Cached {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the row is pinned, and nothing refers to it any more.
            unsafe { pg_sys::ReleaseSysCache(self.1) }
        }
    }
}

fn is_built_in(oid: Oid) -> bool {
    oid.to_u32() < pg_sys::FirstNormalObjectId
}
