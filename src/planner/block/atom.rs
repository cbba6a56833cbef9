//! Turns a member into an atom for the solver.
//!
//! A member's atom depends on the sub-join, but few variants serve thousands of sub-joins. Each is
//! made once, so that the solver can share its work on them too.

use std::rc::Rc;

use lpbound_bound::{Atom, Degrees, DistinctDegrees, Norms, VarSet};
use smallvec::SmallVec;

use super::Block;
use super::graph::Port;
use crate::pg::plan::Rel;
use crate::planner::context::Context;
use crate::planner::effort::LOOKUP_STEPS;
use crate::planner::guards;
use crate::planner::operand::{Operand, Operands};
use crate::planner::size::sum;
use crate::planner::source::{Source, View, tighter};

/// What a sub-join makes of a member.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Choice {
    /// A bit for each relative whose filters apply.
    pub relatives: u64,
    /// A bit for each relative whose variables the member takes over.
    pub folded: u64,
    pub pinned: VarSet,
    /// Rows that agree on these variables count once.
    pub distinct_on: Option<VarSet>,
    pub part: Option<Rel>,
}

pub struct Variant {
    pub atom: Atom,
    pub member: usize,
    pub choice: Choice,
    pub view: Option<Rc<View>>,
    pub ports: Ports,
}

const SEARCHED_IN_A_STEP: usize = 128;

pub type Ports = SmallVec<[Port; 3]>;

/// Everything that limits a member's rows in one variant.
struct Rows<'a> {
    cx: &'a Context,
    source: &'a Source,
    view: Option<&'a View>,
    part: Option<Rc<Source>>,
    pinned: Operands,
    count: f64,
}

impl Block {
    pub(super) fn variant(&self, cx: &Context, member: usize, choice: Choice) -> Rc<Variant> {
        let variants = &self.members[member].variants;
        // Paying for the search keeps the list short.
        cx.effort
            .spend(variants.borrow().len() / SEARCHED_IN_A_STEP);
        if let Some((_, known)) = variants.borrow().iter().find(|(made, _)| *made == choice) {
            return known.clone();
        }
        let variant = Rc::new(self.grouped_variant(cx, member, choice, &[], VarSet::EMPTY));
        // A part takes part in few joins, and there may be hundreds of parts.
        if choice.part.is_none() {
            variants.borrow_mut().push((choice, variant.clone()));
        }
        variant
    }

    /// `keys` are more ports, which no join has, and `grouped` all variables that are grouped by.
    pub(super) fn grouped_variant(
        &self,
        cx: &Context,
        member: usize,
        choice: Choice,
        keys: &[Port],
        grouped: VarSet,
    ) -> Variant {
        let view = self.view(cx, member, choice.relatives);
        let mut ports: Ports = self.graph.ports[member]
            .iter()
            .copied()
            .chain(self.gains(cx, member, choice.folded))
            .collect();
        let rows = Rows::new(
            cx,
            &self.members[member].source,
            view.as_deref(),
            choice,
            &ports,
        );
        cx.effort
            .spend(LOOKUP_STEPS + ports.len() * (ports.len() + keys.len()));
        ports.retain(|port| !choice.pinned.contains(port.variable));

        let mut degrees: Vec<Degrees> =
            ports.iter().filter_map(|port| rows.of_port(port)).collect();
        let mut distinct = Vec::new();
        for key in keys {
            let nulls = rows.nulls(&key.operand);
            degrees.extend(
                rows.of_port(key)
                    .map(|known| Degrees::new(known.on, with_key(known.norms, nulls))),
            );
        }
        for (on, counted) in ports
            .iter()
            .flat_map(|on| ports.iter().chain(keys).map(move |counted| (on, counted)))
        {
            if grouped.contains(counted.variable) && on.variable != counted.variable {
                distinct.extend(rows.distinct_degrees(on, counted));
            }
        }
        // Degrees leave out NULL keys, which only a join may do.
        let complete = keys.iter().filter(|key| rows.nulls(&key.operand) == 0.0);
        let combinable: Ports = ports.iter().chain(complete).copied().collect();
        for on in self.composites(member, rows.source, &combinable) {
            degrees.extend(
                rows.degrees(&operands_on(&combinable, on))
                    .map(|norms| Degrees::new(on, norms)),
            );
        }

        let mut count = rows.count;
        if let Some(on) = choice.distinct_on {
            let counts = degrees
                .iter()
                .filter(|known| known.on == on)
                .map(|known| known.norms.distinct);
            count = counts.fold(if on.is_empty() { count.min(1.0) } else { count }, f64::min);
            degrees.push(Degrees::new(on, Norms::from_limits(count, count, 1.0)));
        }
        ports.extend_from_slice(keys);
        let atom = Atom::new(variables(&ports), count, degrees);
        let atom = if distinct.is_empty() {
            atom
        } else {
            atom.with_distinct(distinct)
        };
        drop(rows);
        Variant {
            atom,
            member,
            choice,
            view,
            ports,
        }
    }

