//! Finds the relations whose filters say something of a table's rows.
//!
//! If R ⋈ S implies a condition φ on R's row, then |R ⋈ S| = |σφ(R) ⋈ S|, and R may be described by
//! the norms of σφ(R). That holds only in a join that has S and the equalities that imply φ: with
//! `c.country = 'NZ'`, the join of orders to customers has only New Zealand's orders, but that of
//! orders to their lines, which the planner also asks about, has them all.

use lpbound_bound::VarSet;
use lpbound_summary::ColumnId;
use smallvec::SmallVec;

use super::graph::{JoinGraph, JoinKey};
use crate::context::Context;
use crate::query::{Operand, RelSet, Table};
use crate::scan::TableScan;
use crate::statistics::{Link, LinkColumn, Statistics};
use crate::writes;

/// A set of them is a `u64`.
const MAX_SOURCES: usize = u64::BITS as usize;

/// Another relation, whose filters can be propagated to a table.
pub struct FilterSource {
    pub rel: usize,
    pub tie: Tie,
    /// The earlier source through which it is reached.
    pub through: Option<usize>,
    /// The variables of the last step.
    pub key: VarSet,
    /// What a sub-join needs, all steps together.
    rels: RelSet,
    variables: VarSet,
}

#[derive(Clone, Copy)]
pub enum Tie {
    /// Our row determines its row, whose columns we carry over this link. With no link, it is
    /// another scan of our table, joined on a unique key: the same row.
    Row(Option<usize>),
    /// One of our columns equals one of its columns.
    Value { ours: Operand, theirs: Operand },
}

impl FilterSource {
    pub fn holds_in(&self, rels: RelSet, variables: VarSet) -> bool {
        self.rels.is_subset(rels) && self.variables.is_subset(variables)
    }
}

pub fn find(cx: &Context, graph: &JoinGraph, rel: usize) -> Vec<FilterSource> {
    let Some(scan) = graph.table(rel).filter(|scan| !scan.is_single_row(cx)) else {
        return Vec::new();
    };
    let Some(statistics) = scan.statistics() else {
        return Vec::new();
    };
    let mut search = Search {
        cx,
        graph,
        rel,
        scan,
        found: Vec::new(),
    };
    search.same_rows();
    search.ancestors(statistics);
    search.equal_values();
    search.found.truncate(MAX_SOURCES);
    search.found
}

struct Search<'a> {
    cx: &'a Context<'a>,
    graph: &'a JoinGraph,
    rel: usize,
    scan: &'a TableScan,
    found: Vec<FilterSource>,
}

impl Search<'_> {
    fn add(&mut self, rel: usize, tie: Tie, through: Option<usize>, key: VarSet) {
        let before = through.map(|place| &self.found[place]);
        self.found.push(FilterSource {
            rels: before.map_or(RelSet::EMPTY, |source| source.rels) | RelSet::single(rel),
            variables: before.map_or(VarSet::EMPTY, |source| source.variables) | key,
            rel,
            tie,
            through,
            key,
        });
    }

    fn same_rows(&mut self) {
        let table = &self.scan.table;
        for other in self.graph.neighbours(self.rel).iter() {
            let is_twin = self.graph.table(other).is_some_and(|twin| {
                (twin.table.relid, twin.table.whole_tree) == (table.relid, table.whole_tree)
            });
            let mut unique_keys = table.unique_keys.iter().filter(|_| is_twin);
            let key = unique_keys.find_map(|keys| {
                let pairs = keys.iter().map(|key| {
                    Some(LinkColumn {
                        child: key.attnum?,
                        parent: key.attnum?,
                        equality: key.equality,
                    })
                });
                let pairs: SmallVec<[LinkColumn; 2]> = pairs.collect::<Option<_>>()?;
                equating(self.cx, self.graph, [self.rel, other], &pairs)
            });
            if let Some(key) = key {
                self.add(other, Tie::Row(None), None, key);
            }
        }
    }

    /// Follows the links in their order, in which each comes after the one that it continues.
    fn ancestors(&mut self, statistics: &Statistics) {
        for (index, link) in statistics.links.iter().enumerate() {
            let Some(link) = link.as_ref().filter(|link| link.fanout.is_none()) else {
                continue;
            };
            let mut children: SmallVec<[(Option<usize>, usize); 4]> = SmallVec::new();
            if link.from.is_none() {
                children.push((None, self.rel));
            }
            for (place, source) in self.found.iter().enumerate() {
                if matches!(source.tie, Tie::Row(carrier) if carrier == link.from) {
                    children.push((Some(place), source.rel));
                }
            }
            for (through, child) in children {
                for parent in (self.graph.neighbours(child) - RelSet::single(self.rel)).iter() {
                    if let Some(key) = self.following(index, link, [child, parent]) {
                        self.add(parent, Tie::Row(Some(index)), through, key);
                    }
                }
            }
        }
    }

    /// The variables by which the query joins two relations as a link does, if that is of use.
    fn following(&self, index: usize, link: &Link, [child, parent]: [usize; 2]) -> Option<VarSet> {
        let (cx, table) = (self.cx, &self.scan.table);
        let key = following(cx, self.graph, table, (index, link), [child, parent])?;
        let is_known = |source: &FilterSource| {
            source.rel == parent && matches!(source.tie, Tie::Row(Some(other)) if other == index)
        };
        let is_usable = self.found.len() < MAX_SOURCES
            && !self.found.iter().any(is_known)
            && writes::has_one_parent(cx, table, (index, link), self.graph.scan(parent).rel);
        is_usable.then_some(key)
    }

    fn equal_values(&mut self) {
        let graph = self.graph;
        for &JoinKey { variable, operand } in &graph.nodes[self.rel].keys {
            for other in (graph.holders[variable] - RelSet::single(self.rel)).iter() {
                if self.found.len() >= MAX_SOURCES {
                    return;
                }
                for key in &graph.nodes[other].keys {
                    let (ours, theirs) = (operand, key.operand);
                    if key.variable == variable && self.may_have_few_values(other, &ours, &theirs) {
                        let tie = Tie::Value { ours, theirs };
                        self.add(other, tie, None, VarSet::single(variable));
                    }
                }
            }
        }
    }

    /// Whether a column of another relation is filtered, is of few rows, or has few values anyway.
    fn may_have_few_values(&self, other: usize, ours: &Operand, theirs: &Operand) -> bool {
        let (cx, scan) = (self.cx, self.graph.scan(other));
        let relation = &self.graph.level.relations[scan.rel.index];
        let Some(attnum) = theirs.attnum else {
            return false;
        };
        let has_few_values = |partner: &TableScan| {
            let column = partner.column(cx, theirs)?;
            let values = partner.statistics()?.summary.distinct(column);
            Some(
                values <= cx.effort.limits.partner_values
                    && values <= values_worth_listing(cx, self.scan, ours, (partner, column))?,
            )
        };
        relation.filtered_columns.contains(&attnum)
            || (relation.is_filtered && scan.rows.most <= cx.effort.limits.partner_rows)
            || scan.table().and_then(has_few_values) == Some(true)
    }
}

