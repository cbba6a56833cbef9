//! Describes one relation to the solver.
//!
//! A relation's atom depends on the sub-join, but a few serve thousands of sub-joins. Each is made
//! once, so that the solver can share its work on them too.

use std::cell::RefCell;
use std::rc::Rc;

use lpbound_bound::{Atom, Degrees, DistinctDegrees, Matches, Moments, Norms, VarSet};
use smallvec::SmallVec;

use super::graph::{JoinGraph, JoinKey, JoinKeys, operands_on, variables_of};
use super::propagation::{Propagation, SourceSet};
use crate::context::Context;
use crate::effort::LOOKUP_STEPS;
use crate::explanation::Matching;
use crate::norms::{beside, tighter};
use crate::query::{Operand, Operands};
use crate::scan::{Filtered, Scan};

/// The known atoms that can be compared with a key in one step of work.
const SEARCHED_IN_A_STEP: usize = 128;

/// What a sub-join makes of a relation.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct AtomKey {
    pub rel: usize,
    /// The sources whose filters apply.
    pub filters: SourceSet,
    /// The sources that are folded into it.
    pub folded: SourceSet,
    pub pinned: VarSet,
    /// Rows that agree on these variables count once.
    pub distinct_on: Option<VarSet>,
    /// The place of the one child that is scanned.
    pub child: Option<usize>,
}

pub type AtomKeys = SmallVec<[AtomKey; 8]>;

pub struct AtomEntry {
    pub key: AtomKey,
    pub atom: Atom,
    pub filtered: Option<Rc<Filtered>>,
    /// The operands behind the atom's variables.
    pub join_keys: JoinKeys,
    /// Its fan-outs that have been looked up, by their place among its relation's.
    pub matches: RefCell<Vec<(usize, Option<Rc<Matched>>)>>,
}

pub struct Matched {
    pub matches: Matches,
    pub how: Matching,
}

pub struct Atoms {
    pub propagation: Propagation,
    /// By base relation.
    known: Vec<RefCell<Vec<Rc<AtomEntry>>>>,
}

impl Atoms {
    pub fn new(propagation: Propagation) -> Atoms {
        Atoms {
            known: vec![RefCell::default(); propagation.graph.nodes.len()],
            propagation,
        }
    }

    pub fn graph(&self) -> &JoinGraph {
        &self.propagation.graph
    }

    pub fn get(&self, cx: &Context, key: AtomKey) -> Rc<AtomEntry> {
        let known = &self.known[key.rel];
        // Paying for the search keeps the list short.
        cx.effort.spend(known.borrow().len() / SEARCHED_IN_A_STEP);
        if let Some(entry) = known.borrow().iter().find(|entry| entry.key == key) {
            return entry.clone();
        }
        let entry = Rc::new(self.make(cx, key, &[], VarSet::EMPTY));
        // A child takes part in few joins, and there may be hundreds of children.
        if key.child.is_none() {
            known.borrow_mut().push(entry.clone());
        }
        entry
    }

