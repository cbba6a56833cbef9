//! Routes the planner's hooks.

use lpbound_estimate::Stage;

use super::attention::Override;
use super::state::Steering;
use super::survey::{self, Decision};
use super::{apply, attention, choice, hedge};
use crate::catalog;
use crate::pg::plan::{
    Attention, Choice, Given, Hooks, Join, Next, Pass, Path, PathRel, Planned, Query, Rel, Root,
    Upper,
};
use crate::settings::{self, Mode};

pub struct Planner;

impl Hooks for Planner {
    type State<'p> = Steering<'p>;

    type Override = Override;

    fn is_enabled() -> bool {
        settings::is_enabled()
    }

    fn is_on() -> bool {
        settings::mode() != Mode::Off
    }

    fn set_override(new: Override) -> Override {
        new.set()
    }

    fn steers(pass: Pass) -> bool {
        attention::steers(settings::mode(), pass)
    }

    fn attention(query: Query<'_>, pass: Pass, given: Given) -> (Attention, Override) {
        attention::of(query, pass, given)
    }

    fn begin<'p>(pass: Pass, may_have_hints: bool) -> Option<Steering<'p>> {
        if may_have_hints {
            survey::decide(Decision::Hinted);
            return None;
        }
        (!catalog::is_empty()).then(|| Steering::new(settings::mode(), pass, Planner::steers(pass)))
    }

    fn fetched<'p>(steering: &Steering<'p>, root: Root<'p>, scan: Path<'_>) -> Option<f64> {
        steering
            .steers
            .get()
            .then(|| apply::fetched(steering, root, scan))?
    }

    fn scan<'p>(steering: &Steering<'p>, rel: Rel<'p>, paths: PathRel<'_>) {
        match steering.steers.get() {
            true => apply::scan(steering, rel, paths),
            false => steering
                .planning
                .update(|cost| cost + choice::COST_OF_PLANNING_A_SCAN),
        }
    }

    fn wants_joins(steering: &Steering<'_>, root: Root<'_>) -> bool {
        steering.steers.get() && steering.level(root).is_some()
    }

    fn join(steering: &Steering<'_>, join: &Join<'_>) {
        match steering.steers.get() {
            true => apply::join(steering, join),
            false => steering
                .planning
                .update(|cost| cost + choice::COST_OF_PLANNING_A_JOIN),
        }
    }

    fn after_search(steering: &Steering<'_>, rel: PathRel<'_>) {
        apply::after_search(steering, rel);
    }

    fn upper<'p>(steering: &Steering<'p>, root: Root<'p>, upper: &Upper<'_>) {
        if upper.stage == Stage::Final && root.is_top() {
            steering.top.set(Some(root));
        }
        if steering.steers.get() {
            apply::upper(steering, root, upper);
        }
    }

    fn conclude<'p>(
        steering: &Steering<'p>,
        planned: Planned<'p>,
        copy: Option<Query<'p>>,
    ) -> Next {
        hedge::conclude(steering, planned, copy).unwrap_or(Next::Done)
    }

    fn restart(steering: &Steering<'_>) {
        steering.restart();
    }

    fn choose<'p>(steering: &Steering<'p>, stock: Planned<'p>, bounded: Planned<'p>) -> Choice {
        hedge::choose(steering, stock, bounded).unwrap_or(Choice::First)
    }
}
