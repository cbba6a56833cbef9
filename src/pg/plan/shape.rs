//! The kinds of expression that statistics can answer.

use pgrx::pg_sys::{self, Node, NodeTag};

use super::list::items;
use super::{Constant, Expr, Operator};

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

impl Expr {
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
}