    /// `group_keys` are further variables, which no join has, and `grouped` all that are grouped by.
    pub fn make(
        &self,
        cx: &Context,
        key: AtomKey,
        group_keys: &[JoinKey],
        grouped: VarSet,
    ) -> AtomEntry {
        let (propagation, graph) = (&self.propagation, self.graph());
        let filtered = propagation.filtered(cx, key.rel, key.filters);
        let mut keys = JoinKeys::from_slice(&graph.nodes[key.rel].keys);
        for parent in propagation.chosen(cx, key.rel, key.folded) {
            keys.extend_from_slice(propagation.carried_keys(cx, key.rel, parent));
        }
        let child = key.child.map(|place| &*graph.scans[place]);
        let input = Input::new(cx, graph.scan(key.rel), filtered.as_deref(), child)
            .pinned_on(operands_on(&keys, key.pinned));
        cx.effort
            .spend(LOOKUP_STEPS + keys.len() * (keys.len() + group_keys.len()));
        keys.retain(|join_key| !key.pinned.contains(join_key.variable));

        let mut degrees: Vec<Degrees> = keys.iter().filter_map(|on| input.by_key(on)).collect();
        // Degrees leave out NULL keys, which only a join may do. To GROUP BY, NULL is one more value.
        let mut combinable = keys.clone();
        for on in group_keys {
            let nulls = input.nulls(&on.operand);
            let null_key = Norms::from_limits(nulls, 1.0, nulls);
            let with_null = |known: Degrees| Degrees::new(known.on, beside(known.norms, null_key));
            degrees.extend(
                input
                    .by_key(on)
                    .into_iter()
                    .chain(input.rounded(on))
                    .map(with_null),
            );
            combinable.extend((nulls == 0.0).then_some(*on));
        }
        let mut distinct = Vec::new();
        for on in keys.iter().filter(|_| !grouped.is_empty()) {
            for counted in keys.iter().chain(group_keys) {
                if grouped.contains(counted.variable) && on.variable != counted.variable {
                    distinct.extend(input.distinct_degrees(on, counted));
                }
            }
        }
        for on in composites(cx, graph, key.rel, &combinable) {
            let norms = input.degrees(&operands_on(&combinable, on));
            degrees.extend(norms.map(|norms| Degrees::new(on, norms)));
        }
        let rows = match key.distinct_on {
            Some(on) => deduplicate(input.rows, on, &mut degrees),
            None => input.rows,
        };
        let moments = input.moments(&keys);
        drop(input);

        keys.extend_from_slice(group_keys);
        let mut atom = Atom::new(variables_of(&keys), rows, degrees).with_moments(moments);
        if !distinct.is_empty() {
            atom = atom.with_distinct(distinct);
        }
        AtomEntry {
            key,
            atom,
            filtered,
            join_keys: keys,
            matches: RefCell::default(),
        }
    }
}

/// Replaces a relation by its projection on the variables, and returns the rows of that.
///
/// They are at most the relation's distinct values there, and each has the degree 1. The degrees of
/// any part of those variables only fall.
fn deduplicate(rows: f64, on: VarSet, degrees: &mut Vec<Degrees>) -> f64 {
    let most = if on.is_empty() { rows.min(1.0) } else { rows };
    let known = degrees.iter().filter(|known| known.on == on);
    let rows = known.fold(most, |rows, known| rows.min(known.norms.distinct));
    degrees.push(Degrees::new(on, Norms::from_limits(rows, rows, 1.0)));
    rows
}

/// The sets of two or more variables that a relation may have degrees for.
fn composites(
    cx: &Context,
    graph: &JoinGraph,
    rel: usize,
    keys: &[JoinKey],
) -> SmallVec<[VarSet; 2]> {
    let mut sets: SmallVec<[VarSet; 2]> = SmallVec::new();
    if keys.len() < 2 {
        return sets;
    }
    let all = variables_of(keys);
    match graph.table(rel) {
        Some(table) => {
            let variables = |bits: u32| {
                let places = VarSet(bits.into()).iter();
                places.map(|place| keys[place].variable).collect::<VarSet>()
            };
            let operands = operands_on(keys, all);
            sets.extend(table.composites(cx, &operands).into_iter().map(variables));
        }
        None => sets.push(all),
    }
    // The solver uses degrees only if all their variables are joined, so each partner gets its own.
    if !sets.is_empty() {
        let others = (0..graph.nodes.len()).filter(|&other| other != rel);
        sets.extend(others.map(|other| all & graph.variables(other)));
    }
    sets.retain(|set| set.len() > 1);
    sets.sort_unstable();
    sets.dedup();
    sets
}

/// Everything that limits a relation's rows in one atom.
struct Input<'a> {
    cx: &'a Context<'a>,
    scan: &'a Scan,
    filtered: Option<&'a Filtered>,
    child: Option<&'a Scan>,
    pinned: Operands,
    rows: f64,
}