    /// The sets of two or more variables that the source may have degrees for.
    fn composites(&self, member: usize, source: &Source, ports: &[Port]) -> SmallVec<[VarSet; 2]> {
        let mut sets = SmallVec::new();
        if ports.len() < 2 {
            return sets;
        }
        let all = variables(ports);
        match source.table() {
            Some(table) => {
                let operands: Operands = ports.iter().map(|port| port.operand).collect();
                let chosen = |bits: u32| {
                    ports
                        .iter()
                        .take(32)
                        .enumerate()
                        .filter(|(place, _)| bits >> place & 1 == 1)
                        .map(|(_, port)| port.variable)
                        .collect()
                };
                sets.extend(table.composites(&operands).into_iter().map(chosen));
            }
            None => sets.push(all),
        }
        if !sets.is_empty() {
            let others = self
                .graph
                .variables
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != member);
            sets.extend(others.map(|(_, &theirs)| all & theirs));
        }
        sets.retain(|set: &mut VarSet| set.len() > 1);
        sets.sort_unstable();
        sets.dedup();
        sets
    }
}

impl<'a> Rows<'a> {
    fn new(
        cx: &'a Context,
        source: &'a Source,
        view: Option<&'a View>,
        choice: Choice,
        ports: &[Port],
    ) -> Rows<'a> {
        let part = choice.part.map(|part| cx.source(part));
        let limits = [
            view.map(|view| view.rows),
            part.as_ref().map(|part| part.size.bound),
        ];
        let count = limits
            .into_iter()
            .flatten()
            .fold(source.size.bound, f64::min);
        let mut rows = Rows {
            cx,
            source,
            view,
            part,
            pinned: Operands::new(),
            count,
        };
        let pinned = operands_on(ports, choice.pinned);
        if !pinned.is_empty() {
            let each = pinned
                .iter()
                .filter_map(|operand| rows.single(operand))
                .chain(rows.degrees(&pinned));
            rows.count = each.fold(count, |count, norms| count.min(norms.max.floor()));
            rows.pinned = pinned;
        }
        rows
    }

    fn degrees(&self, operands: &[Operand]) -> Option<Norms> {
        let of = |operands: &[Operand]| {
            let of_part = self
                .part
                .as_ref()
                .and_then(|part| part.degrees(self.cx, None, operands));
            tighter(self.source.degrees(self.cx, self.view, operands), of_part)
        };
        // For one value of the pinned columns, a key that includes them has no larger degrees.
        let with_pinned = (!self.pinned.is_empty()).then(|| {
            of(&operands
                .iter()
                .chain(&self.pinned)
                .copied()
                .collect::<Operands>())
        });
        let norms = tighter(of(operands), with_pinned.flatten())?;
        Some(if self.count < norms.rows() {
            norms.capped(self.count)
        } else {
            norms
        })
    }

    fn single(&self, operand: &Operand) -> Option<Norms> {
        self.degrees(std::slice::from_ref(operand))
            .or_else(|| guards::guess_degrees(self.cx, self.source, operand, self.count))
    }

    fn of_port(&self, port: &Port) -> Option<Degrees> {
        let norms = self.single(&port.operand)?;
        // They gain a fraction of a percent, and cost more than the rest of the atom.
        let table = self
            .source
            .table()
            .filter(|_| !self.cx.is_planning() && norms.max > 1.0);
        let prefixes = table.and_then(|table| table.prefixes(self.cx, self.view, &port.operand));
        Some(Degrees {
            on: VarSet::single(port.variable),
            norms,
            prefixes: prefixes.unwrap_or_default(),
        })
    }

    fn nulls(&self, operand: &Operand) -> f64 {
        let known = self
            .source
            .table()
            .and_then(|table| table.nulls(self.cx, self.view, operand));
        known.map_or(self.count, |nulls| nulls.min(self.count))
    }

    fn distinct_degrees(&self, on: &Port, counted: &Port) -> Option<DistinctDegrees> {
        let norms = self.source.table()?.distinct_degrees(
            self.cx,
            self.view,
            &on.operand,
            &counted.operand,
        )?;
        Some(DistinctDegrees {
            on: VarSet::single(on.variable),
            counted: VarSet::single(counted.variable),
            norms,
        })
    }
}

fn variables(ports: &[Port]) -> VarSet {
    ports.iter().map(|port| port.variable).collect()
}

pub fn operands_on(ports: &[Port], on: VarSet) -> Operands {
    ports
        .iter()
        .filter(|port| on.contains(port.variable))
        .map(|port| port.operand)
        .collect()
}

/// With one more key, which has at most so many rows.
fn with_key(norms: Norms, rows: f64) -> Norms {
    let key = Norms::from_limits(rows, 1.0, rows);
    Norms {
        distinct: sum(norms.distinct, key.distinct),
        sums: std::array::from_fn(|p| sum(norms.sums[p], key.sums[p])),
        max: norms.max.max(rows),
    }
}
