//! LP_Berge: an unknown for each atom and each key of a join tree.

use super::entropy::EntropyProgram;
use super::highs::Program;
use crate::budget::Budget;
use crate::constraint::Constraint;
use crate::error::Stop;
use crate::proof::Certificate;
use crate::round::UNKNOWN_LOG;
use crate::scope::Scope;
use crate::tree::{JoinTree, Port, ceiling};
use crate::{Norm, Term};

pub fn solve(scope: &Scope, tree: &JoinTree, budget: &mut Budget) -> Result<Certificate, Stop> {
    let stands_for = |atom| match scope.grouped {
        Some(_) => Term::of(scope.vars(atom)),
        None => scope.row(atom),
    };
    let mut program = EntropyProgram::default();
    let keys = tree.keys.iter();
    let keys: Vec<_> = keys.map(|key| program.unknown(Term::of(key.on))).collect();
    for member in &tree.members {
        let atom = member.atom;
        let row = program.unknown(stands_for(atom));
        program.reward(row, 1.0);
        program.reward(member.key.and_then(|key| keys[key]), -1.0);
        let size = Constraint::new(scope, atom, ceiling(scope, atom).1);
        program.statistic(size, row, None);

        let below = (0..keys.len()).filter(|&key| tree.keys[key].parent == atom);
        for position in below.chain(member.key) {
            let (key, port) = (keys[position], Port::new(scope, atom, &tree.keys[position]));
            Program::admit(program.rows(), 2 * program.rows(), budget)?;
            program.monotone(row, key);
            if port.is_whole_atom() {
                program.monotone(key, row);
            }
            port.sequences(scope.atoms[atom], |sequence, counts_keys| {
                for norm in Norm::all() {
                    let constraint = Constraint::new(scope, atom, sequence.statistic(norm));
                    match norm {
                        _ if constraint.log == UNKNOWN_LOG => {}
                        Norm::Distinct if !counts_keys => {}
                        Norm::Distinct => program.statistic(constraint, key, None),
                        // The atom's own size says as much, and reads better in a proof.
                        Norm::P(1) if constraint.log >= size.log => {}
                        _ => program.statistic(constraint, row, key),
                    }
                }
            });
        }
    }
    let mut certificate = program.solve(scope, budget)?;

    // The objective is at least the entropy of the whole, by one inequality for each atom.
    let mut covered = Term::EMPTY;
    for member in &tree.members {
        let key = member.key.map(|key| Term::of(tree.keys[key].on));
        let row = stands_for(member.atom);
        certificate.information(1.0, row, covered, key.unwrap_or_default());
        covered = covered | row;
    }
    for &(atom, index) in &tree.closers {
        certificate.append(&Constraint::multiplicity(scope, atom, index), &mut covered);
    }
    if let Some(grouped) = scope.grouped {
        certificate.monotone(1.0, covered, Term::of(grouped));
    }
    Ok(certificate)
}
