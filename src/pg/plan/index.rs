//! What a table's indexes tell: unique keys, the size of a predicate, and rows in a key range.

use pgrx::pg_sys::{self, Node};

use super::handles::{Clause, Expr, Rel};
use crate::pg::compat;
use crate::pg::datum::TypedDatum;
use crate::pg::list::items;
use crate::pg::operator::{Family, Operator};

#[derive(Clone, Copy)]
pub struct Index<'p> {
    table: Rel<'p>,
    index: *mut pg_sys::IndexOptInfo,
}

#[derive(Clone, Copy)]
pub struct IndexKey<'p> {
    /// A column or an expression of the table.
    pub expr: Expr<'p>,
    pub family: Family,
}

impl<'p> Rel<'p> {
    /// Its valid indexes. The planner lists none for the parent of an inheritance tree.
    pub fn indexes(self) -> impl Iterator<Item = Index<'p>> {
        // SAFETY: a list of indexes.
        unsafe { items(self.get().indexlist).map(move |index| Index { table: self, index }) }
    }
}

impl<'p> Index<'p> {
    fn get(&self) -> &pg_sys::IndexOptInfo {
        // SAFETY: it lasts as long as its table.
        unsafe { &*self.index }
    }

    /// Whether no two rows agree on its keys, even within a transaction. Several rows can still
    /// have a NULL in them.
    pub fn is_unique(self) -> bool {
        let index = self.get();
        index.unique && index.immediate && index.indpred.is_null() && !index.hypothetical
    }

    pub fn keys(self) -> impl Iterator<Item = IndexKey<'p>> {
        // SAFETY: the list has an entry for each column, and the arrays one for each key column.
        unsafe {
            let index = &*self.index;
            let entries =
                items::<pg_sys::TargetEntry>(index.indextlist).take(index.nkeycolumns as usize);
            entries.enumerate().map(|(i, entry)| IndexKey {
                expr: Expr::of((*entry).expr).stripped(),
                family: Family {
                    oid: *index.opfamily.add(i),
                    input_type: *index.opcintype.add(i),
                    collation: *index.indexcollations.add(i),
                    ordered: true,
                },
            })
        }
    }

    /// The share of the table in a partial index whose predicate implies the clause.
    pub fn share_of(self, clause: Clause<'p>) -> Option<f64> {
        let index = self.get();
        // SAFETY: a list of the clauses that a scan of the index must still check.
        let implied =
            || unsafe { !items::<Node>(index.indrestrictinfo).any(|kept| kept == clause.0.cast()) };
        (!index.indpred.is_null() && index.predOK && implied())
            .then(|| (index.tuples / self.table.tuples()).min(1.0))
    }

    /// Whether [`Index::count`] can read it, and would find all the table's rows.
    pub fn is_countable(self) -> bool {
        let index = self.get();
        index.relam == pg_sys::BTREE_AM_OID
            && index.indpred.is_null()
            && !index.hypothetical
            && index.pages > 0
    }

    /// Counts, up to `cap`, the entries whose first key passes the conditions, dead ones included.
    /// `None` if a condition does not suit the index.
    pub fn count(self, conditions: &[(Operator, TypedDatum<'_>)], cap: usize) -> Option<usize> {
        let family = self.keys().next().filter(|_| self.is_countable())?.family;
        let mut keys = Vec::with_capacity(conditions.len());
        // SAFETY: the planner holds locks on the table and its indexes. The scan reads no heap
        // tuple, so any snapshot serves. An error leaves the cleanup to the transaction's abort.
        unsafe {
            for &(operator, value) in conditions {
                let (strategy, right_type) = family.strategy(operator)?;
                if !value.is_a(right_type) {
                    return None;
                }
                let mut key = pg_sys::ScanKeyData::default();
                pg_sys::ScanKeyEntryInitialize(
                    &mut key,
                    0,
                    1,
                    strategy as u16,
                    right_type,
                    family.collation,
                    pg_sys::get_opcode(operator.oid),
                    value.datum,
                );
                keys.push(key);
            }
            let no_lock = pg_sys::NoLock as pg_sys::LOCKMODE;
            let heap = pg_sys::table_open(self.table.table_oid()?, no_lock);
            let index = pg_sys::index_open(self.get().indexoid, no_lock);
            let scan = compat::plan::begin_index_scan(
                heap,
                index,
                &raw mut pg_sys::SnapshotAnyData,
                keys.len() as i32,
            );
            pg_sys::index_rescan(
                scan,
                keys.as_mut_ptr(),
                keys.len() as i32,
                std::ptr::null_mut(),
                0,
            );
            let next =
                || pg_sys::index_getnext_tid(scan, pg_sys::ScanDirection::ForwardScanDirection);
            let count = (0..cap).take_while(|_| !next().is_null()).count();
            pg_sys::index_endscan(scan);
            pg_sys::index_close(index, no_lock);
            pg_sys::table_close(heap, no_lock);
            Some(count)
        }
    }
}
