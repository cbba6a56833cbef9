//! Expressions that are quick and small on any value.
//!
//! A query with `kind = 'small' AND factorial(n) > 100` never meets the large values of `n`, so
//! planning must not pay for them. A function's declared cost does not show what it takes, and a
//! call that has begun cannot be limited. So only built-in functions count as cheap, and only those
//! whose work follows the length of their arguments, not their value.

use std::ffi::{CStr, c_void};

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::handles::Expr;
use super::shape::Shape;
use crate::pg::datum::TypedDatum;

/// The functions with a result of varying length that cannot be much longer than their arguments.
/// `repeat`, `lpad`, `replace` and `power` are not among them.
const SHORT_RESULTS: &[u32] = {
    use pg_sys::*;
    &[
        F_LOWER_TEXT,
        F_UPPER_TEXT,
        F_INITCAP,
        F_MD5_TEXT,
        F_TEXTCAT,
        F_LEFT,
        F_RIGHT,
        F_SPLIT_PART,
        F_BTRIM_TEXT,
        F_BTRIM_TEXT_TEXT,
        F_LTRIM_TEXT,
        F_LTRIM_TEXT_TEXT,
        F_RTRIM_TEXT,
        F_RTRIM_TEXT_TEXT,
        F_SUBSTR_TEXT_INT4,
        F_SUBSTR_TEXT_INT4_INT4,
        F_SUBSTRING_TEXT_INT4,
        F_SUBSTRING_TEXT_INT4_INT4,
        F_TEXT_BPCHAR,
        F_TEXT_NAME,
        F_TEXT_BOOL,
        F_VARCHAR_VARCHAR_INT4_BOOL,
        F_TEXTIN,
        F_TEXTOUT,
        F_VARCHARIN,
        F_VARCHAROUT,
        F_INT2OUT,
        F_INT4OUT,
        F_INT8OUT,
        F_NUMERIC_OUT,
        F_UUID_OUT,
        F_NUMERIC_INT2,
        F_NUMERIC_INT4,
        F_NUMERIC_INT8,
        F_NUMERIC_FLOAT4,
        F_NUMERIC_FLOAT8,
        F_NUMERIC_NUMERIC_INT4,
        F_NUMERIC_ADD,
        F_NUMERIC_SUB,
        F_NUMERIC_UMINUS,
        F_ABS_NUMERIC,
        F_FLOOR_NUMERIC,
        F_CEIL_NUMERIC,
        F_ROUND_NUMERIC_INT4,
        F_TRUNC_NUMERIC_INT4,
        F_EXTRACT_TEXT_DATE,
        F_EXTRACT_TEXT_TIME,
        F_EXTRACT_TEXT_TIMESTAMP,
        F_EXTRACT_TEXT_INTERVAL,
        F_JSONB_OBJECT_FIELD,
        F_JSONB_OBJECT_FIELD_TEXT,
        F_JSONB_EXTRACT_PATH,
        F_JSONB_EXTRACT_PATH_TEXT,
    ]
};

/// In the names of the functions that run a program of their own, which can take exponential time.
const INTERPRETERS: [&str; 4] = ["regex", "jsonb_path", "xpath", "xml"];

impl<'p> Expr<'p> {
    pub fn is_cheap(self) -> bool {
        !self.any(&mut |node| !node.is_cheap_by_itself())
    }

    fn is_cheap_by_itself(self) -> bool {
        use NodeTag::*;
        #[pgrx::pg_guard]
        unsafe extern "C-unwind" fn is_dear(function: Oid, _context: *mut c_void) -> bool {
            !is_cheap_function(function)
        }
        match self.tag() {
            T_Var | T_Const | T_List | T_RelabelType | T_BoolExpr | T_NullTest | T_BooleanTest
            | T_CaseExpr | T_CaseTestExpr | T_CoalesceExpr | T_MinMaxExpr | T_ArrayExpr => true,
            T_FuncExpr | T_OpExpr | T_DistinctExpr | T_NullIfExpr | T_ScalarArrayOpExpr
            | T_CoerceViaIO => {
                let no_context = std::ptr::null_mut();
                // SAFETY: the handle points to an expression.
                self.is_cheap_for_its_constant()
                    || unsafe {
                        !pg_sys::check_functions_in_node(self.0, Some(is_dear), no_context)
                    }
            }
            _ => false,
        }
    }

    /// Whether it is an operator that can be slow, but not with the constant on its right.
    fn is_cheap_for_its_constant(self) -> bool {
        use pg_sys::{
            F_NUMERIC_DIV, F_NUMERIC_MOD, F_NUMERIC_MUL, F_TEXTICREGEXEQ, F_TEXTICREGEXNE,
            F_TEXTREGEXEQ, F_TEXTREGEXNE,
        };
        let Shape::Binary {
            operator, right, ..
        } = self.shape()
        else {
            return false;
        };
        let Some(constant) = right.constant() else {
            return false;
        };
        // SAFETY: a catalog lookup.
        match unsafe { pg_sys::get_opcode(operator.oid) }.to_u32() {
            // These take the product of both sides' digits, and a stored 1e65000 less 1 has 65,000.
            F_NUMERIC_MUL | F_NUMERIC_DIV | F_NUMERIC_MOD => true,
            // An automaton is enough for a pattern with no back reference or lookaround.
            F_TEXTREGEXEQ | F_TEXTREGEXNE | F_TEXTICREGEXEQ | F_TEXTICREGEXNE => {
                let is_plain = |pair: &[u8]| !matches!(pair, [b'\\', b'1'..=b'9'] | b"(?");
                constant
                    .and_then(TypedDatum::text)
                    .is_some_and(|pattern| pattern.windows(2).all(is_plain))
            }
            _ => false,
        }
    }
}

fn is_cheap_function(function: Oid) -> bool {
    // SAFETY: a built-in function cannot be dropped, and its name is a terminated string.
    let has_fixed_result = || unsafe {
        let name = CStr::from_ptr(pg_sys::get_func_name(function)).to_string_lossy();
        pg_sys::get_typlen(pg_sys::get_func_rettype(function)) > 0
            && !INTERPRETERS.iter().any(|stem| name.contains(stem))
    };
    SHORT_RESULTS.contains(&function.to_u32())
        || (function.to_u32() < pg_sys::FirstGenbkiObjectId && has_fixed_result())
}
