//! Runs SQL in this session.

use pgrx::pg_sys;

use super::text;

/// The rows of a read-only query, as text. NULL is the empty string.
pub fn query(sql: &str) -> Vec<Vec<String>> {
    rows_of(sql, true, pg_sys::SPI_OK_SELECT)
}

/// What `EXPLAIN` says of one statement.
pub fn explain(options: &str, statement: &str) -> String {
    let sql = format!("EXPLAIN ({options}) {statement}");
    rows_of(&sql, false, pg_sys::SPI_OK_UTILITY)
        .concat()
        .join("\n")
}

fn rows_of(sql: &str, is_query: bool, success: u32) -> Vec<Vec<String>> {
    let sql = text::to_server(sql);
    // SAFETY: the result is copied before SPI frees it.
    unsafe {
        pg_sys::SPI_connect();
        let status = pg_sys::SPI_execute(sql.as_ptr(), is_query, 0);
        assert_eq!(status, success as i32);
        let (result, count) = (&*pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
        let rows = (0..count).map(|row| {
            let values = (1..=(*result.tupdesc).natts).map(|column| {
                let value = pg_sys::SPI_getvalue(*result.vals.add(row), result.tupdesc, column);
                if value.is_null() {
                    String::new()
                } else {
                    text::from_server(value)
                }
            });
            values.collect()
        });
        let rows = rows.collect();
        pg_sys::SPI_finish();
        rows
    }
}
