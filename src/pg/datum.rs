//! Datums that know their type, and how long they last. No bare Datum leaves `pg`.

use std::marker::PhantomData;

use lpbound_summary::{Field, MAX_VALUE_BYTES, Value};
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::varlena;

use super::text;

/// A value that is not NULL, in memory that lasts during `'m`.
#[derive(Clone, Copy)]
pub struct TypedDatum<'m> {
    pub(super) datum: Datum,
    type_oid: Oid,
    memory: PhantomData<&'m ()>,
}

impl<'m> TypedDatum<'m> {
    /// # Safety
    ///
    /// `datum` is of that type, and lasts during `'m`.
    pub(super) unsafe fn new(datum: Datum, type_oid: Oid) -> TypedDatum<'m> {
        TypedDatum {
            datum,
            type_oid,
            memory: PhantomData,
        }
    }

    pub fn type_oid(self) -> Oid {
        self.type_oid
    }

    /// Whether a function that is declared to take that type can take it.
    pub fn is_a(self, type_oid: Oid) -> bool {
        is_coercible(self.type_oid, type_oid)
    }

    pub fn boolean(self) -> Option<bool> {
        (self.is_a(pg_sys::BOOLOID)).then(|| self.datum.value() as u8 != 0)
    }

    pub fn bigint(self) -> Option<i64> {
        (self.type_oid == pg_sys::INT8OID).then(|| self.datum.value() as i64)
    }

    /// Of any width.
    pub fn integer(self) -> Option<i64> {
        match self.type_oid {
            pg_sys::INT2OID => Some((self.datum.value() as i16).into()),
            pg_sys::INT4OID => Some((self.datum.value() as i32).into()),
            _ => self.bigint(),
        }
    }

    /// Its months, days and microseconds.
    pub fn interval(self) -> Option<[i64; 3]> {
        if self.type_oid != pg_sys::INTERVALOID {
            return None;
        }
        // SAFETY: an interval is passed by reference.
        let interval: pg_sys::Interval =
            unsafe { std::ptr::read_unaligned(self.datum.cast_mut_ptr()) };
        Some([interval.month.into(), interval.day.into(), interval.time])
    }

    /// The bytes of a `text` value, in the database's encoding.
    pub fn text(self) -> Option<Vec<u8>> {
        let is_text = [pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&self.type_oid);
        // SAFETY: it is text, and the result is a terminated string.
        is_text.then(|| unsafe {
            let text = pg_sys::text_to_cstring(self.datum.cast_mut_ptr());
            std::ffi::CStr::from_ptr(text).to_bytes().to_vec()
        })
    }

    /// As its type prints it.
    pub fn output(self) -> String {
        // SAFETY: the datum has that type, and the result is a terminated string.
        unsafe { text::from_server(output(self.type_oid, self.datum)) }
    }
}

/// The terminated string that a type's output function makes of a datum.
///
/// # Safety
///
/// The datum has that type.
pub(super) unsafe fn output(type_oid: Oid, datum: pg_sys::Datum) -> *mut std::ffi::c_char {
    let (mut function, mut is_varlena) = (Oid::INVALID, false);
    // SAFETY: the caller's promise.
    unsafe {
        pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut is_varlena);
        pg_sys::OidOutputFunctionCall(function, datum)
    }
}

/// Whether a value of one type is, bit for bit, one of the other.
pub(super) fn is_coercible(from: Oid, to: Oid) -> bool {
    // SAFETY: takes only OIDs.
    from == to || unsafe { pg_sys::IsBinaryCoercible(from, to) }
}

/// The type of a summary's column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoredType {
    oid: Oid,
    passing: Passing,
}

impl StoredType {
    /// `None` for `cstring` and its like, which no table has.
    pub fn of(oid: Oid) -> Option<StoredType> {
        let (mut length, mut by_value) = (0, false);
        // SAFETY: writes to the two variables.
        unsafe { pg_sys::get_typlenbyval(oid, &mut length, &mut by_value) };
        let passing = match length {
            _ if by_value => Passing::ByValue,
            -1 => Passing::Varlena,
            length => Passing::Fixed(usize::try_from(length).ok()?),
        };
        Some(StoredType { oid, passing })
    }

    pub fn passing(self) -> Passing {
        self.passing
    }

    /// A stored value as a Datum. For an image, that is a pointer into the summary.
    ///
    /// # Panics
    ///
    /// If it has not the length and the form of this type's values.
    #[inline]
    pub fn datum(self, value: Value<'_>) -> TypedDatum<'_> {
        let is_whole = |image: &[u8]| {
            // SAFETY: there is a header to read.
            image.len() >= HEADER
                && unsafe { varlena::varsize_any(image.as_ptr().cast()) } == image.len()
        };
        let datum = match (self.passing, value) {
            (Passing::ByValue, Value::Word(word)) => Datum::from(word),
            (Passing::Fixed(length), Value::Bytes(image)) if image.len() == length => {
                Datum::from(image.as_ptr())
            }
            (Passing::Varlena, Value::Bytes(image)) if is_whole(image) => {
                Datum::from(image.as_ptr())
            }
            _ => panic!("a stored value is not of type {}", self.oid.to_u32()),
        };
        // SAFETY: a summary has only what `field_of` made of this type's values.
        unsafe { TypedDatum::new(datum, self.oid) }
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
pub(in crate::pg) unsafe fn field_of<'a>(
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

/// The type of an array's elements, and those in the current memory context; `None` is NULL.
///
/// # Safety
///
/// `datum` is an array.
pub(super) unsafe fn elements(datum: Datum) -> (Oid, Vec<Option<Datum>>) {
    let (mut length, mut by_value, mut align) = (0, false, 0);
    let (mut values, mut nulls, mut count) = (std::ptr::null_mut(), std::ptr::null_mut(), 0);
    // SAFETY: as the caller promises, and the results have `count` elements.
    unsafe {
        let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
        let type_oid = (*array).elemtype;
        pg_sys::get_typlenbyvalalign(type_oid, &mut length, &mut by_value, &mut align);
        pg_sys::deconstruct_array(
            array,
            type_oid,
            length.into(),
            by_value,
            align,
            &mut values,
            &mut nulls,
            &mut count,
        );
        let element = |at: usize| (!*nulls.add(at)).then(|| *values.add(at));
        (type_oid, (0..count as usize).map(element).collect())
    }
}
