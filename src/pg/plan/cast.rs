//! What casts do to values. One that keeps different values apart keeps a column's degrees.

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::handles::Expr;
use crate::pg::list::items;

impl<'p> Expr<'p> {
    /// Whether it casts to text a value whose spelling follows `extra_float_digits` or
    /// `bytea_output`. The server calls that immutable, and lets it be indexed.
    pub fn follows_output_settings(self) -> bool {
        use pg_sys::{
            BOXOID, BYTEAOID, CIRCLEOID, FLOAT4OID, FLOAT8OID, LINEOID, LSEGOID, PATHOID, POINTOID,
            POLYGONOID,
        };
        const TYPES: [Oid; 10] = [
            BYTEAOID, FLOAT4OID, FLOAT8OID, POINTOID, LSEGOID, LINEOID, PATHOID, BOXOID,
            POLYGONOID, CIRCLEOID,
        ];
        self.any(&mut |node| {
            // SAFETY: the tag says what the node is.
            let argument = || Expr::of(unsafe { (*node.0.cast::<pg_sys::CoerceViaIO>()).arg });
            node.tag() == NodeTag::T_CoerceViaIO && TYPES.contains(&argument().type_oid())
        })
    }

    /// The argument of a cast that maps different values to different values.
    pub fn injective_argument(self) -> Option<Expr<'p>> {
        use pg_sys::{
            F_FLOAT8_FLOAT4, F_FLOAT8_INT2, F_FLOAT8_INT4, F_INT4_INT2, F_INT8_INT2, F_INT8_INT4,
            F_NUMERIC_INT2, F_NUMERIC_INT4, F_NUMERIC_INT8, F_TIMESTAMP_DATE,
        };
        const WIDENING: [u32; 10] = [
            F_INT4_INT2,
            F_INT8_INT2,
            F_INT8_INT4,
            F_NUMERIC_INT2,
            F_NUMERIC_INT4,
            F_NUMERIC_INT8,
            F_FLOAT8_INT2,
            F_FLOAT8_INT4,
            F_FLOAT8_FLOAT4,
            F_TIMESTAMP_DATE,
        ];
        const ONE_SPELLING: [Oid; 4] = [
            pg_sys::INT2OID,
            pg_sys::INT4OID,
            pg_sys::INT8OID,
            pg_sys::UUIDOID,
        ];
        // SAFETY: the tag says what the node is.
        unsafe {
            match self.tag() {
                NodeTag::T_FuncExpr => {
                    let call = &*self.0.cast::<pg_sys::FuncExpr>();
                    let argument = items::<Node>(call.args).next().map(Expr::new);
                    argument.filter(|_| WIDENING.contains(&call.funcid.to_u32()))
                }
                NodeTag::T_CoerceViaIO => {
                    let cast = &*self.0.cast::<pg_sys::CoerceViaIO>();
                    let to_text = [pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&cast.resulttype);
                    Some(Expr::of(cast.arg))
                        .filter(|argument| to_text && ONE_SPELLING.contains(&argument.type_oid()))
                }
                _ => None,
            }
        }
    }
}

/// Whether a set operation keeps a branch's values apart when it casts them to the result's type.
///
/// Staying within an operator family does not show that: `bigint[]` to `real[]` rounds, `varchar`
/// to `name` truncates, and two values of `timestamp` can be one of `timestamptz`.
pub fn keeps_apart(from: Oid, to: Oid) -> bool {
    use pg_sys::{
        DATEOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NAMEOID, TEXTOID, TIMESTAMPOID,
        VARCHAROID,
    };
    from == to
        || matches!(
            (from, to),
            (INT2OID | INT4OID, INT8OID)
                | (INT2OID, INT4OID)
                | (FLOAT4OID, FLOAT8OID)
                | (DATEOID, TIMESTAMPOID)
                | (TEXTOID | VARCHAROID | NAMEOID, TEXTOID | VARCHAROID)
        )
}
