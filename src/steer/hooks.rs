//! Routes the planner's hooks.

use lpbound_estimate::Stage;

use super::state::Steering;
use super::{annotate, apply};
use crate::catalog;
use crate::pg::compat::explain;
use crate::pg::debug;
use crate::pg::plan::{Hooks, Join, PathRel, Planned, Rel, Root};
use crate::settings::{self, Mode};

pub struct Planner;

impl Hooks for Planner {
    type State<'p> = Steering<'p>;

    fn is_on() -> bool {
        settings::mode() != Mode::Off
    }

    fn begin<'p>() -> Option<Steering<'p>> {
        (!catalog::is_empty()).then(|| Steering::new(settings::mode()))
    }

    fn scan<'p>(steering: &Steering<'p>, rel: Rel<'p>, paths: PathRel<'_>) {
        apply::scan(steering, rel, paths);
    }

    fn wants_joins(steering: &Steering<'_>, root: Root<'_>) -> bool {
        steering.level(root).is_some()
    }

    fn join(steering: &Steering<'_>, join: &Join<'_>) {
        apply::join(steering, join);
    }

    fn after_search(steering: &Steering<'_>, rel: PathRel<'_>) {
        apply::after_search(steering, rel);
    }

    fn upper<'p>(steering: &Steering<'p>, root: Root<'p>, stage: Stage, rel: PathRel<'_>) {
        apply::upper(steering, root, stage, rel);
    }

    fn restart(steering: &Steering<'_>) {
        steering.restart();
    }

    fn finish(steering: &Steering<'_>, planned: Planned<'_>) {
        if steering.estimates.was_capped() {
            pgrx::debug1!("lpbound reached its cap on work, and planned with looser bounds");
        }
        if debug::plans_twice() {
            let levels = steering.estimates.reading.level_count();
            pgrx::debug1!("lpbound read {levels} query levels in two plannings");
        }
        apply::finish(steering, planned);
        if explain::is_wanted() {
            explain::annotate(annotate::annotations(steering, planned));
        }
    }
}
