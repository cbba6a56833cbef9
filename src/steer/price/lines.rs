//! A plan's scans, joins and groupings, as `lpbound_explain` lists them.

use lpbound_estimate::Stage;

use super::rows::Pricing;
use crate::pg::plan::{Method, Path, Rel, Step};
use crate::steer::survey::Line;

/// Nobody reads more.
const MOST_LINES: usize = 1000;

impl Pricing<'_, '_> {
    /// From the top down. `notes` has each step's stock estimate and bound.
    pub fn lines(&self, notes: &[Option<[f64; 2]>]) -> Vec<Line> {
        let (mut lines, mut is_seen) = (Vec::new(), vec![false; self.steps.len()]);
        let mut waiting: Vec<(usize, usize)> =
            Vec::from_iter(self.steps.len().checked_sub(1).map(|top| (top, 0)));
        while let Some((place, depth)) = waiting.pop().filter(|_| lines.len() < MOST_LINES) {
            if std::mem::replace(&mut is_seen[place], true) {
                continue;
            }
            let step = &self.steps[place];
            let line = step
                .path
                .and_then(|path| line(step, path, notes[place], depth));
            // A table's partitions are not listed one by one.
            let inputs = match line.is_some() && step.method == Method::Append {
                true => &[],
                false => &step.inputs[..],
            };
            let below = inputs
                .iter()
                .copied()
                .chain(step.calls.iter().map(|call| call.step));
            waiting.extend(
                below
                    .rev()
                    .map(|place| (place, depth + usize::from(line.is_some()))),
            );
            lines.extend(line);
        }
        lines
    }
}

fn line(step: &Step<'_>, path: Path<'_>, note: Option<[f64; 2]>, depth: usize) -> Option<Line> {
    let rel = path.rel();
    let is_table = rel.scanned().is_some_and(|it| it.table_oid().is_some());
    let method = match step.method {
        Method::Scan if !rel.is_upper() => "scan",
        Method::CteScan(_) => "CTE scan",
        Method::Fetch => "index scan",
        Method::Append if is_table => "scan of partitions",
        Method::NestedLoop => "nested loop",
        Method::HashJoin => "hash join",
        Method::MergeJoin => "merge join",
        Method::HashGroup | Method::Stream
            if note.is_some() && rel.stage().is_some_and(|it| it != Stage::Final) =>
        {
            "grouping"
        }
        _ => return None,
    };
    let rels: Vec<Rel<'_>> = match rel.is_upper() {
        true => rel.root().base_rels().collect(),
        false => rel
            .relids()
            .iter()
            .filter_map(|rti| rel.root().rel(rti))
            .collect(),
    };
    Some(Line {
        depth,
        node: step.number(),
        method,
        aliases: rels.iter().map(|rel| rel.alias()).collect(),
        tables: rels.iter().filter_map(|rel| rel.table_oid()).collect(),
        is_per_loop: path.is_parameterized(),
        is_shared: path.sharers() > 1.0,
        stock: note
            .map_or(step.planned.rows * path.sharers(), |[stock, _]| stock)
            .round(),
        bound: note.map(|[_, bound]| bound),
        actual: None,
    })
}
