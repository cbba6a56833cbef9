//! No generated query has more rows than its bound, at any level or in any join.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use fastrand::Rng;
use lpbound_bound::VarSet;
use lpbound_estimate::query::JoinKind::{Anti, Full, Left, Semi};
use lpbound_estimate::query::{ClauseSet, LevelId, RelId, RelSet};
use lpbound_estimate::{Bound, Estimator, Limits, Options, Parameterization, Question, Stage};

use crate::describe::{Described, options};
use crate::execute::{run, run_join, value};
use crate::generate::{Features, Generator, tables};
use crate::query::{Column, Query, Select, Tree};
use crate::tables::Table;

const ALL: Features = Features {
    special_joins: &[Left, Full, Semi, Anti],
    groups: true,
    subqueries: true,
    writes: true,
};

/// Each set of tables gets this many queries.
const QUERIES: usize = 40;

fn each_query(seeds: u64, features: Features, mut check: impl FnMut(&[Table], &Query)) {
    for seed in 0..seeds {
        let random = &mut Rng::with_seed(seed);
        let tables = &tables(random, features);
        let mut generator = Generator {
            random,
            tables,
            features,
        };
        for _ in 0..QUERIES {
            check(tables, &generator.query(2));
        }
    }
}

/// The result, and every join that the query wrote, each with its true rows.
fn truths(
    tables: &[Table],
    query: &Query,
    described: &Described,
) -> Vec<(Question<'static>, usize)> {
    let mut all = vec![(
        Question::After(described.top(), Stage::Final),
        run(tables, query).len(),
    )];
    for (id, level) in described.levels.iter().enumerate() {
        let Some(select) = &level.select else {
            continue;
        };
        for tree in select.joins.subtrees() {
            let question = Question::Join(LevelId(id), tree.rels(), &[]);
            all.push((question, run_join(tables, select, tree).len()));
        }
    }
    all
}

fn bounds(described: &Rc<Described>, options: Options) -> Estimator<'static, Bound> {
    let estimator = Estimator::new(described.clone(), options);
    described.feed(&estimator);
    estimator
}

/// So that this cannot pass by being loose, a share of the bounds on results that are not empty
/// must be within twice the truth.
fn assert_sound(seeds: u64, features: Features, close_share: f64) {
    let starved = |steps| Limits {
        steps,
        ..Limits::THOROUGH
    };
    let (mut results, mut close) = (0, 0);
    each_query(seeds, features, |tables, query| {
        let described = Described::new(tables, query);
        let truths = truths(tables, query, &described);
        for limits in [Limits::PLANNING, starved(0), starved(120), Limits::THOROUGH] {
            let estimator = bounds(&described, options(limits));
            for &(question, rows) in &truths {
                let bound = estimator.rows(question).rows();
                assert!(
                    rows as f64 <= bound,
                    "{rows} > {bound}: {query:#?}\n{tables:?}"
                );
                assert!(bound.is_finite(), "{query:#?}");
            }
            if limits.steps == Limits::THOROUGH.steps && truths[0].1 > 0 {
                results += 1;
                close +=
                    usize::from(estimator.rows(truths[0].0).rows() <= 2.0 * truths[0].1 as f64);
            }
        }
    });
    assert!(
        close as f64 > close_share * results as f64,
        "{close} of {results}"
    );
}

#[test]
fn a_table_under_some_of_its_clauses_has_no_more_rows_than_are_fetched() {
    let (mut asked, mut exact) = (0, 0);
    let features = Features {
        writes: true,
        ..Features::default()
    };
    each_query(60, features, |tables, query| {
        let Query::Select(select) = query else { return };
        let described = Described::new(tables, query);
        let estimator = bounds(&described, options(Limits::PLANNING));
        for (index, item) in select.from.iter().enumerate() {
            for bits in 0..1 << item.filters.len() {
                let clauses: ClauseSet = (0..item.filters.len())
                    .filter(|at| bits >> at & 1 == 1)
                    .collect();
                let mut part = item.clone();
                part.filters = clauses.iter().map(|at| item.filters[at]).collect();
                let rows =
                    run(tables, &Query::Select(Select::of(vec![part], Tree::Rel(0)))).len() as f64;
                let rel = RelId {
                    level: described.top(),
                    index,
                };
                let bound = estimator.rows(Question::Fetched(rel, clauses)).rows();
                assert!(
                    rows <= bound,
                    "{rows} > {bound}: {item:?} {bits}\n{tables:?}"
                );
                asked += usize::from(bits > 0);
                exact += usize::from(bits > 0 && rows == bound);
            }
        }
    });
    assert!(exact > asked / 4, "{exact} of {asked}");
}

#[test]
fn inner_joins_with_propagation_and_folding() {
    assert_sound(100, Features::default(), 0.9);
}

