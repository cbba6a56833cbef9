//! How a block's members are joined: variables, special joins, and the conditions left over.

use lpbound_bound::VarSet;
use pgrx::pg_sys::TIMESTAMPTZOID;
use smallvec::SmallVec;

use super::{Member, Places};
use crate::pg::plan::{
    Class, Clause, Expr, JoinKind, Parameterization, Relids, Root, Shape, SpecialJoin,
};
use crate::planner::context::Context;
use crate::planner::operand::Operand;
use crate::planner::report::Note;
use crate::planner::set::Members;

/// Where a member takes part in a variable.
#[derive(Clone, Copy)]
pub struct Port {
    pub variable: usize,
    pub operand: Operand,
}

pub struct Graph {
    /// By member.
    pub ports: Vec<SmallVec<[Port; 2]>>,
    /// By member.
    pub variables: Vec<VarSet>,
    /// By variable.
    pub holders: Vec<Members>,
    /// The variables of inner and semi joins, which hold in every sub-join that has their members.
    pub everywhere: VarSet,
    /// Each comes after those that are nested in it.
    pub specials: Vec<Special>,
    /// The members that an outer join can replace with NULLs.
    pub nullable: Members,
    /// Conditions on several members that remove rows and are no variable.
    filters: Vec<(Members, Clause)>,
    /// The clause behind each variable of a special join.
    equations: Vec<(usize, Clause)>,
}

pub struct Special {
    pub kind: JoinKind,
    pub left: Members,
    pub right: Members,
    /// A sub-join has done this join if it has these members.
    needs: Members,
    /// The equalities of `ON`, which hold only in the rows that found a match.
    pub variables: VarSet,
    /// The rest of `ON`.
    pub conditions: Vec<Clause>,
}

impl Graph {
    pub fn new(cx: &Context, root: Root, members: &[Member], places: &Places) -> Graph {
        let mut graph = Graph {
            ports: vec![SmallVec::new(); members.len()],
            variables: vec![VarSet::EMPTY; members.len()],
            holders: Vec::new(),
            everywhere: VarSet::EMPTY,
            specials: root
                .special_joins()
                .map(|join| Special::new(root, join, places))
                .collect(),
            nullable: Members::NONE,
            filters: Vec::new(),
            equations: Vec::new(),
        };
        for special in &graph.specials {
            graph.nullable |= special.right
                | if special.kind == JoinKind::Full {
                    special.left
                } else {
                    Members::NONE
                };
        }
        let steady = |expr: Expr, relids: Relids| {
            let member = places.of(expr.owner()?)?;
            let is_alone = places.members(relids) == Members::single(member);
            (is_alone && members[member].source.is_steady).then_some(member)
        };
        for class in root.classes().filter(|class| class.equates_at_joins()) {
            graph.add_class(cx, root, class, places, steady);
        }
        for (place, member) in members.iter().enumerate() {
            for clause in member
                .source
                .rel
                .join_clauses()
                .filter(|clause| !clause.is_copy() && !clause.is_gate())
            {
                let required = places.members(clause.required());
                // Each of its members lists the clause.
                if required.iter().next() == Some(place) {
                    graph.add_clause(cx, root, clause, required, steady);
                }
            }
        }
        graph
    }

    fn add_class(
        &mut self,
        cx: &Context,
        root: Root,
        class: Class,
        places: &Places,
        steady: impl Fn(Expr, Relids) -> Option<usize>,
    ) {
        let zoned = |(.., type_oid): (Expr, Relids, _)| type_oid == TIMESTAMPTZOID;
        // Two local times can be one instant, so a join on instants merges their keys.
        let has_one_zone = class.members().all(zoned) || !class.members().any(zoned);
        // Two foreign tables may be joined where they are, and 'a' be equal to 'A' there. A guess
        // at their degrees still needs the variable.
        let is_remote = |&(expr, relids, _): &(Expr, Relids, _)| {
            let rel = relids.only().and_then(|rti| root.rel(rti));
            rel.is_some_and(|rel| cx.is_compared_elsewhere(rel, expr))
        };
        let is_usable =
            has_one_zone && (cx.is_guarded() || class.members().filter(is_remote).count() < 2);
        let port = |(expr, relids, _): (Expr, Relids, _)| {
            Some((
                steady(expr, relids).filter(|_| is_usable && relids.only().is_some())?,
                Operand::new(expr, class.equality()),
            ))
        };
        let ports: SmallVec<[_; 4]> = class.members().filter_map(port).collect();
        let joins_two = ports.iter().any(|&(member, _)| member != ports[0].0);
        let variable = joins_two.then(|| self.add_variable(&ports)).flatten();
        if let Some(variable) = variable {
            self.everywhere |= VarSet::single(variable);
        }
        let spans_members = || {
            class
                .clauses()
                .any(|clause| places.members(clause.required()).len() > 1)
        };
        if (variable.is_none() || ports.len() < class.members().count()) && spans_members() {
            cx.note(|| {
                let sides: Vec<String> = class.members().map(|(expr, ..)| root.deparse(expr)).collect();
                Note::ignored(sides.join(" = "), "not all of it equates the columns of different tables in a way that keeps their degrees")
            });
            let clauses = class
                .clauses()
                .map(|clause| (places.members(clause.required()), clause));
            let is_read = |required: Members| {
                variable.is_some_and(|variable| {
                    required.len() == 2 && required.is_subset(self.holders[variable])
                })
            };
            let unread: Vec<_> = clauses
                .filter(|&(required, _)| required.len() > 1 && !is_read(required))
                .collect();
            self.filters.extend(unread);
        }
    }

