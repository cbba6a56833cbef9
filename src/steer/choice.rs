//! Which plan runs. These are functions of numbers alone, all in the planner's units of cost.
//!
//! No statistic can tell a cold key from a hot one, so no choice made beforehand is right for both.
//! Stock's plan therefore gets its chance, and loses it by taking too much work. docs/plans.md has
//! the rule for users.

/// What a plan costs if the planner's estimates are right wherever the bounds allow that, and what
/// it costs if the bounds are reached.
#[derive(Clone, Copy, Debug)]
pub struct Price {
    pub expected: f64,
    pub worst: f64,
    /// What a trial would count of the expected case.
    pub work: f64,
    /// Whether most of that is spent in filling a `LIMIT`, which more rows would fill sooner.
    pub stops_sooner: bool,
    /// Whether a bound shows that the planner has at least twice too many rows somewhere.
    pub is_refuted: bool,
}

/// The time that planning takes, for each relation and for each pair that it tries to join. They
/// are counted, not timed, so that a statement always gets the same plan.
pub const COST_OF_PLANNING_A_SCAN: f64 = 8.0;
pub const COST_OF_PLANNING_A_JOIN: f64 = 3.0;

/// A plan that costs less than so many plannings, and this much more, has little to gain by another.
const CHEAP_PLANNINGS: f64 = 5.0;
const CHEAP_ANYWAY: f64 = 2500.0;
/// A second planning waits for this many times its own cost in work, and must have as much to gain.
const LEAST_PLANNINGS: f64 = 5.0;
/// A worst case is a risk if it is so much dearer than the expected one.
const RISK: f64 = 3.0;
/// A smaller difference between two prices is within the error of the planner's model.
const MARGIN: f64 = 1.25;
/// The bounded plan is insurance if it makes the worst case so much cheaper, and the expected case
/// less than so much dearer.
const LEAST_GAIN: f64 = 10.0;
const MOST_PREMIUM: f64 = 1.5;
/// To change plans is to pay for the bounded one from its start, so stock's may do as much work as
/// is expected of that, and this many times more divided by the gain: the less a change can save,
/// the longer it is worth waiting.
const PATIENCE: f64 = 3.0;
/// Up to this gain the plans are equal in the worst case, and there is nothing to change for.
const TIE: f64 = 1.05;

pub fn is_cheap(cost: f64, planning: f64) -> bool {
    cost < CHEAP_PLANNINGS * planning + CHEAP_ANYWAY
}

/// The work after which a plan of any cost has earned a second planning.
pub fn least_budget(planning: f64) -> f64 {
    LEAST_PLANNINGS * planning
}

/// Before the bounded plan is known. A plan whose estimates are right seldom reaches it, as the
/// planner prices pages for a disk.
pub fn first_budget(expected: f64, planning: f64) -> f64 {
    expected.max(least_budget(planning))
}

pub fn budget(stock: Price, bounded: Price, planning: f64, is_cheap: bool) -> f64 {
    let [gain, _] = odds(stock, bounded);
    let own = if is_cheap { stock.expected } else { stock.work };
    // With k times the expected rows, stock's plan does k times its work, and one that stops sooner
    // a k-th of its own. They meet at the geometric mean.
    let other = match bounded.stops_sooner {
        true => (stock.work * bounded.work).sqrt(),
        false => bounded.work,
    };
    first_budget(own, planning).max((1.0 + PATIENCE / gain.max(1.0)) * other)
}

/// Whether the bounds could lead to a plan that is worth a second planning.
pub fn wants_second(stock: Price, planning: f64, is_cheap: bool) -> bool {
    let is_risky = stock.worst > RISK * stock.expected
        && stock.worst - stock.expected > least_budget(planning);
    is_risky || (stock.is_refuted && !is_cheap)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Stock,
    Bounded,
    Trial,
}

/// The gain and the premium.
pub fn odds(stock: Price, bounded: Price) -> [f64; 2] {
    [
        stock.worst / bounded.worst,
        bounded.expected / stock.expected,
    ]
}

pub fn verdict([gain, premium]: [f64; 2], can_restart: bool, is_cheap: bool) -> Verdict {
    let is_insurance = gain > LEAST_GAIN && premium < MOST_PREMIUM;
    let wins_either_way = gain > MARGIN && premium < 1.0 / MARGIN;
    match can_restart {
        // A cheap plan always runs first, so that it makes no difference when the other is made.
        true if (is_insurance || wins_either_way) && !is_cheap => Verdict::Bounded,
        true if gain > TIE => Verdict::Trial,
        false if gain > premium.max(MARGIN) => Verdict::Bounded,
        _ => Verdict::Stock,
    }
}
