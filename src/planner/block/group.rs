//! Bounds the groups of `GROUP BY` and `DISTINCT`.

use std::rc::Rc;

use lpbound_bound::VarSet;
use pgrx::pg_sys;

use super::Block;
use super::atom::Choice;
use super::graph::Port;
use super::lineage::Tie;
use crate::pg::plan::{self, Expr, GroupKey};
use crate::planner::context::Context;
use crate::planner::operand::Operand;
use crate::planner::report::Note;
use crate::planner::set::Members;
use crate::planner::size::Size;

impl Block {
    /// The distinct values of the keys in the whole join.
    pub fn groups(&self, cx: &Context, keys: &[GroupKey]) -> Size {
        let rows = self.size(cx, self.all());
        cx.effort.spend(keys.len());
        if cx.effort.is_spent() {
            return rows;
        }
        let mut groups = cx.constant(1.0, "a single group");
        let mut operands = Vec::new();
        for key in keys.iter().filter(|key| !key.expr.is_invariant()) {
            if key.expr.column().is_none() && key.expr.type_oid() == pg_sys::BOOLOID {
                groups = cx.constant(3.0, "true, false and NULL").times(groups);
            } else if let Some(determining) = self.determining(cx, key) {
                operands.extend(determining);
            } else {
                cx.note(|| {
                    Note::ignored(
                        format!("grouping by {}", self.root.deparse(key.expr)),
                        "nothing limits its values but the number of rows",
                    )
                });
                return rows;
            }
        }
        // Every row has a row of the inner join of the members that cannot be NULL. The others
        // each add their own values, or NULLs.
        let of = |members: Members| self.groups_of(cx, members, &operands);
        let keyed: Members = operands.iter().map(|&(member, _)| member).collect();
        for member in (keyed & self.graph.nullable).iter() {
            groups = of(Members::single(member))
                .plus(cx.constant(1.0, "a row of NULLs"))
                .times(groups);
        }
        if !keyed.is_subset(self.graph.nullable) {
            groups = of(self.all() - self.graph.nullable).times(groups);
        }
        groups.min(rows)
    }

    /// Operands of members whose values determine the key's.
    fn determining(&self, cx: &Context, key: &GroupKey) -> Option<Vec<(usize, Operand)>> {
        let owned = |operand: Operand| {
            let member = self.owner(&operand)?;
            let source = &self.members[member].source;
            // A group starts wherever the key changes, and another server's order may part equal
            // strings any number of times.
            (source.is_steady && !cx.is_compared_elsewhere(source.rel, operand.expr))
                .then_some((member, operand))
        };
        let has_statistics = |&(member, operand): &(usize, Operand)| {
            operand.attnum.is_some()
                || self.members[member]
                    .source
                    .degrees(cx, None, &[operand])
                    .is_some()
        };
        if let Some(whole) = owned(Operand::new(key.expr, key.equality)).filter(has_statistics) {
            return Some(vec![whole]);
        }
        if key.expr.has_outside_input() || key.expr.is_volatile() || key.expr.returns_set() {
            return None;
        }
        let column = |variable: Expr| {
            (variable.column().is_some() && equal_means_identical(variable))
                .then(|| owned(Operand::natural(variable)))?
        };
        key.expr.variables().into_iter().map(column).collect()
    }

