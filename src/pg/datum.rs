//! Datums, to and from the values of a summary and of Rust.

use lpbound_summary::{Field, MAX_VALUE_BYTES, Value};
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::varlena;

use super::text;

/// A stored value as a Datum. For an image, that is a pointer into the summary.
#[inline]
pub fn datum_of(value: Value<'_>) -> Datum {
    match value {
        Value::Word(word) => Datum::from(word),
        Value::Bytes(image) => Datum::from(image.as_ptr()),
    }
}

/// How a type's values are passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    ByValue,
    Fixed(usize),
    Varlena,
}

/// The size of a varlena's long header.
pub const HEADER: usize = 4;

/// A datum as the builder takes it. A varlena's image is uncompressed and has a long header, so
/// that equal values have equal images however they were stored.
///
/// # Safety
///
/// `datum` is a value that is passed in that way, and it lives during `'a`.
#[inline]
pub(super) unsafe fn field_of<'a>(
    datum: Datum,
    passing: Passing,
    buffer: &'a mut Vec<u8>,
) -> Field<'a> {
    // SAFETY: as the caller promises.
    unsafe {
        match passing {
            Passing::ByValue => Field::Word(datum.value() as u64),
            Passing::Fixed(length) if length > MAX_VALUE_BYTES => Field::Oversized,
            Passing::Fixed(length) => {
                Field::Bytes(std::slice::from_raw_parts(datum.cast_mut_ptr(), length))
            }
            Passing::Varlena => varlena_field(datum, buffer),
        }
    }
}

unsafe fn varlena_field(datum: Datum, buffer: &mut Vec<u8>) -> Field<'_> {
    // SAFETY: `datum` is a varlena in any of its forms.
    unsafe {
        let mut value = datum.cast_mut_ptr::<pg_sys::varlena>();
        if varlena::varatt_is_1b_e(value) || varlena::varatt_is_4b_c(value) {
            if pg_sys::toast_raw_datum_size(datum) > MAX_VALUE_BYTES {
                return Field::Oversized;
            }
            value = pg_sys::pg_detoast_datum(value);
        }
        let payload = varlena::varlena_to_byte_slice(value);
        let length = HEADER + payload.len();
        if length > MAX_VALUE_BYTES {
            return Field::Oversized;
        }
        let mut header = 0u32;
        varlena::set_varsize_4b((&raw mut header).cast(), length as i32);
        buffer.clear();
        buffer.extend_from_slice(&header.to_ne_bytes());
        buffer.extend_from_slice(payload);
        Field::Bytes(buffer)
    }
}

/// The value as its type prints it. `datum` must be of that type.
pub fn output(type_oid: Oid, datum: Datum) -> String {
    let (mut function, mut is_varlena) = (Oid::INVALID, false);
    // SAFETY: an output function returns a terminated string.
    unsafe {
        pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut is_varlena);
        text::from_server(pg_sys::OidOutputFunctionCall(function, datum))
    }
}

/// The value of a type that `literal` denotes.
pub fn input(type_oid: Oid, literal: &str) -> Datum {
    let (mut function, mut parameter) = (Oid::INVALID, Oid::INVALID);
    let literal = text::to_server(literal);
    // SAFETY: an input function only reads its terminated string.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut function, &mut parameter);
        pg_sys::OidInputFunctionCall(function, literal.as_ptr().cast_mut(), parameter, -1)
    }
}

pub fn name(name: &str) -> Datum {
    input(pg_sys::NAMEOID, name)
}

pub fn text(text: &str) -> Datum {
    // SAFETY: copies a terminated string.
    Datum::from(unsafe { pg_sys::cstring_to_text(text::to_server(text).as_ptr()) })
}

pub fn bytea(bytes: &[u8]) -> Datum {
    Datum::from(varlena::rust_byte_slice_to_bytea(bytes).into_pg())
}
