//! The values of constants.

use pgrx::pg_sys::{self, Datum, Oid};

#[derive(Clone, Copy)]
pub struct Constant {
    pub type_oid: Oid,
    /// `None` is NULL.
    pub datum: Option<Datum>,
}

impl Constant {
    /// The elements of an array, `None` for each NULL, and none if the array is NULL.
    pub fn elements(self) -> Vec<Option<Datum>> {
        let Some(datum) = self.datum else {
            return Vec::new();
        };
        // SAFETY: callers pass the right side of ANY or ALL, which is an array.
        unsafe {
            let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            let (mut length, mut by_value, mut align) = (0, false, 0);
            pg_sys::get_typlenbyvalalign((*array).elemtype, &mut length, &mut by_value, &mut align);
            let (mut values, mut nulls, mut count) =
                (std::ptr::null_mut(), std::ptr::null_mut(), 0);
            pg_sys::deconstruct_array(
                array,
                (*array).elemtype,
                length.into(),
                by_value,
                align,
                &mut values,
                &mut nulls,
                &mut count,
            );
            (0..count as usize)
                .map(|i| (!*nulls.add(i)).then(|| *values.add(i)))
                .collect()
        }
    }

    /// The number of [`Constant::elements`].
    pub fn length(self) -> usize {
        // SAFETY: as for the elements. The dimensions follow an array's header.
        self.datum.map_or(0, |datum| unsafe {
            let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize
        })
    }

    /// The bytes of a `text` value, in the database's encoding.
    pub fn text(self) -> Option<Vec<u8>> {
        let datum = self
            .datum
            .filter(|_| [pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&self.type_oid))?;
        // SAFETY: the type says that the datum is text.
        unsafe {
            Some(
                std::ffi::CStr::from_ptr(pg_sys::text_to_cstring(datum.cast_mut_ptr()))
                    .to_bytes()
                    .to_vec(),
            )
        }
    }

    pub fn bigint(self) -> Option<i64> {
        self.datum
            .filter(|_| self.type_oid == pg_sys::INT8OID)
            .map(|datum| datum.value() as i64)
    }
}
