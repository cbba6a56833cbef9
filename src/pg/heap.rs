//! The extension's own tables, read and written as PostgreSQL does its catalogs.
//!
//! That needs no planner, no privilege and no transaction snapshot: a reader sees what has been
//! committed by now, and its own changes.

use std::ptr::null_mut;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, Oid};

use super::{compat, datum, text};

pub struct Heap {
    relation: pg_sys::Relation,
    index: Oid,
    writable: bool,
}

/// What a column of the primary key must equal.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Oid(Oid),
    Int4(i32),
    Int8(i64),
    Name(&'a str),
}

/// A row during a scan.
pub struct Row<'a> {
    heap: &'a Heap,
    tuple: pg_sys::HeapTuple,
}

impl Heap {
    /// `None` unless the table exists, with a primary key and columns of these types.
    pub fn open(relid: Oid, types: &[Oid], writable: bool) -> Option<Heap> {
        let lock = if writable {
            pg_sys::RowExclusiveLock
        } else {
            pg_sys::AccessShareLock
        };
        // SAFETY: the relation is read only while it is open.
        unsafe {
            let relation = pg_sys::try_relation_open(relid, lock as i32);
            let columns = relation.as_ref()?.rd_att;
            let heap = Heap {
                relation,
                index: compat::primary_key(relation),
                writable,
            };
            let found =
                (0..(*columns).natts as usize).map(|at| compat::attribute(columns, at).atttypid);
            let is_heap = (*relation).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            (is_heap && heap.index != Oid::INVALID && found.eq(types.iter().copied()))
                .then_some(heap)
        }
    }

    pub(super) fn catalog(relid: Oid, index: Oid) -> Heap {
        // SAFETY: raises an error if there is no such table.
        let relation = unsafe { pg_sys::table_open(relid, pg_sys::AccessShareLock as i32) };
        Heap {
            relation,
            index,
            writable: false,
        }
    }

    /// Visits the rows whose columns, which lead the primary key, have these values.
    pub fn scan_by(&self, keys: &[(i16, Key<'_>)], mut each: impl FnMut(&Row<'_>)) {
        self.scan_while(keys, |row| {
            each(row);
            true
        });
    }

    /// The same, until `each` returns `false`.
    pub fn scan_while(&self, keys: &[(i16, Key<'_>)], mut each: impl FnMut(&Row<'_>) -> bool) {
        let keys = keys.iter().map(|&(column, key)| {
            let (equal, value) = match key {
                Key::Oid(oid) => (pg_sys::F_OIDEQ, oid.into()),
                Key::Int4(number) => (pg_sys::F_INT4EQ, number.into()),
                Key::Int8(number) => (pg_sys::F_INT8EQ, number.into()),
                Key::Name(name) => (pg_sys::F_NAMEEQ, datum::name(name)),
            };
            let mut key = pg_sys::ScanKeyData::default();
            let strategy = pg_sys::BTEqualStrategyNumber as u16;
            // SAFETY: the function suits the value.
            unsafe { pg_sys::ScanKeyInit(&mut key, column, strategy, equal.into(), value) };
            key
        });
        let mut keys: Vec<_> = keys.collect();
        // SAFETY: the keys outlive the scan, and a tuple is used only until the next.
        unsafe {
            let (count, keys) = (keys.len() as i32, keys.as_mut_ptr());
            let scan = pg_sys::systable_beginscan(
                self.relation,
                self.index,
                count > 0,
                null_mut(),
                count,
                keys,
            );
            loop {
                let tuple = pg_sys::systable_getnext(scan);
                if tuple.is_null() || !each(&Row { heap: self, tuple }) {
                    break;
                }
            }
            pg_sys::systable_endscan(scan);
        }
    }

    /// `values` must have the types that the table was opened with.
    pub fn insert(&self, values: &[Datum]) {
        // SAFETY: there is a value for each column.
        unsafe {
            let columns = (*self.relation).rd_att;
            assert!(self.writable && values.len() == (*columns).natts as usize);
            let mut nulls = vec![false; values.len()];
            let tuple =
                pg_sys::heap_form_tuple(columns, values.as_ptr().cast_mut(), nulls.as_mut_ptr());
            pg_sys::CatalogTupleInsert(self.relation, tuple);
            pg_sys::heap_freetuple(tuple);
        }
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        // SAFETY: the relation is open, and nothing refers to it any more.
        unsafe {
            if self.writable {
                pg_sys::table_close(self.relation, pg_sys::NoLock as i32);
                pg_sys::CommandCounterIncrement();
            } else {
                pg_sys::table_close(self.relation, pg_sys::AccessShareLock as i32);
            }
        }
    }
}

impl Row<'_> {
    /// `T` must suit the column's type.
    pub fn get<T: FromDatum>(&self, column: i16) -> Option<T> {
        // SAFETY: the tuple belongs to the relation, whose types were checked when it was opened.
        unsafe { T::from_datum(self.datum(column)?, false) }
    }

    pub fn name(&self, column: i16) -> Option<String> {
        // SAFETY: the column holds a name, which is terminated.
        Some(unsafe { text::from_server(self.datum(column)?.cast_mut_ptr()) })
    }

    pub fn json(&self, column: i16) -> Option<String> {
        Some(datum::output(pg_sys::JSONBOID, self.datum(column)?))
    }

    fn datum(&self, column: i16) -> Option<Datum> {
        let mut null = false;
        // SAFETY: the tuple belongs to the relation.
        let value = unsafe {
            pg_sys::heap_getattr(
                self.tuple,
                column.into(),
                (*self.heap.relation).rd_att,
                &mut null,
            )
        };
        (!null).then_some(value)
    }

    /// The transaction that inserted the row. Freezing leaves it as it is.
    pub fn inserted_by(&self) -> u32 {
        // SAFETY: the tuple is valid during the scan.
        unsafe { pg_sys::HeapTupleHeaderGetRawXmin((*self.tuple).t_data) }.into_inner()
    }

    /// Whether this transaction inserted the row.
    pub fn is_ours(&self) -> bool {
        // SAFETY: reads this backend's state.
        unsafe { pg_sys::TransactionIdIsCurrentTransactionId(self.inserted_by().into()) }
    }

    /// Each value must have its column's type.
    pub fn replace(&self, values: &[(i16, Datum)]) {
        assert!(self.heap.writable);
        let (mut columns, mut values): (Vec<i32>, Vec<Datum>) = values
            .iter()
            .map(|&(column, value)| (i32::from(column), value))
            .unzip();
        let (relation, mut nulls) = (self.heap.relation, vec![false; values.len()]);
        // SAFETY: the tuple belongs to the relation, and the arrays are equally long.
        unsafe {
            let new = pg_sys::heap_modify_tuple_by_cols(
                self.tuple,
                (*relation).rd_att,
                columns.len() as i32,
                columns.as_mut_ptr(),
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            pg_sys::CatalogTupleUpdate(relation, &raw mut (*self.tuple).t_self, new);
        }
    }

    pub fn delete(&self) {
        assert!(self.heap.writable);
        // SAFETY: the tuple belongs to the relation.
        unsafe { pg_sys::CatalogTupleDelete(self.heap.relation, &raw mut (*self.tuple).t_self) }
    }
}