#[test]
fn outer_joins() {
    let special_joins = &[Left, Left, Full];
    assert_sound(
        100,
        Features {
            special_joins,
            ..Features::default()
        },
        0.9,
    );
}

#[test]
fn semi_and_anti_joins() {
    let special_joins = &[Semi, Semi, Anti, Left];
    assert_sound(
        100,
        Features {
            special_joins,
            ..Features::default()
        },
        0.9,
    );
}

#[test]
fn groups() {
    assert_sound(
        100,
        Features {
            subqueries: false,
            writes: false,
            ..ALL
        },
        0.9,
    );
}

#[test]
fn subqueries_and_set_operations() {
    assert_sound(
        100,
        Features {
            writes: false,
            ..ALL
        },
        0.6,
    );
}

#[test]
fn after_writes() {
    assert_sound(
        100,
        Features {
            groups: false,
            subqueries: false,
            ..ALL
        },
        0.6,
    );
    assert_sound(50, ALL, 0.6);
}

#[test]
fn no_loop_of_a_parameterized_join_exceeds_its_bound() {
    let mut repeated = 0;
    each_query(50, Features::default(), |tables, query| {
        let Query::Select(select) = query else { return };
        let Tree::Join { sides, .. } = &select.joins else {
            return;
        };
        let (outer, inner) = (sides[0].rels(), sides[1].rels());
        let has = |class: &[Column], rels: RelSet| class.iter().any(|it| rels.contains(it.rel));
        let classes = select
            .joins
            .classes()
            .into_iter()
            .filter(|class| has(class, outer));
        let passed: Vec<Column> = classes
            .flatten()
            .filter(|it| inner.contains(it.rel))
            .collect();
        let mut loops: BTreeMap<Vec<i64>, usize> = BTreeMap::new();
        for row in run_join(tables, select, &sides[1]) {
            if let Some(key) = passed.iter().map(|&it| value(&row, it)).collect() {
                *loops.entry(key).or_default() += 1;
            }
        }
        let rows = loops.into_values().max().unwrap_or(0);
        let described = Described::new(tables, query);
        let given = Parameterization {
            outer,
            checked: VarSet::EMPTY,
            clauses: 0,
        };
        let question = Question::OneLoop(described.top(), inner, given);
        let bound = bounds(&described, options(Limits::PLANNING))
            .rows(question)
            .rows();
        assert!(
            rows as f64 <= bound,
            "{rows} > {bound}: {query:#?}\n{tables:?}"
        );
        repeated += usize::from(rows > 1 && !passed.is_empty());
    });
    assert!(repeated > 100, "{repeated}");
}

#[test]
fn a_derivation_adds_up_to_its_bound() {
    each_query(15, ALL, |tables, query| {
        let described = Described::new(tables, query);
        let explains = true;
        let estimator = bounds(
            &described,
            Options {
                explains,
                ..options(Limits::THOROUGH)
            },
        );
        let question = Question::After(described.top(), Stage::Final);
        let terms = estimator.derivation(question);
        let sum: f64 = terms.iter().map(|term| term.bound).sum();
        assert_eq!(sum, estimator.rows(question).rows(), "{query:#?}");
        for term in terms {
            let factors = term.factors.iter().map(|it| it.value.powf(it.weight));
            assert!(
                factors.product::<f64>() >= term.bound * (1.0 - 1e-9),
                "{query:#?}"
            );
        }
    });
}

#[test]
fn asking_again_looks_nothing_up() {
    let mut lookups = 0;
    each_query(15, ALL, |tables, query| {
        let described = Described::new(tables, query);
        let estimator = bounds(&described, options(Limits::PLANNING));
        let questions = truths(tables, query, &described);
        let ask = || Vec::from_iter(questions.iter().map(|&(it, _)| estimator.rows(it)));
        let first = ask();
        lookups += described.lookups.take();
        assert_eq!((ask(), described.lookups.get()), (first, 0));
    });
    assert!(lookups > 1000, "{lookups}");
}

#[test]
fn a_panic_in_the_server_leaves_the_estimator_sound() {
    let mut panics = 0;
    each_query(15, ALL, |tables, query| {
        let described = Described::new(tables, query);
        described.fails_at.set(1 + panics % 5);
        let estimator = Estimator::new(described.clone(), options(Limits::PLANNING));
        for (question, rows) in truths(tables, query, &described) {
            let ask = || {
                described.feed(&estimator);
                estimator.rows(question)
            };
            let bound = catch_unwind(AssertUnwindSafe(ask)).unwrap_or_else(|_| {
                panics += 1;
                ask()
            });
            assert!(rows as f64 <= bound.rows(), "{query:#?}\n{tables:?}");
        }
    });
    assert!(panics > 100, "{panics}");
}
