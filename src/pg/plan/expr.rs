//! Expressions.

use std::ffi::{CString, c_void};

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use smallvec::SmallVec;

use super::list::items;
use super::{Constant, Root, Shape};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Expr(pub(super) *mut Node);

impl Expr {
    pub(super) fn new<T>(node: *mut T) -> Expr {
        Expr(node.cast())
    }

    pub(super) fn optional<T>(node: *mut T) -> Option<Expr> {
        (!node.is_null()).then(|| Expr::new(node))
    }

    pub(super) fn tag(self) -> NodeTag {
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
