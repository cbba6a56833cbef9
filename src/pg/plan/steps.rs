//! A finished plan as a list of steps, each beside the path that it was made from.
//!
//! A plan has what is needed to price it, its subplans included, but only a path knows which
//! relations it joins. The two trees differ in a few nodes: a plan adds hashes, sorts and gates, and
//! leaves out projections, and subquery scans and Appends that do nothing.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, NodeTag, Plan, SubLinkType};
use smallvec::SmallVec;

use super::handles::{Expr, Path, Planned, Root};
use super::planned::inputs;
use super::shown::{Figures, Shown};
use crate::pg::list::{cells, items};
use crate::pg::session;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// Reads all of a table, a list or a function's result.
    Scan,
    /// Reads the rows of that step.
    CteScan(usize),
    /// An index scan, or the heap's part of a bitmap scan.
    Fetch,
    /// The indexes' part.
    Bitmap,
    NestedLoop,
    HashJoin,
    MergeJoin,
    Hash,
    Sort,
    Material,
    /// Makes one row of all.
    Aggregate,
    /// Groups, and returns nothing until it has read all.
    HashGroup,
    Limit,
    Append,
    /// Takes rows from parallel workers.
    Gather,
    /// Does a little for each row as it passes.
    Stream,
}

/// How a step uses a subplan.
#[derive(Clone, Copy)]
pub struct Call {
    /// The subplan's top step.
    pub step: usize,
    pub when: When,
    pub reads: Reads,
    /// Whether each call pays for the subplan's start again.
    pub restarts: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    Once,
    /// For each row that the step reads, as in the argument of an aggregate.
    EachInput,
    /// For each row or pair that the step's conditions are checked on.
    EachCandidate,
    EachRow,
}

#[derive(Clone, Copy)]
pub enum Reads {
    OneRow,
    Half,
    All,
}

pub struct Step<'p> {
    node: *mut Plan,
    pub method: Method,
    pub planned: Figures,
    pub width: f64,
    /// The places of earlier steps, the outer one first.
    pub inputs: SmallVec<[usize; 2]>,
    pub calls: Vec<Call>,
    pub path: Option<Path<'p>>,
}

/// Each comes after its inputs and its subplans, so the top of the plan is the last.
pub struct Steps<'p> {
    planned: Planned<'p>,
    pub all: Vec<Step<'p>>,
    /// By subplan, its top step.
    subplans: Vec<Option<usize>>,
}