impl<'a> Input<'a> {
    fn new(
        cx: &'a Context<'a>,
        scan: &'a Scan,
        filtered: Option<&'a Filtered>,
        child: Option<&'a Scan>,
    ) -> Input<'a> {
        let limits = [filtered.map(|f| f.rows), child.map(|child| child.rows.most)];
        Input {
            cx,
            scan,
            filtered,
            child,
            pinned: Operands::new(),
            rows: limits.into_iter().flatten().fold(scan.rows.most, f64::min),
        }
    }

    /// For one value of these operands, the rows are at most the largest degree of any of them.
    fn pinned_on(mut self, pinned: Operands) -> Input<'a> {
        if !pinned.is_empty() {
            let each = pinned.iter().filter_map(|operand| self.by_operand(operand));
            let all = each.chain(self.degrees(&pinned));
            self.rows = all.fold(self.rows, |rows, norms| rows.min(norms.max.floor()));
            self.pinned = pinned;
        }
        self
    }

    fn degrees(&self, operands: &[Operand]) -> Option<Norms> {
        let of = |operands: &[Operand]| {
            let of_child = (self.child).and_then(|child| child.degrees(self.cx, None, operands));
            tighter(
                self.scan.degrees(self.cx, self.filtered, operands),
                of_child,
            )
        };
        // For one value of the pinned columns, the degrees by x are some of those by (x, pinned).
        let with_pinned = match self.pinned.is_empty() {
            true => None,
            false => of(&[operands, &self.pinned].concat()),
        };
        let norms = tighter(of(operands), with_pinned)?;
        Some(match self.rows < norms.rows() {
            true => norms.capped(self.rows),
            false => norms,
        })
    }

    fn by_operand(&self, operand: &Operand) -> Option<Norms> {
        self.degrees(std::slice::from_ref(operand)).or_else(|| {
            let assumed = self.cx.assumptions?;
            let suits = operand.carried.is_none() && self.rows.is_finite();
            suits.then(|| assumed.degrees(operand, self.rows))
        })
    }

    fn by_key(&self, key: &JoinKey) -> Option<Degrees> {
        let norms = self.by_operand(&key.operand)?;
        // Prefixes gain a fraction of a percent, and cost more than the rest of the atom.
        let prefixes = match self.scan.table() {
            Some(table) if !self.cx.takes_shortcuts() && norms.max > 1.0 => {
                table.prefixes(self.cx, self.filtered, &key.operand)
            }
            _ => None,
        };
        Some(Degrees {
            on: VarSet::single(key.variable),
            norms,
            prefixes: prefixes.unwrap_or_default(),
        })
    }

    fn rounded(&self, key: &JoinKey) -> Option<Degrees> {
        let values = (self.scan.table()?).rounded_values(self.cx, self.filtered, &key.operand)?;
        let norms = Norms::from_limits(self.rows, values, self.rows);
        Some(Degrees::new(VarSet::single(key.variable), norms))
    }

    fn moments(&self, keys: &[JoinKey]) -> Vec<Moments> {
        let Some(table) = self
            .scan
            .table()
            .filter(|_| keys.len() > 1 && self.cx.solvers.takes_moments())
        else {
            return Vec::new();
        };
        let variable = |column| {
            let key = keys
                .iter()
                .find(|key| table.column(self.cx, &key.operand) == Some(column))?;
            Some(VarSet::single(key.variable))
        };
        let each = table.moments(self.cx, self.filtered).into_iter();
        each.filter_map(|([a, b], sums)| {
            Some(Moments {
                on: [variable(a)?, variable(b)?],
                sums,
            })
        })
        .collect()
    }

    fn nulls(&self, operand: &Operand) -> f64 {
        let table = self.scan.table();
        let known = table.and_then(|table| table.nulls(self.cx, self.filtered, operand));
        known.map_or(self.rows, |nulls| nulls.min(self.rows))
    }

    fn distinct_degrees(&self, on: &JoinKey, counted: &JoinKey) -> Option<DistinctDegrees> {
        let operands = [&on.operand, &counted.operand];
        Some(DistinctDegrees {
            on: VarSet::single(on.variable),
            counted: VarSet::single(counted.variable),
            norms: (self.scan.table()?).distinct_degrees(self.cx, self.filtered, operands)?,
        })
    }
}
