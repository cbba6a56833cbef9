//! Filters a table by the clauses of the relations that it is joined to.
//!
//! `sources` has the rule. Each source is read once, and each set of them is looked up once.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::VarSet;
use lpbound_summary::{ColumnId, Filter};
use smallvec::SmallVec;

use super::graph::{JoinGraph, JoinKey};
use super::sources::{self, FilterSource, Tie};
use crate::context::Context;
use crate::query::{Operand, RelSet};
use crate::scan::{Filtered, TableScan};
use crate::server::{Columns, Partner, Propagated};

/// A partner of so few rows may be small enough for its statistics to have them all.
const FEW_ROWS: f64 = 64.0;

/// A bit for each of one relation's sources.
pub type SourceSet = u64;

pub struct Propagation {
    pub graph: JoinGraph,
    /// By base relation.
    targets: Vec<Target>,
}

#[derive(Default)]
struct Target {
    sources: OnceCell<Vec<ReadSource>>,
    filtered: RefCell<Vec<(SourceSet, Option<Rc<Filtered>>)>>,
}

pub struct ReadSource {
    pub source: FilterSource,
    propagated: OnceCell<Propagated>,
    carried_keys: OnceCell<SmallVec<[JoinKey; 2]>>,
}

impl Propagation {
    pub fn new(graph: JoinGraph) -> Propagation {
        Propagation {
            targets: graph.nodes.iter().map(|_| Target::default()).collect(),
            graph,
        }
    }

    pub fn sources(&self, cx: &Context, rel: usize) -> &[ReadSource] {
        let unread = |source| ReadSource {
            source,
            propagated: OnceCell::new(),
            carried_keys: OnceCell::new(),
        };
        let find = || sources::find(cx, &self.graph, rel).into_iter().map(unread);
        self.targets[rel].sources.get_or_init(|| find().collect())
    }

    pub fn chosen(
        &self,
        cx: &Context,
        rel: usize,
        set: SourceSet,
    ) -> impl Iterator<Item = &ReadSource> + Clone {
        let sources = if set == 0 { &[] } else { self.sources(cx, rel) };
        let each = sources.iter().enumerate();
        each.filter_map(move |(place, source)| (set >> place & 1 == 1).then_some(source))
    }

    /// The sources that have a filter for the relation, in a join of these relations and variables.
    pub fn filtering(
        &self,
        cx: &Context,
        rel: usize,
        rels: RelSet,
        variables: VarSet,
    ) -> SourceSet {
        if cx.effort.is_spent() {
            return 0;
        }
        let mut set = 0;
        for (place, read) in self.sources(cx, rel).iter().enumerate() {
            if read.source.holds_in(rels, variables)
                && self.propagated(cx, rel, read).filter.is_some()
            {
                set |= 1 << place;
            }
        }
        set
    }

    /// The relation's table under its own filter and those of some sources, if there are any.
    pub fn filtered(&self, cx: &Context, rel: usize, set: SourceSet) -> Option<Rc<Filtered>> {
        let known = &self.targets[rel].filtered;
        if let Some((_, filtered)) = known.borrow().iter().find(|(of, _)| *of == set) {
            return filtered.clone();
        }
        let chosen = self.chosen(cx, rel, set);
        let filter = (chosen.clone())
            .filter_map(|read| self.propagated(cx, rel, read).filter.clone())
            .reduce(Filter::and)?;
        let others: SmallVec<[&TableScan; 4]> = chosen
            .filter_map(|read| self.graph.table(read.source.rel))
            .collect();
        let filtered = (self.graph.table(rel)?.narrowed(cx, filter, &others)).map(Rc::new);
        known.borrow_mut().push((set, filtered.clone()));
        filtered
    }

