//! One column of a row that we write or return.

use std::time::Duration;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{IntoDatum, varlena};

use super::datum::{self, TypedDatum, is_coercible};
use super::text;

/// It becomes a Datum only where the column's type is known, and is checked against that.
#[derive(Clone)]
pub enum Cell<'a> {
    Null,
    Bool(bool),
    Int4(i32),
    Int8(i64),
    Float8(f64),
    Oid(Oid),
    /// Microseconds, as the server counts them.
    Timestamp(i64),
    Interval(Duration),
    Text(String),
    Name(&'a str),
    Jsonb(String),
    Bytea(&'a [u8]),
    Float8Array(Vec<f64>),
    TextArray(Vec<String>),
}

impl Cell<'_> {
    /// In the current memory context; `None` is NULL.
    ///
    /// # Panics
    ///
    /// If it is not of that type.
    pub(super) fn datum(&self, type_oid: Oid) -> Option<Datum> {
        let parsed = |type_oid, literal: &str| (type_oid, Some(input(type_oid, literal)));
        let (own_type, datum) = match self {
            Cell::Null => return None,
            Cell::Bool(value) => (pg_sys::BOOLOID, value.into_datum()),
            Cell::Int4(value) => (pg_sys::INT4OID, value.into_datum()),
            Cell::Int8(value) => (pg_sys::INT8OID, value.into_datum()),
            Cell::Float8(value) => (pg_sys::FLOAT8OID, value.into_datum()),
            Cell::Oid(value) => (pg_sys::OIDOID, Some((*value).into())),
            Cell::Timestamp(value) => (pg_sys::TIMESTAMPTZOID, value.into_datum()),
            Cell::Interval(value) => {
                let literal = format!("{} milliseconds", value.as_millis());
                parsed(pg_sys::INTERVALOID, &literal)
            }
            Cell::Text(value) => (pg_sys::TEXTOID, Some(text_datum(value))),
            Cell::Name(value) => parsed(pg_sys::NAMEOID, value),
            Cell::Jsonb(value) => parsed(pg_sys::JSONBOID, value),
            Cell::Bytea(bytes) => {
                let datum = Datum::from(varlena::rust_byte_slice_to_bytea(bytes).into_pg());
                (pg_sys::BYTEAOID, Some(datum))
            }
            Cell::Float8Array(values) => (pg_sys::FLOAT8ARRAYOID, values.clone().into_datum()),
            Cell::TextArray(values) => (pg_sys::TEXTARRAYOID, Some(text_array(values))),
        };
        assert!(
            is_coercible(own_type, type_oid),
            "a value has its column's type"
        );
        datum
    }
}

/// The values and NULL flags that the server forms a tuple from.
pub(super) fn row(
    cells: &[Cell<'_>],
    types: impl ExactSizeIterator<Item = Oid>,
) -> (Vec<Datum>, Vec<bool>) {
    assert_eq!(cells.len(), types.len(), "there is a value for each column");
    let datums = cells.iter().zip(types).map(|(cell, of)| cell.datum(of));
    datums
        .map(|datum| (datum.unwrap_or(Datum::null()), datum.is_none()))
        .unzip()
}

fn input(type_oid: Oid, literal: &str) -> Datum {
    let (mut function, mut parameter) = (Oid::INVALID, Oid::INVALID);
    let literal = text::to_server(literal);
    // SAFETY: an input function only reads its terminated string.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut function, &mut parameter);
        pg_sys::OidInputFunctionCall(function, literal.as_ptr().cast_mut(), parameter, -1)
    }
}

fn text_datum(value: &str) -> Datum {
    // SAFETY: copies a terminated string.
    Datum::from(unsafe { pg_sys::cstring_to_text(text::to_server(value).as_ptr()) })
}

fn text_array(values: &[String]) -> Datum {
    let mut values: Vec<Datum> = values.iter().map(|value| text_datum(value)).collect();
    let (count, align) = (values.len() as i32, pg_sys::TYPALIGN_INT as _);
    let elements = values.as_mut_ptr();
    // SAFETY: the elements are text.
    unsafe { pg_sys::construct_array(elements, count, pg_sys::TEXTOID, -1, false, align) }.into()
}

macro_rules! cells_from {
    ($($type:ty => $kind:ident),*) => {$(
        impl From<$type> for Cell<'_> {
            fn from(value: $type) -> Self {
                Cell::$kind(value)
            }
        }
    )*};
}
cells_from!(
    bool => Bool, i32 => Int4, i64 => Int8, f64 => Float8, Oid => Oid, Duration => Interval,
    String => Text, Vec<f64> => Float8Array, Vec<String> => TextArray
);

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(value: Option<T>) -> Cell<'a> {
        value.map_or(Cell::Null, Into::into)
    }
}

/// What can be read from an argument or a column.
pub trait Readable: Sized {
    const TYPES: &[Oid];

    /// # Safety
    ///
    /// `datum` is of one of those types.
    unsafe fn read(datum: Datum) -> Self;

    /// # Panics
    ///
    /// If it is of another type.
    fn of(value: TypedDatum<'_>) -> Self {
        assert!(
            Self::TYPES.contains(&value.type_oid()),
            "a value is read as its type"
        );
        // SAFETY: the type has been checked.
        unsafe { Self::read(value.datum) }
    }
}

macro_rules! readable {
    ($($type:ty: $($oid:ident),*;)*) => {$(
        impl Readable for $type {
            const TYPES: &[Oid] = &[$(pg_sys::$oid),*];

            unsafe fn read(datum: Datum) -> $type {
                // SAFETY: as the caller promises. Of these, only an invalid OID reads as nothing.
                unsafe { pgrx::FromDatum::from_datum(datum, false) }.unwrap_or_default()
            }
        }
    )*};
}
readable! {
    bool: BOOLOID;
    i8: CHAROID;
    i16: INT2OID;
    i32: INT4OID;
    i64: INT8OID, TIMESTAMPTZOID;
    f64: FLOAT8OID;
    Oid: OIDOID, REGCLASSOID;
    Vec<u8>: BYTEAOID;
}

impl Readable for String {
    const TYPES: &[Oid] = &[pg_sys::TEXTOID];

    unsafe fn read(datum: Datum) -> String {
        // SAFETY: as the caller promises; the result is a terminated string.
        unsafe { text::from_server(pg_sys::text_to_cstring(datum.cast_mut_ptr())) }
    }
}

/// The elements of a `text[]`.
impl Readable for Vec<Option<String>> {
    const TYPES: &[Oid] = &[pg_sys::TEXTARRAYOID];

    unsafe fn read(datum: Datum) -> Self {
        // SAFETY: as the caller promises.
        unsafe {
            let (_, elements) = datum::elements(datum);
            let each = elements.into_iter();
            each.map(|element| Some(String::read(element?))).collect()
        }
    }
}
