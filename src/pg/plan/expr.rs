//! Expressions.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use smallvec::SmallVec;

use super::handles::{Expr, Relids};
use super::shape::{Constant, Shape};
use crate::pg::compat;
use crate::pg::list::items;
use crate::pg::node_text::NodeText;

impl<'p> Expr<'p> {
    pub(super) fn of<T>(node: *mut T) -> Expr<'p> {
        Expr::new(node.cast())
    }

    pub(super) fn optional<T>(node: *mut T) -> Option<Expr<'p>> {
        (!node.is_null()).then(|| Expr::of(node))
    }

    pub(super) fn tag(self) -> NodeTag {
        // SAFETY: a handle points to a node.
        unsafe { (*self.0).type_ }
    }

    /// Without the casts that change no bit.
    #[must_use]
    pub fn stripped(mut self) -> Expr<'p> {
        while self.tag() == NodeTag::T_RelabelType {
            // SAFETY: the tag says what the node is.
            self = Expr::of(unsafe { (*self.0.cast::<pg_sys::RelabelType>()).arg });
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

    pub fn equals(self, other: Expr<'_>) -> bool {
        // SAFETY: both are nodes.
        self.0 == other.0 || unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    /// Whether this is the stored expression, whose columns have range table index 1.
    pub fn is_stored_as(self, stored: &NodeText) -> bool {
        let Some(&(rti, _)) = self.columns().first() else {
            return false;
        };
        let node = stored.parse();
        // SAFETY: the tree is ours.
        unsafe {
            pg_sys::ChangeVarNodes(node, 1, rti as i32, 0);
            self.equals(Expr::new(node).stripped())
        }
    }

    /// Whether `test` holds for this node or one below it, tried from left to right.
    ///
    /// It does not recurse: a condition that is nested as deeply as the planner can bear would
    /// overflow the stack in our larger frames.
    pub(super) fn any(self, test: &mut dyn FnMut(Expr<'p>) -> bool) -> bool {
        type Waiting<'p> = SmallVec<[Expr<'p>; 8]>;
        #[pgrx::pg_guard]
        unsafe extern "C-unwind" fn push(node: *mut Node, waiting: *mut c_void) -> bool {
            // SAFETY: `waiting` is the list that is passed below.
            unsafe { (*waiting.cast::<Waiting>()).extend(Expr::optional(node)) };
            false
        }
        let mut waiting = Waiting::from_slice(&[self]);
        while let Some(node) = waiting.pop() {
            if test(node) {
                return true;
            }
            let before = waiting.len();
            // SAFETY: the tag says what the node is, and the list outlives the call.
            unsafe {
                match node.tag() {
                    // Most conditions are an operator on columns and constants, which needs no walker.
                    NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param => {}
                    NodeTag::T_OpExpr => {
                        waiting
                            .extend(items((*node.0.cast::<pg_sys::OpExpr>()).args).map(Expr::new));
                    }
                    NodeTag::T_Query => {
                        pg_sys::query_tree_walker(
                            node.0.cast(),
                            Some(push),
                            (&raw mut waiting).cast(),
                            0,
                        );
                    }
                    _ => {
                        pg_sys::expression_tree_walker(
                            node.0,
                            Some(push),
                            (&raw mut waiting).cast(),
                        );
                    }
                }
            }
            waiting[before..].reverse();
        }
        false
    }

    /// The range table index of the relation whose row alone gives the expression its value.
    ///
    /// Statistics describe a relation's rows, so they apply to nothing else. A column's number does
    /// not show whose it is: in `o, LATERAL (SELECT o.x FROM t UNION ALL …) s WHERE s.x = 5`, the
    /// scan of `t` has the clause `o.x = 5`. And one row of `t` yields many values of `t.n + random()`,
    /// or of `t.n || o::text`. Parameters and stable functions are fixed while a query level runs.
    pub fn owner(self) -> Option<usize> {
        if let Some((rti, _)) = self.column() {
            return Some(rti);
        }
        let mut owner = None;
        let mut is_other =
            |rti: Option<usize>| rti.is_none_or(|rti| *owner.get_or_insert(rti) != rti);
        // SAFETY: the tag says what the node is.
        let has_others = self.any(&mut |node| unsafe {
            match node.tag() {
                NodeTag::T_Var => {
                    let var = &*node.0.cast::<pg_sys::Var>();
                    // `xmax` and its like can change between two scans of one row.
                    let is_fixed = var.varattno >= pg_sys::SelfItemPointerAttributeNumber as i16
                        || var.varattno == pg_sys::TableOidAttributeNumber as i16;
                    is_other((is_fixed && var.varlevelsup == 0).then_some(var.varno as usize))
                }
                // It is NULL when the relations that it stands over are, whatever it reads.
                NodeTag::T_PlaceHolderVar => {
                    is_other(Relids::new((*node.0.cast::<pg_sys::PlaceHolderVar>()).phrels).only())
                }
                _ => node.reads_other_rows(),
            }
        });
        owner.filter(|_| !has_others && !self.is_volatile() && !self.returns_set())
    }

    /// Whether this very node computes from other rows than the current one. A subplan also hides
    /// its volatile functions from [`Expr::is_volatile`].
    fn reads_other_rows(self) -> bool {
        use NodeTag::{
            T_Aggref, T_AlternativeSubPlan, T_CurrentOfExpr, T_GroupingFunc, T_SubLink, T_SubPlan,
            T_WindowFunc,
        };
        matches!(
            self.tag(),
            T_SubLink
                | T_SubPlan
                | T_AlternativeSubPlan
                | T_Aggref
                | T_GroupingFunc
                | T_WindowFunc
                | T_CurrentOfExpr
        )
    }

    /// Whether it may have another value each time that it is computed from the same row.
    pub(super) fn may_vary(self) -> bool {
        self.any(&mut Expr::reads_other_rows) || self.is_volatile()
    }

    /// Whether an outer join or a grouping set is marked as able to put NULL in one of its Vars.
    pub(super) fn has_nulled_variable(self) -> bool {
        // SAFETY: these are Vars.
        let is_nulled = |var: Expr| compat::plan::is_nulled(unsafe { &*var.0.cast() });
        self.variables().into_iter().any(is_nulled)
    }

    /// The Vars in the expression, system columns and whole rows too.
    pub fn variables(self) -> SmallVec<[Expr<'p>; 2]> {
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
        self.any(&mut |node| {
            matches!(node.tag(), NodeTag::T_Param | NodeTag::T_PlaceHolderVar)
                || node.reads_other_rows()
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
    pub fn is_pseudoconstant(self) -> bool {
        match self.stripped().tag() {
            NodeTag::T_Const | NodeTag::T_Param => true,
            NodeTag::T_Var => false,
            _ => {
                let mut varies = |node: Expr<'p>| {
                    matches!(node.tag(), NodeTag::T_Var | NodeTag::T_PlaceHolderVar)
                        || node.reads_other_rows()
                };
                !self.any(&mut varies) && !self.is_volatile()
            }
        }
    }

    pub fn constant(self) -> Option<Constant<'p>> {
        match self.shape() {
            Shape::Constant(constant) => Some(constant),
            _ => None,
        }
    }
}