    /// A parent's further join keys, as far as the relation's statistics keep degrees for them.
    pub fn carried_keys<'a>(
        &self,
        cx: &Context,
        rel: usize,
        parent: &'a ReadSource,
    ) -> &'a [JoinKey] {
        let source = &parent.source;
        let carry = |key: &JoinKey| {
            let (Tie::Row(link), scan) = (source.tie, self.graph.table(rel)?) else {
                return None;
            };
            let from = self.graph.scan(source.rel).rel;
            let (operand, column) = scan.carry(cx, link, from, key.operand)?;
            scan.statistics()?.key(&[column])?;
            Some(JoinKey { operand, ..*key })
        };
        parent.carried_keys.get_or_init(|| {
            let keys = self.graph.nodes[source.rel].keys.iter();
            let further = keys.filter(|key| !source.key.contains(key.variable));
            further.filter_map(carry).collect()
        })
    }

    fn propagated<'a>(&self, cx: &Context, rel: usize, read: &'a ReadSource) -> &'a Propagated {
        (read.propagated).get_or_init(|| self.read(cx, rel, &read.source).unwrap_or_default())
    }

    fn read(&self, cx: &Context, rel: usize, source: &FilterSource) -> Option<Propagated> {
        let (scan, other) = (self.graph.table(rel)?, self.graph.scan(source.rel));
        let read =
            |columns| (cx.server).propagated_filter(&scan.table, other.rel, columns, cx.effort);
        match source.tie {
            // A filter that passes every parent could only exclude the rows that have none.
            Tie::Row(_)
                if cx.takes_shortcuts() && other.table().is_some_and(|t| t.passes_all(cx)) =>
            {
                Some(Propagated {
                    filter: None,
                    is_complete: true,
                })
            }
            Tie::Row(link) => Some(read(Columns::Carried(link))),
            Tie::Value { .. } if self.is_covered_by_link(cx, rel, source) => None,
            Tie::Value { ours, theirs } => {
                let (attnum, column) = (theirs.attnum?, scan.column(cx, &ours)?);
                let equated = read(Columns::Equated { attnum, column }).filter;
                let listed = (other.table())
                    .and_then(|partner| key_filter(cx, (scan, column, &ours), partner, &theirs));
                Some(Propagated {
                    filter: equated.into_iter().chain(listed).reduce(Filter::and),
                    is_complete: false,
                })
            }
        }
    }

    /// Whether a link over the same key already propagates all of that relation's clauses.
    fn is_covered_by_link(&self, cx: &Context, rel: usize, by_value: &FilterSource) -> bool {
        self.sources(cx, rel).iter().any(|read| {
            let source = &read.source;
            source.rel == by_value.rel
                && source.through.is_none()
                && matches!(source.tie, Tie::Row(_))
                && source.key.intersects(by_value.key)
                && self.propagated(cx, rel, read).is_complete
        })
    }
}

/// Filters a table by the few values that its partner has under its own filter: R ⋈ S = (R ⋉ S) ⋈ S.
///
/// Norms do not say which keys they count, so a join of a column with 3 values to one with 100 is
/// otherwise bounded as if those 3 were the heaviest of the 100. One new row in the partner ends
/// this, since it can have the heaviest.
fn key_filter(
    cx: &Context,
    (scan, column, ours): (&TableScan, ColumnId, &Operand),
    partner: &TableScan,
    theirs: &Operand,
) -> Option<Filter> {
    let key = partner.column(cx, theirs)?;
    let has_few_rows = partner.rows(cx).most <= FEW_ROWS;
    let most_values = (has_few_rows.then_some(FEW_ROWS).into_iter())
        .chain(sources::values_worth_listing(
            cx,
            scan,
            ours,
            (partner, key),
        ))
        .reduce(f64::max)?;
    let filtered = partner.filtered(cx, None)?;
    if cx.assumptions.is_none() && partner.changed_rows(cx, filtered, &[key]) > 0.0 {
        return None;
    }
    let partner = Partner {
        table: &partner.table,
        column: key,
        selection: &filtered.selection,
        most_values: most_values as usize,
    };
    cx.server.key_filter(&scan.table, column, &partner)
}
