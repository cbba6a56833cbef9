//! A foreign table has no access method, and no policies; its wrapper serves only queries.

use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Datum};

use super::Row;
use crate::pg::lookup::Attribute;
use crate::pg::table::Table;
use crate::pg::{compat, text};

const BATCH: i64 = 1000;

pub fn scan(table: &Table, selected: &[Attribute], each: &mut impl FnMut(Row<'_>)) {
    let names = selected.iter().map(|it| text::quote_identifier(&it.name()));
    let names = names.collect::<Vec<_>>().join(", ");
    let query = format!("SELECT {names} FROM ONLY {}", table.class.qualified_name());
    let query = text::to_server(&query);
    let (mut values, mut nulls) = (
        vec![Datum::null(); selected.len()],
        vec![true; selected.len()],
    );
    // SAFETY: each batch has the selected columns, and is freed after its last use. `each` may
    // run SPI itself, so the globals are read first.
    unsafe {
        pg_sys::SPI_connect();
        let portal = pg_sys::SPI_cursor_open_with_args(
            null(),
            query.as_ptr(),
            0,
            null_mut(),
            null_mut(),
            null(),
            true,
            pg_sys::CURSOR_OPT_NO_SCROLL as i32,
        );
        loop {
            pg_sys::SPI_cursor_fetch(portal, true, BATCH);
            let (batch, count) = (pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
            let columns = (*batch).tupdesc;
            let types = compat::column_types(columns);
            assert!(types.eq(selected.iter().map(|column| column.type_oid)));
            for at in 0..count {
                pg_sys::heap_deform_tuple(
                    *(*batch).vals.add(at),
                    columns,
                    values.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                );
                each((&values, &nulls, 0));
            }
            pg_sys::SPI_freetuptable(batch);
            if count == 0 {
                break;
            }
        }
        pg_sys::SPI_cursor_close(portal);
        pg_sys::SPI_finish();
    }
}
