//! What follows a planning: a second one, a trial, or nothing.

use super::choice::{self, Price, Verdict};
use super::price;
use super::state::{FirstPlan, Steering};
use super::survey::{self, Decision};
use crate::pg::plan::{Choice, Next, Planned, Query, Rel, Root, Terms};
use crate::pg::{debug, foresight};
use crate::settings::Mode;
use crate::{read, statements};

pub fn conclude<'p>(
    steering: &Steering<'p>,
    planned: Planned<'p>,
    copy: Option<Query<'p>>,
) -> Option<Next> {
    let top = steering.top.get()?;
    let levels = top.all_levels();
    let rels = || levels.iter().flat_map(|level| level.rels());
    if steering.steers.get() {
        settle(steering, planned, top);
        if rels().any(read::has_statistics) {
            planned.mark_bounded();
            survey::decide(Decision::Steered);
        }
        return None;
    }
    let is_forced = debug::forces_second_plan();
    let follows_keys = || {
        !planned.has_subplans()
            && top
                .chosen_path(planned)
                .is_some_and(|path| path.follows_keys())
    };
    let copy = copy.filter(|_| is_forced || !follows_keys());
    // A generic plan is made once and run often, so nothing is put off to its executions.
    let is_generic = || top.may_be_generic() && rels().any(Rel::has_statement_parameter);
    // Without a trial, nothing would show that a second plan is needed.
    let is_observed = steering.mode == Mode::Observe && copy.is_some();
    let is_eager = steering.is_late
        || is_observed
        || survey::is_current()
        || foresight::may_be_shown()
        || debug::plans_twice()
        || is_generic();
    if !is_eager {
        steering.sample(&levels);
    }
    if (copy.is_none() && !is_eager) || !rels().any(read::has_statistics) {
        return None;
    }

    survey::decide(copy.map_or(Decision::Simple, |_| Decision::Safe));
    let planning = steering.planning.get();
    let is_cheap = choice::is_cheap(planned.cost(), planning) && !planned.uses_workers();
    let can_restart = copy.is_some_and(|query| can_restart(query, planned));
    // A later planning must see the same query. A function may have been replaced by then, and
    // another extension's hook may have left marks that it does not expect to find again.
    let may_change = |query: Query<'_>| {
        (planned.has_user_functions() && query.has_foldable_function())
            || rels().any(Rel::has_mark_of_expansion)
    };
    let can_wait = !is_eager && can_restart && !copy.is_some_and(may_change);
    let defer = |budget| Some(Next::Defer(terms(budget, None)));
    if can_wait && is_cheap {
        return defer(choice::first_budget(planned.cost(), planning));
    }
    let price = settle(steering, planned, top)?;
    // Under LIMIT a plan that looked cheap is dear if the bounds show that few rows match.
    let is_cheap = is_cheap && choice::is_cheap(price.expected, planning);
    steering.first.set(Some(FirstPlan {
        price,
        is_cheap,
        can_restart,
    }));
    if !is_forced && !steering.is_late && !choice::wants_second(price, planning, is_cheap) {
        return None;
    }
    // A dear plan may still end at once, as when a scan finds nothing. But one that starts workers
    // or compiles would pay for that before its first row.
    match can_wait && !planned.uses_workers() && !planned.is_compiled() {
        true => defer(choice::least_budget(planning)),
        false => Some(Next::PlanAgain),
    }
}

pub fn choose<'p>(
    steering: &Steering<'p>,
    stock: Planned<'p>,
    bounded: Planned<'p>,
) -> Option<Choice> {
    let levels = steering.estimates().reading.level_count();
    pgrx::debug1!(
        "lpbound planned the statement a second time, and read {levels} query levels in all"
    );
    let first = steering.first.get()?;
    let is_forced = debug::forced_budget().is_some() && first.can_restart;
    if stock.is_same_plan(bounded) && !is_forced {
        survey::decide(Decision::Same);
        return None;
    }
    let price = settle(steering, bounded, steering.top.get()?)?;
    let odds = choice::odds(first.price, price);
    let trial = terms(
        choice::budget(first.price, price, steering.planning.get(), first.is_cheap),
        Some(odds),
    );
    let verdict = match is_forced {
        true => Verdict::Trial,
        false => choice::verdict(odds, first.can_restart, first.is_cheap),
    };
    survey::decide(match verdict {
        Verdict::Stock => Decision::Stock(odds),
        Verdict::Bounded => Decision::Bounded(odds),
        Verdict::Trial => Decision::Trial(odds, Terms::cost_of(trial.budget)),
    });
    let choice = match verdict {
        Verdict::Stock => return None,
        Verdict::Bounded => Choice::Second,
        Verdict::Trial => Choice::Trial(trial),
    };
    bounded.mark_bounded();
    statements::changed(stock.query_id());
    (steering.mode != Mode::Observe).then_some(choice)
}

fn settle<'p>(steering: &Steering<'p>, planned: Planned<'p>, top: Root<'p>) -> Option<Price> {
    let price = price::settle(steering, planned, top);
    if steering.estimates().was_capped() {
        pgrx::debug1!("lpbound reached its cap on work, and planned with looser bounds");
    }
    price
}

/// A parallel plan can send no row before its trial has ended.
fn can_restart(query: Query<'_>, stock: Planned<'_>) -> bool {
    let is_volatile =
        || query.is_volatile() || (stock.has_user_functions() && query.hides_volatile_call());
    stock.only_reads()
        && !stock.has_foreign_nodes()
        && (!stock.uses_workers() || stock.has_small_result())
        && !is_volatile()
}

fn terms(budget: f64, odds: Option<[f64; 2]>) -> Terms {
    let forced = debug::forced_budget();
    Terms {
        budget: forced.unwrap_or(Terms::steps_for(budget)),
        odds,
        is_forced: forced.is_some(),
    }
}
