//! The counter-examples in the rules' comments, and what each rule gains.

use std::rc::Rc;

use lpbound_bound::Norms;
use lpbound_estimate::query::JoinKind::{self, Full, Left, Semi};
use lpbound_estimate::query::{self as plain, ClauseId, ClauseSet, LevelId, Operand, RelId};
use lpbound_estimate::{Assumptions, Estimator, Guess, Limits, Narrowing, Question, Side, Stage};
use lpbound_summary::{Filter, Options};

use crate::describe::{Described, options};
use crate::execute::run;
use crate::query::{Column, Item, Query, Select, Source, Test, Tree, column};
use crate::tables::{Table, analyze};

/// Each row has a unique first column, and then these.
fn table(parent: Option<usize>, rows: impl IntoIterator<Item = [i64; 2]>) -> Table {
    let rows = (0..)
        .zip(rows)
        .map(|(id, [a, b])| [Some(id), Some(a), Some(b), None]);
    Table {
        rows: rows.collect(),
        is_unique: true,
        parent,
        ..Table::default()
    }
}

fn analyzed<const N: usize>(mut tables: [Table; N]) -> [Table; N] {
    analyze(&mut tables, &Options::default());
    tables
}

/// Each table is joined to the one before it, on a column of each.
fn chain(joins: &[(Option<JoinKind>, [usize; 2])]) -> Select {
    let item = |table| Item {
        source: Source::Table(table),
        filters: Vec::new(),
    };
    let tree = (0..)
        .zip(joins)
        .fold(Tree::Rel(0), |left, (rel, &(kind, [a, b]))| {
            Tree::join(
                kind,
                left,
                Tree::Rel(rel + 1),
                &[[column(rel, a), column(rel + 1, b)]],
            )
        });
    Select::of((0..=joins.len()).map(item).collect(), tree)
}

/// The true rows, and their bound.
fn figures(tables: &[Table], select: &Select) -> (usize, f64) {
    let query = Query::Select(select.clone());
    let described = Described::new(tables, &query);
    let estimator = Estimator::new(described.clone(), options(Limits::THOROUGH));
    described.feed(&estimator);
    let bound = estimator.rows(Question::After(described.top(), Stage::Final));
    (run(tables, &query).len(), bound.rows())
}

#[test]
fn a_heavy_key_is_not_averaged_away() {
    let skewed = || table(None, (0..100).map(|row| [(row - 49).max(0), 0]));
    let tables = analyzed([skewed(), skewed()]);
    assert_eq!(figures(&tables, &chain(&[(None, [1, 1])])), (2550, 2550.0));
}

#[test]
fn a_join_on_part_of_its_key_meets_every_pair_that_agrees_on_that_part() {
    let skewed = || table(None, (0..100).map(|row| [(row - 49).max(0), row % 2]));
    let tables = analyzed([skewed(), skewed()]);
    let mut select = chain(&[(None, [1, 1])]);
    select.from[1].filters = vec![(0, Test::Equals(3))];
    let described = Described::new(&tables, &Query::Select(select));
    let estimator = Estimator::new(described.clone(), options(Limits::PLANNING));
    described.feed(&estimator);
    let plain::Body::Joins(joins) = &described.levels[0].plain.body else {
        unreachable!()
    };
    let operands = [0, 1].map(|side| [joins.variables[0].operands[side].1]);
    let side = |index: usize, clauses| Side {
        rel: RelId {
            level: described.top(),
            index,
        },
        operands: &operands[index],
        clauses,
    };
    // An index on the key fetches rows before their filter is checked.
    let fetched = estimator.selectivity([side(0, None), side(1, Some(ClauseSet::EMPTY))]);
    assert_eq!(
        fetched.map(|share| (share * 100.0 * 100.0).round()),
        Some(2550.0)
    );
    assert_eq!(
        estimator.selectivity([side(0, None), side(1, None)]),
        Some(0.5)
    );
}

#[test]
fn a_left_join_can_exceed_both_its_left_side_and_the_inner_join() {
    let tables = analyzed([table(None, [[0, 0]; 3]), table(Some(0), [[0, 0]; 3])]);
    assert_eq!(figures(&tables, &chain(&[(Some(Left), [0, 1])])), (5, 6.0));
}

#[test]
fn an_empty_side_leaves_a_full_join_the_other_and_a_left_join_its_group() {
    let tables = analyzed([table(None, [[0, 0]; 3]), table(None, [])]);
    assert_eq!(figures(&tables, &chain(&[(Some(Full), [0, 1])])), (3, 3.0));
    let mut grouped = chain(&[(Some(Left), [0, 1])]);
    (grouped.outputs[0], grouped.groups) = (column(1, 2), Some(vec![vec![0]]));
    assert_eq!(figures(&tables, &grouped), (1, 1.0));
}