    fn add_clause(
        &mut self,
        cx: &Context,
        root: Root,
        clause: Clause,
        required: Members,
        steady: impl Fn(Expr, Relids) -> Option<usize>,
    ) {
        // The clause needs just what its own join does, so that is the innermost one that it spans.
        let spans = |special: &Special| {
            special.kind != JoinKind::Semi
                && required.is_subset(special.left | special.right)
                && required.intersects(special.left)
                && required.intersects(special.right)
        };
        let owner = self
            .specials
            .iter()
            .position(spans)
            .filter(|_| clause.is_outer_join_condition());
        let variable = owner.and_then(|owner| self.add_equation(clause, owner, steady));
        match (owner, variable) {
            (Some(owner), Some(variable)) => {
                self.specials[owner].variables |= VarSet::single(variable);
                self.equations.push((variable, clause));
                return;
            }
            (Some(owner), None) => self.specials[owner].conditions.push(clause),
            // Above an outer join, the planner's idea of how often a column is NULL is the trouble.
            (None, _) if matches!(clause.expr().shape(), Shape::IsNull { .. }) => {}
            (None, _) => self.filters.push((required, clause)),
        }
        if !matches!(clause.expr().shape(), Shape::Constant(_)) {
            cx.note(|| Note::ignored(root.deparse(clause.expr()), "of the conditions between tables or above an outer join, only equalities in a join tighten a bound"));
        }
    }

    fn add_equation(
        &mut self,
        clause: Clause,
        owner: usize,
        steady: impl Fn(Expr, Relids) -> Option<usize>,
    ) -> Option<usize> {
        let (left, right, equality) = clause.equation()?;
        let Shape::Binary { operator, .. } = clause.expr().shape() else {
            return None;
        };
        let (a, b) = (
            steady(left, clause.sides().0)?,
            steady(right, clause.sides().1)?,
        );
        let special = &self.specials[owner];
        let crosses = special.right.contains(a) != special.right.contains(b);
        let ports = [
            (a, Operand::new(left, equality)),
            (b, Operand::new(right, equality)),
        ];
        (crosses && operator.is_strict() && !operator.depends_on_zone())
            .then(|| self.add_variable(&ports))?
    }

    /// `None` if there are too many. Dropping an equality only enlarges a join.
    fn add_variable(&mut self, ports: &[(usize, Operand)]) -> Option<usize> {
        let variable = Some(self.holders.len()).filter(|&variable| variable < VarSet::CAPACITY)?;
        self.holders
            .push(ports.iter().map(|&(member, _)| member).collect());
        for &(member, operand) in ports {
            self.ports[member].push(Port { variable, operand });
            self.variables[member] |= VarSet::single(variable);
        }
        Some(variable)
    }

    /// The special joins that a sub-join has done, as a set of their places.
    pub fn specials_in(&self, members: Members) -> Members {
        let done = self
            .specials
            .iter()
            .enumerate()
            .filter(|(_, special)| special.needs.is_subset(members));
        done.map(|(place, _)| place).collect()
    }

    pub fn filters_on(&self, members: Members) -> impl Iterator<Item = Clause> {
        self.filters
            .iter()
            .filter(move |(required, _)| required.is_subset(members))
            .map(|&(_, clause)| clause)
    }

    /// The variables that two or more of the members have.
    pub fn shared(&self, members: Members) -> VarSet {
        let (mut seen, mut shared) = (VarSet::EMPTY, VarSet::EMPTY);
        for member in members.iter() {
            shared |= seen & self.variables[member];
            seen |= self.variables[member];
        }
        shared
    }

    /// The variables to which a parameterized path of `inner` is sure to be held.
    pub fn passed_in(
        &self,
        outer: Members,
        inner: Members,
        parameterization: &Parameterization,
    ) -> VarSet {
        let inner_joins = self
            .everywhere
            .iter()
            .filter(|&variable| self.holders[variable].intersects(outer));
        let checked = self
            .equations
            .iter()
            .filter(|&&(_, clause)| inner.len() == 1 && parameterization.checks(clause));
        inner_joins
            .chain(checked.map(|&(variable, _)| variable))
            .collect()
    }
}

impl Special {
    fn new(root: Root, join: SpecialJoin, places: &Places) -> Special {
        let (left, right) = join.sides();
        Special {
            kind: join.kind(),
            left: places.members(left),
            right: places.members(right),
            needs: needs(root, join, places),
            variables: VarSet::EMPTY,
            conditions: Vec::new(),
        }
    }
}

/// Among what a join needs there may be outer joins, which need members in turn.
fn needs(root: Root, join: SpecialJoin, places: &Places) -> Members {
    let mut members = Members::NONE;
    let mut waiting = vec![join];
    let mut seen = Vec::new();
    while let Some(join) = waiting.pop() {
        for rti in join.least_sides().into_iter().flat_map(Relids::iter) {
            match places.of(rti) {
                Some(member) => members |= Members::single(member),
                None if !seen.contains(&rti) => {
                    seen.push(rti);
                    waiting.extend(root.special_joins().find(|other| other.rti() == Some(rti)));
                }
                None => {}
            }
        }
    }
    members
}
