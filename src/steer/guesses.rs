//! Every guess that `on` mode puts in place of the worst case.
//!
//! A bound is too large by an unknown factor, and a larger number does not always make a safer plan.
//! Each guess covers one way in which it makes a worse one. The estimator that takes them answers
//! with a `Guess`, so none can reach a `Bound`.

use std::cell::RefCell;
use std::rc::Rc;

use lpbound_bound::Norms;
use lpbound_estimate::query::{ClauseId, LevelId, Operand, RelId, Table};
use lpbound_estimate::{Assumptions, Narrowing};
use lpbound_summary::{ColumnId, Filter};
use pgrx::pg_sys::{DATEOID, TIMESTAMPOID, TIMESTAMPTZOID};
use rustc_hash::FxHashMap;

use super::guard::Guard;
use crate::catalog::Statistics;
use crate::pg::operator::{Family, Operator, Strategy};
use crate::pg::plan::{Clause, Expr, Index, Rel, Shape};
use crate::read::{Reading, Scanned, oriented};

/// A guess never goes below this. With one row on its outer side a nested loop looks free, whatever
/// its inner side costs.
pub const FEWEST_GUESSED: f64 = 10.0;
/// The statistics' resolution counts as the cause of a bound's slack past this factor.
const COARSE_SLACK: f64 = 16.0;
/// What a share that comes from the planner's statistics is raised by, in case it is too low.
const COARSE_MARGIN: f64 = 4.0;
/// The planner's own default for a condition that it knows nothing of.
const UNKNOWN_SHARE: f64 = 1.0 / 3.0;
/// The most index entries that a probe reads: a leaf page or two.
const PROBE_CAP: usize = 256;
/// Less growth than this changes no plan.
const NOTABLE_GROWTH: f64 = 0.1;
/// A column that follows the order of the rows more closely than this rises with new ones.
const RISING: f64 = 0.9;
/// The planner assumes this many pages of a table that it has never seen vacuumed.
const ASSUMED_PAGES: f64 = 10.0;

pub struct Guesses<'p> {
    reading: Rc<Reading<'p>>,
    /// Set if an explanation is wanted.
    applied: Option<RefCell<Vec<Guard<'p>>>>,
}

impl Assumptions for Guesses<'_> {
    /// Adding them all to every norm is sound, but would charge each point lookup for all of them.
    /// Here they count where the statistics saw nothing, and elsewhere only in proportion.
    fn new_rows(&self, table: &Table, filter: &Filter, analyzed: f64, updated: f64) -> f64 {
        self.reading.with_scanned(table.rel, |scanned| {
            let written = added(scanned) + updated;
            let Some(statistics) = scanned.statistics.as_deref().filter(|_| written > 0.0) else {
                return 0.0;
            };
            let growth = (added(scanned) - table.writes.deleted) / statistics.summary().rows();
            let in_proportion = match growth > NOTABLE_GROWTH {
                true => (analyzed * growth).floor(),
                false => 0.0,
            };
            let unseen = self.unseen_rows(table, scanned, statistics, filter, analyzed);
            let (rel, passing) = (scanned.rel, in_proportion.max(unseen.min(written)));
            if passing > 0.0 {
                self.note(Guard::FreshRows {
                    rel,
                    passing,
                    written,
                });
            }
            passing
        })
    }

    /// New children are taken to belong to new parents, evenly.
    fn new_rows_after(&self, table: &Table, narrowing: &Narrowing<'_>) -> f64 {
        let written_to = |table: &Table| self.reading.with_scanned(table.rel, written);
        let all = written_to(table);
        if all == 0.0 {
            return 0.0;
        }
        let [before, after] = narrowing.analyzed;
        let kept = if before > 0.0 { after / before } else { 1.0 };
        let share_of_new = |(place, other): (usize, &&Table)| {
            let written = Some(written_to(other)).filter(|&written| written > 0.0)?;
            Some((narrowing.new_rows_of)(place)? / written)
        };
        let shares = narrowing.others.iter().enumerate().filter_map(share_of_new);
        let inherited = shares.fold(0.0, f64::max) * all;
        (narrowing.new_rows * kept).max(inherited).ceil()
    }

    /// No more of them have one key than the most that one had.
    fn new_degrees(&self, rows: f64, largest: f64) -> Norms {
        Norms::from_limits(rows, rows, largest.max(1.0))
    }

    /// The planner's estimate, for a function, a recursive query or a table without statistics.
    fn rows(&self, rel: RelId) -> f64 {
        self.reading.with_scanned(rel, |scanned| {
            let rows = scanned.stock_rows.max(FEWEST_GUESSED);
            self.note(Guard::AssumedRows(scanned.rel, rows));
            rows
        })
    }

    /// Even ones. The bound would count every pair of rows.
    fn degrees(&self, operand: &Operand, rows: f64) -> Norms {
        let (root, expr) = self.reading.expr(operand.expr);
        let keys = root.guess_groups(expr, rows.max(1.0));
        self.note(Guard::AssumedValues(root, expr, keys));
        Norms::from_limits(rows, rows, (rows / keys).ceil())
    }

    fn scan_share(&self, rel: RelId, coarse: Option<f64>) -> f64 {
        self.reading.with_scanned(rel, |scanned| {
            let rel = scanned.rel;
            let Some((statistics, own)) = scanned.statistics.as_deref().zip(scanned.own.get())
            else {
                let clauses = (rel.restrictions()).filter(|it| !scanned.gone_below.contains(it));
                return self.unread_share(rel, clauses.filter(|it| !it.is_pseudoconstant()));
            };
            let coarse = coarse.map_or(1.0, |bound| self.coarse_share(scanned, bound));
            let unread = self.unread_share(rel, own.unread.iter().map(|&(clause, _)| clause));
            coarse.min(unread) * self.sampled_share(rel, statistics.summary().rows())
        })
    }

    /// For a condition that is no equality, where a bound counts every pair of rows.
    fn join_share(&self, clause: ClauseId) -> f64 {
        let (root, clause) = self.reading.clause(clause);
        let share = clause.known_selectivity();
        share.map_or(1.0, |share| {
            self.note(Guard::UnreadJoinClause(root, clause, share));
            share
        })
    }

    fn having_share(&self, level: LevelId) -> f64 {
        match self.reading.level(level).root.query().has_having() {
            true => UNKNOWN_SHARE,
            false => 1.0,
        }
    }
}

