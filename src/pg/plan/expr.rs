//! Expressions.

use std::ffi::{CString, c_void};

use pgrx::pg_sys::{self, Datum, Node, NodeTag, Oid};

use smallvec::SmallVec;

use super::list::items;
use super::{Operator, Root};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Expr(pub(super) *mut Node);

/// The top of an expression, as far as statistics can use it.
pub enum Shape {
    /// See [`Expr::column`].
    Column,
    Constant(Constant),
    Binary {
        operator: Operator,
        left: Expr,
        right: Expr,
    },
    /// `left IS DISTINCT FROM right`; the operator is the equality.
    Distinct {
        operator: Operator,
        left: Expr,
        right: Expr,
    },
    /// `left operator ANY (array)`, or `ALL`.
    Quantified {
        operator: Operator,
        any: bool,
        left: Expr,
        array: Expr,
    },
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Expr),
    IsNull {
        operand: Expr,
        negated: bool,
    },
    /// `operand IS [NOT] TRUE`, `FALSE`, or `UNKNOWN` for `None`.
    Is {
        operand: Expr,
        value: Option<bool>,
        negated: bool,
    },
    Array(Vec<Expr>),
    Other,
}

#[derive(Clone, Copy)]
pub struct Constant {
    pub type_oid: Oid,
    /// `None` is NULL.
    pub datum: Option<Datum>,
}

impl Expr {
    pub(super) fn new<T>(node: *mut T) -> Expr {
        Expr(node.cast())
    }

    pub(super) fn optional<T>(node: *mut T) -> Option<Expr> {
        (!node.is_null()).then(|| Expr::new(node))
    }

    fn tag(self) -> NodeTag {
        // SAFETY: a handle points to a node.
        unsafe { (*self.0).type_ }
    }

    /// Without the casts that change no bit.
    #[must_use]
    pub fn stripped(mut self) -> Expr {
        while self.tag() == NodeTag::T_RelabelType {
            // SAFETY: the tag says what the node is.
            self = Expr::new(unsafe { (*self.0.cast::<pg_sys::RelabelType>()).arg });
        }
        self
    }

    /// The range table index and attribute number of a user column.
    pub fn column(self) -> Option<(usize, i16)> {
        let expr = self.stripped();
        // SAFETY: the tag says what the node is.
        let var =
            (expr.tag() == NodeTag::T_Var).then(|| unsafe { &*expr.0.cast::<pg_sys::Var>() })?;
        (var.varlevelsup == 0 && var.varattno > 0).then_some((var.varno as usize, var.varattno))
    }