#[test]
fn rows_without_a_match_can_join_through_an_expression() {
    let tables = analyzed([
        table(None, [[0, 0]; 3]),
        table(None, []),
        table(None, [[0, 0]; 4]),
    ]);
    let mut select = chain(&[(Some(Left), [0, 1]), (Some(Left), [2, 2])]);
    let Tree::Join { on, .. } = &mut select.joins else {
        unreachable!()
    };
    on[0][0] = Column {
        is_coalesced: true,
        ..on[0][0]
    };
    assert_eq!(figures(&tables, &select), (12, 12.0));
}

#[test]
fn a_semi_join_counts_each_key_of_its_right_side_once() {
    let tables = analyzed([
        table(None, [[0, 0]; 200]),
        table(None, (0..300).map(|row| [row % 2, 0])),
    ]);
    assert_eq!(figures(&tables, &chain(&[(Some(Semi), [0, 1])])), (2, 2.0));
}

/// Parent 0 has 2,000 children and a value of its own; the other 1,999 parents have one each.
fn family() -> [Table; 3] {
    [
        table(None, (0..2000).map(|id| [0, id.min(1)])),
        table(Some(0), (0..3999).map(|row| [(row - 1999).max(0), 0])),
        table(None, (0..101).map(|row| [0, row.min(1)])),
    ]
}

fn without_links(mut tables: [Table; 3]) -> [Table; 3] {
    tables[1].parent = None;
    tables
}

#[test]
fn a_parents_filter_reaches_its_children_and_a_changed_parent_counts_for_all_of_its_own() {
    let mut select = chain(&[(None, [0, 1])]);
    select.from[0].filters = vec![(2, Test::Equals(1))];
    assert_eq!(
        figures(&analyzed(without_links(family())), &select).1,
        3999.0
    );
    let mut tables = analyzed(family());
    assert_eq!(figures(&tables, &select), (1999, 1999.0));
    tables[0].update(0, 3, Some(1));
    assert_eq!(figures(&tables, &select), (1999, 1999.0));
    tables[0].update(0, 2, Some(1));
    assert_eq!(figures(&tables, &select), (3999, 3999.0));
}

#[test]
fn a_new_parent_has_old_children_only_in_the_place_of_a_deleted_one() {
    let mut select = chain(&[(None, [0, 1])]);
    select.from[0].filters = vec![(2, Test::Equals(1))];
    let mut tables = analyzed(family());
    tables[0].insert([Some(5000), None, Some(1), None]);
    assert_eq!(figures(&tables, &select), (1999, 1999.0));
    tables[0].delete(0);
    tables[0].insert([Some(0), None, Some(1), None]);
    assert_eq!(figures(&tables, &select), (3999, 3999.0));
}

#[test]
fn folding_shows_that_the_heavy_parent_has_a_light_value() {
    let mut select = chain(&[(None, [0, 1]), (None, [2, 2])]);
    let Tree::Join { on, .. } = &mut select.joins else {
        unreachable!()
    };
    on[0][0] = column(0, 2);
    let (rows, folded) = figures(&analyzed(family()), &select);
    let (_, apart) = figures(&analyzed(without_links(family())), &select);
    assert!(
        rows as f64 <= folded && folded < 1.01 * rows as f64,
        "{rows} {folded}"
    );
    assert!(apart > 1.9 * folded, "{apart}");
}

/// No new row passes any filter, and a scan keeps half of its rows.
struct Hopeful;

impl Assumptions for Hopeful {
    fn new_rows(&self, _: &plain::Table, _: &Filter, _: f64, _: f64) -> f64 {
        0.0
    }

    fn new_rows_after(&self, _: &plain::Table, _: &Narrowing<'_>) -> f64 {
        0.0
    }

    fn new_degrees(&self, _: f64, _: f64) -> Norms {
        Norms::ZERO
    }

    fn rows(&self, _: RelId) -> f64 {
        1.0
    }

    fn degrees(&self, _: &Operand, rows: f64) -> Norms {
        Norms::from_limits(rows, rows, 1.0)
    }

    fn scan_share(&self, _: RelId, _: Option<f64>) -> f64 {
        0.5
    }

    fn join_share(&self, _: ClauseId) -> f64 {
        1.0
    }

    fn having_share(&self, _: LevelId) -> f64 {
        1.0
    }
}

#[test]
fn assumptions_make_a_guess_and_leave_the_bound_alone() {
    let mut tables = analyzed([table(None, [[0, 0]; 4]), table(None, [[0, 0]; 4])]);
    (tables[0].rows, tables[0].writes.inserted) = (table(None, [[0, 0]; 6]).rows, 2.0);
    let select = chain(&[(None, [1, 1])]);
    let described = Described::new(&tables, &Query::Select(select.clone()));
    let hopeful = Estimator::assuming(
        described.clone(),
        Rc::new(Hopeful),
        options(Limits::PLANNING),
    );
    described.feed(&hopeful);
    let guess = hopeful.rows(Question::After(described.top(), Stage::Final));
    assert_eq!(
        guess,
        Guess {
            most: 16.0,
            likely: 4.0
        }
    );
    assert_eq!(figures(&tables, &select), (24, 24.0));
}