impl<'p> Guesses<'p> {
    pub fn new(reading: Rc<Reading<'p>>) -> Guesses<'p> {
        Guesses {
            applied: reading.options().explains.then(RefCell::default),
            reading,
        }
    }

    pub fn take_applied(&self) -> Vec<Guard<'p>> {
        self.applied.as_ref().map(RefCell::take).unwrap_or_default()
    }

    fn note(&self, guard: Guard<'p>) {
        if let Some(applied) = &self.applied {
            applied.borrow_mut().push(guard);
        }
    }

    /// The share of a scan's bound that is left by clauses that it does not reflect. Only the most
    /// selective counts: multiplying is how the planner gets to one row.
    fn unread_share(&self, rel: Rel<'p>, clauses: impl Iterator<Item = Clause<'p>>) -> f64 {
        let share_of = |clause: Clause<'p>| {
            let indexed = rel.indexes().filter_map(|index| index.share_of(clause));
            let estimated =
                is_on_one_column(clause).then(|| Clause::selectivity(rel.root(), [clause]));
            let Some(share) = indexed.chain(estimated).reduce(f64::max) else {
                return 1.0;
            };
            self.note(Guard::UnreadRestriction(rel.root(), clause, share));
            share
        };
        clauses.map(share_of).fold(1.0, f64::min)
    }

    /// The same for a `TABLESAMPLE` of a table with so many rows, which may by chance return them all.
    fn sampled_share(&self, rel: Rel<'p>, rows: f64) -> f64 {
        if !rel.is_sampled() {
            return 1.0;
        }
        let share = (rel.tuples() / rows).min(1.0);
        self.note(Guard::Sample(rel, share));
        share
    }

    /// The share of a scan's bound that is not just the slack of a whole histogram bucket, of the
    /// worst value for a correlated parameter, or of a long list of rare values.
    fn coarse_share(&self, scanned: &Scanned<'p>, bound: f64) -> f64 {
        let rel = scanned.rel;
        // A generic plan has to serve the worst value.
        if bound < COARSE_SLACK * scanned.stock_rows || rel.has_statement_parameter() {
            return 1.0;
        }
        // The planner is good at one column. It is multiplying several that goes wrong.
        let mut by_columns: FxHashMap<_, Vec<Clause<'p>>> = FxHashMap::default();
        for clause in rel.restrictions() {
            (by_columns.entry(clause.expr().columns()).or_default()).push(clause);
        }
        let alone = |clauses| Clause::selectivity(rel.root(), clauses);
        let guess = by_columns.into_values().map(alone).fold(1.0, f64::min) * rel.tuples();
        if bound < COARSE_SLACK * guess.max(1.0) {
            return 1.0;
        }
        // Its statistics may be older than ours.
        let rows = COARSE_MARGIN * guess.max(self.probe(scanned).map_or(1.0, |rows| rows as f64));
        self.note(Guard::CoarseStatistics { rel, rows, bound });
        (rows / bound).min(1.0)
    }

    /// The new rows that pass, beyond those that growth in proportion explains.
    fn unseen_rows(
        &self,
        table: &Table,
        scanned: &Scanned<'p>,
        statistics: &Statistics,
        filter: &Filter,
        analyzed: f64,
    ) -> f64 {
        let probe = self.probe(scanned);
        if let Some(rows) = probe.filter(|&rows| rows < PROBE_CAP) {
            return (rows as f64 - analyzed).max(0.0);
        }
        let unseen = filter.unseen();
        if unseen.is_empty() {
            // A burst of a value that was rare, such as a queue's state, looks like no change at all.
            return match probe.is_some()
                && analyzed < PROBE_CAP as f64
                && scanned.rel.restrictions().count() == 1
            {
                true => f64::INFINITY,
                false => (FEWEST_GUESSED - analyzed).max(0.0),
            };
        }
        let (rel, summary) = (scanned.rel, statistics.summary());
        let of_column = |column: ColumnId| {
            let stored = statistics.column(column);
            let rises = || {
                [DATEOID, TIMESTAMPOID, TIMESTAMPTZOID].contains(&stored.type_oid)
                    || (stored.attributes.iter()).any(|&at| rel.correlation(at) > Some(RISING))
            };
            let place = |operand| lpbound_estimate::column_of(&*self.reading, table, operand);
            match (table.fixed.iter()).find(|fixed| place(&fixed.operand) == Some(column)) {
                // A new value is taken to be no more common than the commonest old one.
                Some(fixed) => {
                    let all = summary.select(&Filter::all()).column_norms(summary, column);
                    fixed.count * all.max.max(probe.map_or(1.0, |rows| rows as f64))
                }
                // New rows lie past the end of times and of rising keys. Other ranges are open by accident.
                None if analyzed == 0.0
                    || ((probe.is_some() || rises()) && is_open_above(rel, statistics, column)) =>
                {
                    f64::INFINITY
                }
                None => 0.0,
            }
        };
        let each = unseen.into_iter().map(of_column).filter(|&rows| rows > 0.0);
        each.reduce(f64::min).unwrap_or(0.0)
    }

    /// Counts a table's rows, up to [`PROBE_CAP`], in the index whose first column its filters narrow most.
    fn probe(&self, scanned: &Scanned<'p>) -> Option<usize> {
        let rel = scanned.rel;
        let count = |index: Index<'p>| {
            let key = index.keys().next()?;
            let (_, attnum) = key.expr.column()?;
            let conditions = comparisons(rel).filter_map(|(operator, operand, value)| {
                let suits = operand.column() == key.expr.column()
                    && value.is_pseudoconstant()
                    && key.family.strategy(operator).is_some();
                let value = suits.then(|| self.reading.value(rel.root(), value))???;
                Some((operator, value))
            });
            let conditions: Vec<_> = conditions.collect();
            if conditions.is_empty() || !scanned.privileges.may_read(&[attnum]) {
                return None;
            }
            index.count(&conditions, PROBE_CAP)
        };
        let indexes = rel.indexes().filter(|index| index.is_countable());
        indexes
            .filter(|_| !rel.has_children())
            .filter_map(count)
            .min()
    }
}

