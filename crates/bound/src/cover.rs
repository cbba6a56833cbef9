//! A quick bound for `GROUP BY` that ignores the join: the product of some counts of distinct
//! values that between them cover the grouping variables.

use smallvec::SmallVec;

use crate::constraint::{Constraint, Sequence};
use crate::proof::Certificate;
use crate::scope::Scope;
use crate::{Norm, Term, VarSet};

pub fn solve(scope: &Scope, grouped: VarSet) -> Certificate {
    let mut counts = SmallVec::<[Constraint; 8]>::new();
    for (position, atom) in scope.atoms.iter().enumerate() {
        if !atom.vars().intersects(grouped) {
            continue;
        }
        let mut add = |statistic| counts.push(Constraint::new(scope, position, statistic));
        add(scope.fewest_rows(position).1);
        for (index, degrees) in atom.degrees_within(scope.visible) {
            if degrees.on.intersects(grouped) {
                add(Sequence::Degrees(index).statistic(Norm::Distinct));
            }
        }
        for (index, _) in atom.distinct_within(scope.visible) {
            add(Sequence::Distinct(index).statistic(Norm::P(1)));
        }
    }

    let mut certificate = Certificate::new(scope);
    let mut covered = Term::EMPTY;
    loop {
        let missing = grouped - covered.variables;
        let gain = |count: &Constraint| (count.total.variables & missing).len() as f64;
        let useful = counts.iter().filter(|count| gain(count) > 0.0);
        let cheapest = useful.min_by(|a, b| (a.log / gain(a)).total_cmp(&(b.log / gain(b))));
        let Some(count) = cheapest else { break };
        certificate.append(count, &mut covered);
    }
    certificate.monotone(1.0, covered, Term::of(grouped));
    certificate
}