impl<'p> Steps<'p> {
    /// `None` for a plan that is too deep for the stack.
    pub fn of(planned: Planned<'p>, top: Root<'p>) -> Option<Steps<'p>> {
        let mut steps = Steps {
            planned,
            all: Vec::with_capacity(16),
            subplans: Vec::new(),
        };
        // SAFETY: the lists go side by side, with NULL for a subplan that was dropped.
        unsafe {
            let roots = items::<pg_sys::PlannerInfo>((*top.get().glob).subroots);
            for (plan, root) in items::<Plan>(planned.get().subplans).zip(roots) {
                let step = match plan.is_null() || root.is_null() {
                    true => None,
                    false => Some(steps.add_tree(plan, Root::new(root))?),
                };
                steps.subplans.push(step);
            }
            steps.add_tree(planned.get().planTree, top)?;
        }
        Some(steps)
    }

    unsafe fn add_tree(&mut self, node: *mut Plan, root: Root<'p>) -> Option<usize> {
        let (first, mut agrees) = (self.all.len(), true);
        // SAFETY: a node of the plan.
        let top = unsafe { self.add(node, root.path_of(&*node), &mut agrees) }?;
        if !agrees {
            self.all[first..]
                .iter_mut()
                .for_each(|step| step.path = None);
        }
        Some(top)
    }

    /// `agrees` is cleared if a scan shows that the plan was not made from these paths.
    unsafe fn add(
        &mut self,
        node: *mut Plan,
        mut path: Option<Path<'p>>,
        agrees: &mut bool,
    ) -> Option<usize> {
        use NodeTag::{T_Agg, T_Hash, T_IncrementalSort, T_Material, T_Result, T_Sort, T_Unique};
        session::check_for_interrupts();
        if session::is_stack_low() {
            return None;
        }
        // SAFETY: a node of the plan.
        let (tag, below) = unsafe { ((*node).type_, inputs(node)) };
        let may_be_added = matches!(
            tag,
            T_Hash | T_Sort | T_IncrementalSort | T_Material | T_Result
        ) && below.len() == 1;
        let mut paths_below = SmallVec::new();
        while let Some(candidate) = path {
            paths_below = candidate.kind().inputs();
            let made = candidate.get().pathtype;
            let is_same_kind = made == tag || (made, tag) == (T_Unique, T_Agg);
            if is_same_kind && (paths_below.len() == below.len() || paths_below.is_empty()) {
                break;
            }
            if may_be_added {
                (paths_below, path) = (SmallVec::from_slice(&[candidate]), None);
            } else {
                path = paths_below.pop().filter(|_| paths_below.is_empty());
                paths_below.clear();
            }
        }
        // SAFETY: a node of the plan.
        let entry = unsafe { self.planned.scanned_by(node) };
        // The plan has a copy of the entry, with the same name.
        if let Some((entry, rel)) = entry.zip(path.and_then(|it| it.rel().scanned()))
            && tag != NodeTag::T_SubqueryScan
        {
            *agrees &= entry.eref == rel.entry().eref;
        }
        let mut places = SmallVec::new();
        for (place, &input) in below.iter().enumerate() {
            // SAFETY: a node of the plan.
            places.push(unsafe { self.add(input, paths_below.get(place).copied(), agrees) }?);
        }
        // SAFETY: a node of the plan.
        unsafe {
            self.all.push(Step {
                node,
                method: self.method(node),
                planned: Figures::of(&*node),
                width: (*node).plan_width.into(),
                inputs: places,
                calls: self.calls(node),
                path,
            });
        }
        Some(self.all.len() - 1)
    }

    fn subplan(&self, id: i32) -> Option<usize> {
        *self.subplans.get(usize::try_from(id - 1).ok()?)?
    }

    unsafe fn method(&self, node: *mut Plan) -> Method {
        use NodeTag as T;
        use pg_sys::AggStrategy::{AGG_PLAIN, AGG_SORTED};
        // SAFETY: the tag says what the node is.
        unsafe {
            match (*node).type_ {
                T::T_CteScan => (self.subplan((*node.cast::<pg_sys::CteScan>()).ctePlanId))
                    .map_or(Method::Scan, Method::CteScan),
                T::T_IndexScan | T::T_IndexOnlyScan | T::T_BitmapHeapScan => Method::Fetch,
                T::T_BitmapIndexScan | T::T_BitmapAnd | T::T_BitmapOr => Method::Bitmap,
                T::T_NestLoop => Method::NestedLoop,
                T::T_HashJoin => Method::HashJoin,
                T::T_MergeJoin => Method::MergeJoin,
                T::T_Hash => Method::Hash,
                T::T_Sort => Method::Sort,
                T::T_Material => Method::Material,
                T::T_Agg => match (*node.cast::<pg_sys::Agg>()).aggstrategy {
                    AGG_PLAIN => Method::Aggregate,
                    AGG_SORTED => Method::Stream,
                    _ => Method::HashGroup,
                },
                T::T_Limit => Method::Limit,
                T::T_Gather | T::T_GatherMerge => Method::Gather,
                T::T_Append | T::T_MergeAppend | T::T_RecursiveUnion => Method::Append,
                _ if inputs(node).is_empty() => Method::Scan,
                _ => Method::Stream,
            }
        }
    }

    unsafe fn calls(&self, node: *mut Plan) -> Vec<Call> {
        let mut calls = Vec::new();
        if self.subplans.is_empty() {
            return calls;
        }
        // SAFETY: the lists hold expressions, and the tag says which is a subplan.
        unsafe {
            let [filter, join_filter] = conditions(node);
            // What an aggregate's output calls is nearly always in an argument.
            let (keys, output) = match (*node).type_ {
                NodeTag::T_HashJoin => (
                    (*node.cast::<pg_sys::HashJoin>()).hashclauses,
                    When::EachRow,
                ),
                NodeTag::T_MergeJoin => (
                    (*node.cast::<pg_sys::MergeJoin>()).mergeclauses,
                    When::EachRow,
                ),
                NodeTag::T_Agg => (null_mut(), When::EachInput),
                _ => (null_mut(), When::EachRow),
            };
            let lists = [
                ((*node).initPlan, When::Once),
                (keys, When::EachInput),
                (filter, When::EachCandidate),
                (join_filter, When::EachCandidate),
                ((*node).targetlist, output),
            ];
            for (list, when) in lists {
                let mut note = |expr: Expr<'_>| {
                    if expr.tag() == NodeTag::T_SubPlan {
                        calls.extend(self.call(&*expr.0.cast(), when));
                    }
                    false
                };
                Expr::optional(list).map(|list| list.any(&mut note));
            }
        }
        calls
    }

    /// As `cost_subplan` has it.
    fn call(&self, subplan: &pg_sys::SubPlan, when: When) -> Option<Call> {
        let step = self.subplan(subplan.plan_id)?;
        let keeps_rows = matches!(
            self.all[step].method,
            Method::Material | Method::Sort | Method::CteScan(_)
        );
        Some(Call {
            step,
            when: if subplan.useHashTable {
                When::Once
            } else {
                when
            },
            reads: match subplan.subLinkType {
                _ if subplan.useHashTable => Reads::All,
                SubLinkType::EXISTS_SUBLINK => Reads::OneRow,
                SubLinkType::ALL_SUBLINK | SubLinkType::ANY_SUBLINK => Reads::Half,
                _ => Reads::All,
            },
            restarts: when == When::Once
                || subplan.useHashTable
                || !keeps_rows
                || !subplan.parParam.is_null(),
        })
    }

    /// Gives the executor one set of figures, by step, and keeps another for `EXPLAIN`. The first
    /// also decides JIT anew, and can only turn it down. `notes` is for `EXPLAIN (LPBOUND)`.
    pub fn settle(&self, expected: &[Figures], shown: &[Figures], notes: &[Option<[f64; 2]>]) {
        let mut hidden = Vec::with_capacity(self.all.len());
        for (place, step) in self.all.iter().enumerate() {
            // SAFETY: a node of the plan, which nobody uses yet.
            unsafe {
                resize(step.node, expected[place]);
                hidden.push(Shown {
                    node: (*step.node).plan_node_id.into(),
                    figures: shown[place],
                    stock_and_bound: notes.get(place).copied().flatten().unwrap_or([f64::NAN; 2]),
                });
            }
        }
        self.planned.hide(hidden);
        self.planned.limit_jit(self.planned.cost());
    }
}