    pub fn shape(self) -> Shape {
        if self.column().is_some() {
            return Shape::Column;
        }
        let expr = self.stripped();
        let node = expr.0;
        // SAFETY: the tag says what the node is, and its lists hold expressions.
        unsafe {
            let all = |list| items::<Node>(list).map(Expr).collect::<Vec<_>>();
            let pair = |list| {
                let mut arguments = items::<Node>(list).map(Expr);
                arguments.next().zip(arguments.next())
            };
            match expr.tag() {
                NodeTag::T_Const => {
                    let constant = &*node.cast::<pg_sys::Const>();
                    Shape::Constant(Constant {
                        type_oid: constant.consttype,
                        datum: (!constant.constisnull).then_some(constant.constvalue),
                    })
                }
                tag @ (NodeTag::T_OpExpr | NodeTag::T_DistinctExpr) => {
                    let call = &*node.cast::<pg_sys::OpExpr>();
                    let operator = Operator {
                        oid: call.opno,
                        collation: call.inputcollid,
                    };
                    match pair(call.args) {
                        Some((left, right)) if tag == NodeTag::T_OpExpr => Shape::Binary {
                            operator,
                            left,
                            right,
                        },
                        Some((left, right)) => Shape::Distinct {
                            operator,
                            left,
                            right,
                        },
                        None => Shape::Other,
                    }
                }
                NodeTag::T_ScalarArrayOpExpr => {
                    let call = &*node.cast::<pg_sys::ScalarArrayOpExpr>();
                    let operator = Operator {
                        oid: call.opno,
                        collation: call.inputcollid,
                    };
                    pair(call.args).map_or(Shape::Other, |(left, array)| Shape::Quantified {
                        operator,
                        any: call.useOr,
                        left,
                        array,
                    })
                }
                NodeTag::T_BoolExpr => {
                    let logic = &*node.cast::<pg_sys::BoolExpr>();
                    match logic.boolop {
                        pg_sys::BoolExprType::AND_EXPR => Shape::And(all(logic.args)),
                        pg_sys::BoolExprType::OR_EXPR => Shape::Or(all(logic.args)),
                        _ => Shape::Not(all(logic.args)[0]),
                    }
                }
                NodeTag::T_NullTest => {
                    let test = &*node.cast::<pg_sys::NullTest>();
                    let negated = test.nulltesttype == pg_sys::NullTestType::IS_NOT_NULL;
                    match test.argisrow {
                        // A row IS NULL when its fields are, which the row's statistics do not show.
                        true => Shape::Other,
                        false => Shape::IsNull {
                            operand: Expr::new(test.arg),
                            negated,
                        },
                    }
                }
                NodeTag::T_BooleanTest => {
                    use pg_sys::BoolTestType as Test;
                    let test = &*node.cast::<pg_sys::BooleanTest>();
                    let (value, negated) = match test.booltesttype {
                        Test::IS_TRUE => (Some(true), false),
                        Test::IS_NOT_TRUE => (Some(true), true),
                        Test::IS_FALSE => (Some(false), false),
                        Test::IS_NOT_FALSE => (Some(false), true),
                        Test::IS_UNKNOWN => (None, false),
                        _ => (None, true),
                    };
                    Shape::Is {
                        operand: Expr::new(test.arg),
                        value,
                        negated,
                    }
                }
                NodeTag::T_ArrayExpr => {
                    let array = &*node.cast::<pg_sys::ArrayExpr>();
                    if array.multidims {
                        Shape::Other
                    } else {
                        Shape::Array(all(array.elements))
                    }
                }
                _ => Shape::Other,
            }
        }
    }