    fn groups_of(&self, cx: &Context, members: Members, operands: &[(usize, Operand)]) -> Size {
        let shared = self.graph.shared(members) & self.graph.everywhere;
        let mut grouped = VarSet::EMPTY;
        let mut keys: Vec<(usize, Port)> = Vec::new();
        for &(member, operand) in operands
            .iter()
            .filter(|&&(member, _)| members.contains(member))
        {
            let joins = self.graph.ports[member]
                .iter()
                .filter(|port| shared.contains(port.variable));
            let others = keys
                .iter()
                .filter(|&&(owner, _)| owner == member)
                .map(|(_, port)| port);
            let known = joins
                .chain(others)
                .find(|port| port.operand.is_same_as(&operand))
                .map(|port| port.variable);
            let variable = known.unwrap_or(self.graph.holders.len() + keys.len());
            if variable >= VarSet::CAPACITY {
                return cx.constant(f64::INFINITY, "too many keys to group by");
            }
            keys.extend(
                known
                    .is_none()
                    .then_some((member, Port { variable, operand })),
            );
            grouped |= VarSet::single(variable);
        }
        let solve = |keys: &[(usize, Port)]| self.solve_groups(cx, members, shared, keys, grouped);
        let children = members
            .iter()
            .take_while(|_| !cx.effort.is_spent())
            .filter_map(|child| self.keys_moved_to(cx, child, members, shared, &keys));
        children.fold(solve(&keys), |groups, moved| groups.min(solve(&moved)))
    }

    /// Gives a child the keys that it carries from its ancestors, if there are any. It has only the
    /// values of those ancestors that have children.
    fn keys_moved_to(
        &self,
        cx: &Context,
        child: usize,
        members: Members,
        shared: VarSet,
        keys: &[(usize, Port)],
    ) -> Option<Vec<(usize, Port)>> {
        let statistics = self.table(child)?.statistics.as_deref()?;
        let carried = |owner: usize, port: Port| {
            let relatives = self.relatives(cx, child).iter();
            let mut ancestors = relatives
                .filter(|relative| relative.member == owner && relative.counts_in(members, shared));
            ancestors.find_map(|ancestor| {
                let Tie::Row(carrier @ Some(_)) = ancestor.tie else {
                    return None;
                };
                let operand = Operand {
                    borrowed: Some(carrier),
                    ..port.operand
                };
                let column = &statistics.layout.columns[operand.column_in(statistics)?.index()];
                let rel = self.members[owner].source.rel;
                cx.may_read(rel, &column.attributes)
                    .then_some((child, Port { operand, ..port }))
            })
        };
        let moved: Vec<_> = keys
            .iter()
            .map(|&(owner, port)| carried(owner, port).unwrap_or((owner, port)))
            .collect();
        moved
            .iter()
            .any(|(_, port)| port.operand.borrowed.is_some())
            .then_some(moved)
    }

    /// Each key is a port of some member that no join has.
    fn solve_groups(
        &self,
        cx: &Context,
        members: Members,
        shared: VarSet,
        keys: &[(usize, Port)],
        grouped: VarSet,
    ) -> Size {
        let variant = |member: usize| {
            let choice = Choice {
                relatives: self.filtering_relatives(cx, member, members, shared),
                ..Choice::default()
            };
            let own: Vec<Port> = keys
                .iter()
                .filter(|&&(owner, _)| owner == member)
                .map(|&(_, port)| port)
                .collect();
            match own.is_empty() && !grouped.intersects(self.graph.variables[member]) {
                true => self.variant(cx, member, choice),
                false => Rc::new(self.grouped_variant(cx, member, choice, &own, grouped)),
            }
        };
        self.solve(
            cx,
            &members.iter().map(variant).collect::<Vec<_>>(),
            shared,
            Some(grouped),
        )
    }
}

/// Whether no function can tell two equal values apart, as `::text` does 1.0 and 1.00.
fn equal_means_identical(expr: Expr) -> bool {
    use pg_sys::{
        BOOLOID, DATEOID, INT2OID, INT4OID, INT8OID, OIDOID, TEXTOID, TIMEOID, TIMESTAMPOID,
        TIMESTAMPTZOID, UUIDOID, VARCHAROID,
    };
    match expr.type_oid() {
        BOOLOID | INT2OID | INT4OID | INT8OID | OIDOID | DATEOID | TIMEOID | TIMESTAMPOID
        | TIMESTAMPTZOID | UUIDOID => true,
        TEXTOID | VARCHAROID => plan::is_deterministic(expr.collation()),
        _ => false,
    }
}
