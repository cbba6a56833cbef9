//! Strings, between the database's encoding and Rust's.

use std::ffi::{CStr, CString, c_char, c_int};

use pgrx::pg_sys::{self, pg_enc};

/// The database's encoding, if it is one that has to be converted.
fn foreign_encoding() -> Option<c_int> {
    // SAFETY: reads a global.
    let encoding = unsafe { pg_sys::GetDatabaseEncoding() };
    let plain = [pg_enc::PG_UTF8, pg_enc::PG_SQL_ASCII].map(|plain| plain as c_int);
    (!plain.contains(&encoding)).then_some(encoding)
}

/// Whether any character can be stored and sent to the client.
pub fn is_unicode() -> bool {
    // SAFETY: reads two globals.
    let encodings = unsafe {
        [
            pg_sys::GetDatabaseEncoding(),
            pg_sys::pg_get_client_encoding(),
        ]
    };
    encodings == [pg_enc::PG_UTF8 as c_int; 2]
}

fn convert(text: &CStr, from: c_int, to: c_int) -> CString {
    let (bytes, length) = (text.as_ptr().cast_mut().cast(), text.count_bytes() as c_int);
    // SAFETY: the input is only read; the result is the input or a terminated copy.
    unsafe { CStr::from_ptr(pg_sys::pg_do_encoding_conversion(bytes, length, from, to).cast()) }
        .to_owned()
}

/// # Safety
///
/// `text` points to a terminated string.
pub unsafe fn from_server(text: *const c_char) -> String {
    // SAFETY: as the caller promises.
    let text = unsafe { CStr::from_ptr(text) };
    match foreign_encoding().filter(|_| !text.to_bytes().is_ascii()) {
        Some(encoding) => convert(text, encoding, pg_enc::PG_UTF8 as c_int)
            .to_string_lossy()
            .into_owned(),
        None => text.to_string_lossy().into_owned(),
    }
}

pub fn to_server(text: &str) -> CString {
    let terminated = CString::new(text.replace('\0', "")).expect("no zero byte is left");
    match foreign_encoding().filter(|_| !text.is_ascii()) {
        Some(encoding) => convert(&terminated, pg_enc::PG_UTF8 as c_int, encoding),
        None => terminated,
    }
}

pub fn name(name: &pg_sys::NameData) -> String {
    // SAFETY: a name is always terminated.
    unsafe { from_server(name.data.as_ptr()) }
}

/// The name as SQL needs it written.
pub fn quote_identifier(name: &str) -> String {
    let name = to_server(name);
    // SAFETY: the result is `name` itself or a terminated copy.
    unsafe { from_server(pg_sys::quote_identifier(name.as_ptr())) }
}

pub fn quote_literal(text: &str) -> String {
    let text = to_server(text);
    // SAFETY: the result is a terminated copy.
    unsafe { from_server(pg_sys::quote_literal_cstr(text.as_ptr())) }
}