    /// The argument of a cast that maps different values to different values.
    pub fn injective_argument(self) -> Option<Expr> {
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
                    let argument = items::<Node>(call.args).next().map(Expr);
                    argument.filter(|_| WIDENING.contains(&call.funcid.to_u32()))
                }
                NodeTag::T_CoerceViaIO => {
                    let cast = &*self.0.cast::<pg_sys::CoerceViaIO>();
                    let to_text = [pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&cast.resulttype);
                    Some(Expr::new(cast.arg))
                        .filter(|argument| to_text && ONE_SPELLING.contains(&argument.type_oid()))
                }
                _ => None,
            }
        }
    }

    /// Never a domain.
    pub fn type_oid(self) -> Oid {
        // SAFETY: the handle points to an expression.
        unsafe {
            let declared = pg_sys::exprType(self.0);
            let built_in = declared.to_u32() < pg_sys::FirstGenbkiObjectId;
            if built_in {
                declared
            } else {
                pg_sys::getBaseType(declared)
            }
        }
    }

    pub fn collation(self) -> Oid {
        // SAFETY: the handle points to an expression.
        unsafe { pg_sys::exprCollation(self.0) }
    }

    pub fn equals(self, other: Expr) -> bool {
        // SAFETY: both are nodes.
        self == other || unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    /// Whether this is the stored expression, whose columns have range table index 1.
    pub fn is_stored_as(self, stored: &str) -> bool {
        let (Some(&(rti, _)), Ok(stored)) = (self.columns().first(), CString::new(stored)) else {
            return false;
        };
        // SAFETY: the text came from nodeToString on this major version, and its copy is ours.
        unsafe {
            let node = pg_sys::stringToNode(stored.as_ptr()).cast();
            pg_sys::ChangeVarNodes(node, 1, rti as i32, 0);
            self.equals(Expr(node).stripped())
        }
    }

    /// Whether `test` holds for this node or one below it.
    fn any(self, test: &mut dyn FnMut(Expr) -> bool) -> bool {
        // Most conditions are an operator on columns and constants, which needs no walker.
        match self.tag() {
            NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param => return test(self),
            NodeTag::T_OpExpr => {
                // SAFETY: the tag says what the node is.
                let arguments =
                    unsafe { items::<Node>((*self.0.cast::<pg_sys::OpExpr>()).args) }.map(Expr);
                if arguments.clone().all(|argument| {
                    matches!(
                        argument.tag(),
                        NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param
                    )
                }) {
                    return test(self) || arguments.into_iter().any(test);
                }
            }
            _ => {}
        }
        #[pgrx::pg_guard]
        unsafe extern "C-unwind" fn visit(node: *mut Node, test: *mut c_void) -> bool {
            // SAFETY: `test` is the closure passed below, and `node` is NULL or a node.
            unsafe {
                !node.is_null()
                    && ((*test.cast::<&mut dyn FnMut(Expr) -> bool>())(Expr(node))
                        || pg_sys::expression_tree_walker(node, Some(visit), test))
            }
        }
        let mut test = test;
        // SAFETY: `test` outlives the walk.
        unsafe { visit(self.0, (&raw mut test).cast()) }
    }

    /// The Vars in the expression, system columns and whole rows too.
    pub fn variables(self) -> SmallVec<[Expr; 2]> {
        let mut found = SmallVec::new();
        self.any(&mut |node| {
            if node.tag() == NodeTag::T_Var {
                found.push(node);
            }
            false
        });
        found
    }

    /// The user columns in the expression.
    pub fn columns(self) -> SmallVec<[(usize, i16); 2]> {
        self.variables()
            .into_iter()
            .filter_map(Expr::column)
            .collect()
    }

    pub(super) fn has_placeholder(self) -> bool {
        self.any(&mut |node| node.tag() == NodeTag::T_PlaceHolderVar)
    }

    /// Whether it has a `$n` of a generic plan.
    pub fn has_statement_parameter(self) -> bool {
        self.any(&mut |node| {
            // SAFETY: the tag says what the node is.
            node.tag() == NodeTag::T_Param
                && unsafe { (*node.0.cast::<pg_sys::Param>()).paramkind }
                    == pg_sys::ParamKind::PARAM_EXTERN
        })
    }

    /// Whether its value depends on more than its columns, constants and functions.
    pub fn has_outside_input(self) -> bool {
        use NodeTag::{
            T_Aggref, T_AlternativeSubPlan, T_CurrentOfExpr, T_GroupingFunc, T_Param,
            T_PlaceHolderVar, T_SubLink, T_SubPlan, T_WindowFunc,
        };
        self.any(&mut |node| {
            matches!(
                node.tag(),
                T_Param
                    | T_SubLink
                    | T_SubPlan
                    | T_AlternativeSubPlan
                    | T_PlaceHolderVar
                    | T_Aggref
                    | T_GroupingFunc
                    | T_WindowFunc
                    | T_CurrentOfExpr
            )
        })
    }

    pub fn is_immutable(self) -> bool {
        // SAFETY: the handle points to an expression.
        unsafe { !pg_sys::contain_mutable_functions(self.0) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the handle points to an expression.
        unsafe { pg_sys::contain_volatile_functions(self.0) }
    }

    pub fn returns_set(self) -> bool {
        // SAFETY: the handle points to an expression.
        unsafe { pg_sys::expression_returns_set(self.0) }
    }

    /// Whether it has one value throughout a scan.
    pub fn is_invariant(self) -> bool {
        match self.stripped().tag() {
            NodeTag::T_Const | NodeTag::T_Param => true,
            NodeTag::T_Var => false,
            _ => {
                let varies = |node: Expr| {
                    matches!(
                        node.tag(),
                        NodeTag::T_Var
                            | NodeTag::T_PlaceHolderVar
                            | NodeTag::T_SubPlan
                            | NodeTag::T_AlternativeSubPlan
                            | NodeTag::T_Aggref
                            | NodeTag::T_GroupingFunc
                            | NodeTag::T_WindowFunc
                    )
                };
                !self.any(&mut |node| varies(node)) && !self.is_volatile()
            }
        }
    }

    /// The value of an invariant expression, with stable functions read as the planner reads them.
    pub fn value(self, root: Root) -> Option<Constant> {
        let known = |expr: Expr| match expr.shape() {
            Shape::Constant(constant) => Some(constant),
            _ => None,
        };
        // The planner would put in the present value of a parameter that may change.
        known(self).or_else(|| {
            // SAFETY: both handles are valid. Volatile functions are left alone.
            let evaluate = || Expr(unsafe { pg_sys::estimate_expression_value(root.0, self.0) });
            (!self.has_outside_input()).then(evaluate).and_then(known)
        })
    }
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
