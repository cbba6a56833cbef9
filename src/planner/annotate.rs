//! The stock estimate and the bound of each node, for `EXPLAIN (LPBOUND)`.

use super::context::{Context, Footing, Purpose};
use super::frame::Frame;
use crate::pg::compat::explain::Annotation;
use crate::pg::plan::{Path, Planned};

pub fn annotations(frame: &Frame, planned: Planned) -> Vec<Annotation> {
    // What the planner was given may rest on a guard's guess.
    let cx = Context::new(Footing::Guaranteed, Purpose::Plan);
    let mut waiting: Vec<Path> = frame
        .chosen_paths(planned)
        .map(|(top, subplans)| [vec![top], subplans].concat())
        .unwrap_or_default();
    let mut found = Vec::new();
    while let Some(path) = waiting.pop() {
        found.extend(annotation(frame, &cx, path));
        waiting.extend(path.kind().inputs());
    }
    found
}

fn annotation(frame: &Frame, cx: &Context, path: Path) -> Option<Annotation> {
    let rel = path.rel();
    let (stock, stage) = frame.stock(rel)?;
    let level = cx.level(rel.root());
    let block = level.block()?;
    let members = block.members_of(rel);
    let (stock, bound) = match (stage, path.parameterization()) {
        (Some(stage), _) => (stock, level.after(cx, stage).bound),
        (None, Some(loops)) => (
            path.rows().min(stock),
            block.rows_per_loop(cx, members, &loops),
        ),
        (None, None) if rel.rti() > 0 => (stock, cx.source(rel).size.bound),
        (None, None) => (stock, block.size(cx, members).bound),
    };
    Some(Annotation {
        cost: path.cost(),
        rows: path.rows(),
        stock,
        bound,
    })
}