/// The variables by which the query joins two relations as a link of that table does, if the user
/// may follow it.
pub fn following(
    cx: &Context,
    graph: &JoinGraph,
    table: &Table,
    (index, link): (usize, &Link),
    rels: [usize; 2],
) -> Option<VarSet> {
    // A row that the link has not seen, in an inheritance child, would be one more match.
    let scanned = &graph.table(rels[1])?.table;
    if scanned.relid != link.parent || (scanned.whole_tree && !link.parent_whole_tree) {
        return None;
    }
    let key = equating(cx, graph, rels, &link.columns)?;
    let ends = rels.map(|rel| graph.scan(rel).rel);
    cx.server.may_follow(table, index, ends).then_some(key)
}

/// The variables that equate each pair of columns.
///
/// Filters that hold both to one value do as well: the planner turns
/// `a.tenant = b.tenant AND a.tenant = 7` into two of them. But one pair must be joined, since
/// only that shows the two rows to be in the result together.
fn equating(
    cx: &Context,
    graph: &JoinGraph,
    rels: [usize; 2],
    pairs: &[LinkColumn],
) -> Option<VarSet> {
    let mut key = VarSet::EMPTY;
    for pair in pairs {
        let suits = |side: usize, operand: &Operand| {
            operand.attnum == Some([pair.child, pair.parent][side])
                && operand.equality.agrees_with(pair.equality)
        };
        let variables = |side: usize| {
            let keys = graph.nodes[rels[side]].keys.iter();
            let suited = keys.filter(|key| suits(side, &key.operand));
            suited.map(|key| key.variable).collect::<VarSet>()
        };
        let value = |side: usize| {
            let mut fixed = graph.table(rels[side])?.table.fixed.iter();
            fixed.find_map(|fixed| fixed.value.filter(|_| suits(side, &fixed.operand)))
        };
        match (variables(0) & variables(1)).iter().next() {
            Some(variable) => key |= VarSet::single(variable),
            None if cx.server.are_equal(value(0)?, value(1)?) => {}
            None => return None,
        }
    }
    Some(key).filter(|key| !key.is_empty())
}

/// The most values of a partner by which to filter a table. To exclude any of ours, they must be
/// fewer than those.
pub fn values_worth_listing(
    cx: &Context,
    scan: &TableScan,
    ours: &Operand,
    (partner, theirs): (&TableScan, ColumnId),
) -> Option<f64> {
    // Our unique key has one row for each of the partner's values, whichever those are.
    let is_needless = || cx.takes_shortcuts() && scan.is_unique_on(cx, &[*ours]);
    let column = scan.column(cx, ours)?;
    if is_needless() || writes::changed_rows(cx, &partner.table, &[theirs]) > 0.0 {
        return None;
    }
    let fewer = scan.statistics()?.summary.distinct(column) - 1.0;
    Some(fewer.min(cx.effort.limits.partner_values))
}
