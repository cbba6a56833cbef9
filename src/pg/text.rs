//! Strings, between the database's encoding and Rust's.
//!
//! Nothing is converted, because a conversion can fail or lose: byte 0x81 of WIN1252 has no Unicode
//! equivalent, EUC_JP has two codes for one character, and SQL_ASCII has any bytes at all. Outside
//! UTF-8, each byte that is not ASCII stands for itself as a character of private use. So a name or
//! value goes back to the server just as it came. That leaves quotes and commas where they were,
//! since no server encoding has an ASCII byte inside a longer character.

use std::ffi::{CStr, CString, c_char, c_int};

use pgrx::pg_sys::{self, Oid, pg_enc};

const UTF8: c_int = pg_enc::PG_UTF8 as c_int;
const SQL_ASCII: c_int = pg_enc::PG_SQL_ASCII as c_int;
/// Added to a byte, it gives the character that stands for it.
const RAW: u32 = 0xF700;

/// Those of the database and of the client.
fn encodings() -> (c_int, c_int) {
    // SAFETY: reads two globals.
    unsafe {
        (
            pg_sys::GetDatabaseEncoding(),
            pg_sys::pg_get_client_encoding(),
        )
    }
}

/// Whether the database's encoding is Rust's.
pub fn is_utf8() -> bool {
    unsafe extern "C" {
        /// Unguarded, unlike pgrx's: it cannot fail, and every call of a hook asks.
        safe fn GetDatabaseEncoding() -> c_int;
    }
    GetDatabaseEncoding() == UTF8
}

/// Whether any character can be stored and sent to the client.
pub fn is_unicode() -> bool {
    encodings() == (UTF8, UTF8)
}

/// A copy of a long text must fail as an error, before the allocator has to end the session.
fn require_room(bytes: usize) {
    const SMALL: usize = 64 << 10;
    if bytes > SMALL {
        lpbound_memory::require(4 * bytes);
    }
}

/// The byte that a character stands for, if it is not ASCII and the database is not in UTF-8.
pub fn raw_byte(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(RAW)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

pub fn from_bytes(bytes: &[u8]) -> String {
    require_room(bytes.len());
    if bytes.is_ascii() || is_utf8() {
        return String::from_utf8_lossy(bytes).into_owned();
    }
    let character = |&byte: &u8| match byte.is_ascii() {
        true => char::from(byte),
        false => char::from_u32(RAW + u32::from(byte)).expect("it is of private use"),
    };
    bytes.iter().map(character).collect()
}

/// # Safety
///
/// `text` points to a terminated string.
pub unsafe fn from_server(text: *const c_char) -> String {
    // SAFETY: as the caller promises.
    from_bytes(unsafe { CStr::from_ptr(text) }.to_bytes())
}

/// Outside UTF-8, a character that is neither ASCII nor from the server becomes a question mark.
pub fn to_server(text: &str) -> CString {
    require_room(text.len());
    let byte = |character: char| match character.is_ascii() {
        true => character as u8,
        false => raw_byte(character).unwrap_or(b'?'),
    };
    let mut bytes: Vec<u8> = match text.is_ascii() || is_utf8() {
        true => text.into(),
        false => text.chars().map(byte).collect(),
    };
    bytes.retain(|&byte| byte != 0);
    CString::new(bytes).expect("no zero byte is left")
}

/// The same for a warning or notice. One that the client's encoding cannot hold would raise an
/// error as it is sent, so its bytes are spelled out instead.
pub fn to_client(text: &str) -> CString {
    let stored = to_server(text);
    if text.is_ascii() || reaches_client(&stored) {
        return stored;
    }
    let spelled = stored.to_bytes().iter().map(|&byte| match byte.is_ascii() {
        true => char::from(byte).to_string(),
        false => format!("\\x{byte:02x}"),
    });
    to_server(&spelled.collect::<String>())
}

fn reaches_client(text: &CStr) -> bool {
    let ((server, client), length) = (encodings(), text.count_bytes() as c_int);
    if server == client || client == SQL_ASCII {
        return true;
    }
    // SAFETY: the text is only read, the buffer has room for any result, and the catalogs are read
    // only in a transaction.
    unsafe {
        if server == SQL_ASCII {
            return pg_sys::pg_verify_mbstr(client, text.as_ptr(), length, true);
        }
        if !pg_sys::IsTransactionState() {
            return false;
        }
        let function = pg_sys::FindDefaultConversionProc(server, client);
        let mut buffer = vec![0; text.count_bytes() * pg_sys::MAX_CONVERSION_GROWTH as usize + 1];
        function != Oid::INVALID
            && pg_sys::pg_do_encoding_conversion_buf(
                function,
                server,
                client,
                text.as_ptr().cast_mut().cast(),
                length,
                buffer.as_mut_ptr(),
                buffer.len() as c_int,
                true,
            ) == length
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