impl Step<'_> {
    /// Its node's, within the plan.
    pub fn number(&self) -> i32 {
        // SAFETY: a node of the plan.
        unsafe { (*self.node).plan_node_id }
    }

    /// The planner's cost of the step's conditions for one candidate, and of its output for one row.
    pub fn expression_costs(&self) -> [f64; 2] {
        let cost = |list: *mut pg_sys::List| {
            let mut cost = pg_sys::QualCost::default();
            // SAFETY: a list of expressions. Most are columns, which cost nothing.
            unsafe {
                let is_free = |&cell: &pg_sys::ListCell| {
                    let expr = Expr::new(cell.ptr_value.cast());
                    expr.tag() == NodeTag::T_TargetEntry
                        && Expr::of((*expr.0.cast::<pg_sys::TargetEntry>()).expr).tag()
                            == NodeTag::T_Var
                };
                if !cells(list).iter().all(is_free) {
                    pg_sys::cost_qual_eval(&mut cost, list, null_mut());
                }
            }
            cost.per_tuple
        };
        // SAFETY: a node of the plan.
        unsafe {
            [
                conditions(self.node).map(cost).iter().sum(),
                cost((*self.node).targetlist),
            ]
        }
    }
}

unsafe fn conditions(node: *mut Plan) -> [*mut pg_sys::List; 2] {
    use NodeTag::{T_HashJoin, T_MergeJoin, T_NestLoop};
    // SAFETY: the tag says what the node is.
    unsafe {
        match (*node).type_ {
            T_NestLoop | T_HashJoin | T_MergeJoin => {
                [(*node).qual, (*node.cast::<pg_sys::Join>()).joinqual]
            }
            _ => [(*node).qual, null_mut()],
        }
    }
}

/// Also scales the other counts by which the executor sizes a hash table.
unsafe fn resize(node: *mut Plan, figures: Figures) {
    // SAFETY: the tag says what the node is.
    unsafe {
        let share = (figures.rows / (*node).plan_rows).min(1.0);
        let scale = |count: &mut std::ffi::c_long| *count = (*count as f64 * share).ceil() as _;
        figures.put_in(&mut *node);
        match (*node).type_ {
            NodeTag::T_Hash => (*node.cast::<pg_sys::Hash>()).rows_total *= share,
            NodeTag::T_Agg => {
                let agg = &mut *node.cast::<pg_sys::Agg>();
                scale(&mut agg.numGroups);
                items::<pg_sys::Agg>(agg.chain).for_each(|set| scale(&mut (*set).numGroups));
            }
            NodeTag::T_NestLoop if (*(*node).righttree).type_ == NodeTag::T_Memoize => {
                let entries = &mut (*(*node).righttree.cast::<pg_sys::Memoize>()).est_entries;
                *entries = (*entries).min((*(*node).lefttree).plan_rows as u32);
            }
            NodeTag::T_SetOp => scale(&mut (*node.cast::<pg_sys::SetOp>()).numGroups),
            NodeTag::T_RecursiveUnion => {
                scale(&mut (*node.cast::<pg_sys::RecursiveUnion>()).numGroups)
            }
            _ => {}
        }
    }
}
