//! The kinds of expression that statistics can answer.

use pgrx::pg_sys::{self, Node, NodeTag};
use smallvec::SmallVec;

use super::handles::{Expr, Root};
use crate::pg::datum::{self, TypedDatum};
use crate::pg::list::items;
use crate::pg::operator::Operator;

/// `None` is NULL.
pub type Constant<'p> = Option<TypedDatum<'p>>;

/// The top of an expression, as far as statistics can use it.
pub enum Shape<'p> {
    /// See [`Expr::column`].
    Column,
    Constant(Constant<'p>),
    Binary {
        operator: Operator,
        left: Expr<'p>,
        right: Expr<'p>,
    },
    /// `left IS DISTINCT FROM right`; the operator is the equality.
    Distinct {
        operator: Operator,
        left: Expr<'p>,
        right: Expr<'p>,
    },
    /// `left operator ANY (array)`, or `ALL`.
    Quantified {
        operator: Operator,
        any: bool,
        left: Expr<'p>,
        array: Expr<'p>,
    },
    And(Vec<Expr<'p>>),
    Or(Vec<Expr<'p>>),
    Not(Expr<'p>),
    IsNull {
        operand: Expr<'p>,
        negated: bool,
    },
    /// `operand IS [NOT] TRUE`, `FALSE`, or `UNKNOWN` for `None`.
    Is {
        operand: Expr<'p>,
        value: Option<bool>,
        negated: bool,
    },
    Array(Vec<Expr<'p>>),
    Other,
}

impl<'p> Expr<'p> {
    /// The OID of the function that it calls, by name or as an operator, and the arguments.
    pub fn call(self) -> Option<(u32, SmallVec<[Expr<'p>; 2]>)> {
        let expr = self.stripped();
        // SAFETY: the tag says what the node is, and its list holds expressions.
        unsafe {
            let (function, arguments) = match expr.tag() {
                NodeTag::T_FuncExpr => {
                    let call = &*expr.0.cast::<pg_sys::FuncExpr>();
                    (call.funcid, call.args)
                }
                NodeTag::T_OpExpr => {
                    let call = &*expr.0.cast::<pg_sys::OpExpr>();
                    (pg_sys::get_opcode(call.opno), call.args)
                }
                _ => return None,
            };
            Some((
                function.to_u32(),
                items::<Node>(arguments).map(Expr::new).collect(),
            ))
        }
    }

    pub fn shape(self) -> Shape<'p> {
        if self.column().is_some() {
            return Shape::Column;
        }
        let expr = self.stripped();
        let node = expr.0;
        // SAFETY: the tag says what the node is, and its lists hold expressions.
        unsafe {
            let all = |list| items::<Node>(list).map(Expr::new).collect::<Vec<_>>();
            let pair = |list| {
                let mut arguments = items::<Node>(list).map(Expr::new);
                arguments.next().zip(arguments.next())
            };
            match expr.tag() {
                NodeTag::T_Const => {
                    let constant = &*node.cast::<pg_sys::Const>();
                    let value = TypedDatum::new(constant.constvalue, constant.consttype);
                    Shape::Constant((!constant.constisnull).then_some(value))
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
                            operand: Expr::of(test.arg),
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
                        operand: Expr::of(test.arg),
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
}

impl<'p> Root<'p> {
    /// The elements of an array. A NULL array has none, and anything else is `None`.
    pub fn elements(self, array: Constant<'p>) -> Option<Vec<Constant<'p>>> {
        let Some(array) = array else {
            return Some(Vec::new());
        };
        // SAFETY: it is an array, whose elements are in it or in the planner's memory.
        array.is_a(pg_sys::ANYARRAYOID).then(|| unsafe {
            let (type_oid, elements) = self.lasting(|| datum::elements(array.datum));
            let typed = |element: Option<_>| Some(TypedDatum::new(element?, type_oid));
            elements.into_iter().map(typed).collect()
        })
    }
}

/// The number of [`Root::elements`].
pub fn array_length(array: Constant<'_>) -> Option<usize> {
    let Some(array) = array else {
        return Some(0);
    };
    // SAFETY: it is an array, and the dimensions follow an array's header.
    array.is_a(pg_sys::ANYARRAYOID).then(|| unsafe {
        let array =
            pg_sys::pg_detoast_datum(array.datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
        pg_sys::ArrayGetNItems((*array).ndim, array.add(1).cast()) as usize
    })
}