/// The rows that were added. Where the counts may miss some, as on a standby, the table's growth
/// is taken into account too.
fn added(scanned: &Scanned<'_>) -> f64 {
    let (rel, changes, Some(statistics)) = (scanned.rel, &scanned.changes, &scanned.statistics)
    else {
        return 0.0;
    };
    let grown = match &statistics.layout.members[..] {
        _ if changes.uncounted.is_none() || rel.has_children() => 0.0,
        [only] if rel.pages() > ASSUMED_PAGES.max(only.pages.into()) => {
            let share = 1.0 - f64::from(only.pages) / rel.pages();
            (share * rel.tuples()).ceil()
        }
        _ => 0.0,
    };
    // Updates take up pages too.
    (changes.writes.inserted - changes.slack).max(grown - changes.writes.updated)
}

fn written(scanned: &Scanned<'_>) -> f64 {
    added(scanned) + scanned.changes.writes.updated
}

/// Whether the planner has statistics for it. For `a = b` or `f(a) = 1` it has only a default, which
/// may be wrong by any factor.
fn is_on_one_column(clause: Clause<'_>) -> bool {
    let suits =
        |column: Expr<'_>, value: Expr<'_>| column.column().is_some() && value.is_pseudoconstant();
    match clause.expr().shape() {
        Shape::Binary { left, right, .. } => suits(left, right) || suits(right, left),
        Shape::Quantified { left, array, .. } => suits(left, array),
        _ => false,
    }
}

/// A relation's clauses that are one operator, with the side that varies first.
fn comparisons(rel: Rel<'_>) -> impl Iterator<Item = (Operator, Expr<'_>, Expr<'_>)> {
    rel.restrictions()
        .filter_map(|clause| match clause.expr().shape() {
            Shape::Binary {
                operator,
                left,
                right,
            } => oriented(operator, left, right).ok(),
            _ => None,
        })
}

fn is_open_above(rel: Rel<'_>, statistics: &Statistics, column: ColumnId) -> bool {
    let stored = statistics.column(column);
    comparisons(rel).any(|(operator, operand, _)| {
        let rounding = operand.rounding();
        let is_on_it = (rounding.map_or(operand, |it| it.column).column())
            .is_some_and(|(rti, attnum)| rti == rel.rti() && stored.attributes == [attnum]);
        let family = rounding.and_then(|_| Family::of_number(operand.type_oid()));
        let strategy = || family.unwrap_or(stored.family()).strategy(operator);
        // Today's date is a range that reaches past the last row.
        is_on_it
            && match strategy() {
                Some((Strategy::Greater | Strategy::GreaterOrEqual, _)) => true,
                Some((Strategy::Equal, _)) => rounding.is_some(),
                _ => false,
            }
    })
}
