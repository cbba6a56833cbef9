//! Reads the text of `EXPLAIN`, which the server writes faster than JSON.

use std::collections::BTreeSet;

/// The first join that yielded more rows than its figure, with its kind.
pub fn exceeded_join(lines: &[String]) -> Option<(&'static str, &str)> {
    lines.iter().enumerate().find_map(|(i, line)| {
        let (node, numbers) = line.split_once("  (cost=")?;
        if !node.contains("Join") && !node.contains("Nested Loop") {
            return None;
        }
        let numbers = numbers
            .split(' ')
            .filter_map(|word| word.strip_prefix("rows="));
        let rows: Vec<f64> = numbers.map(|n| n.parse().expect("a number")).collect();
        let is_exceeded = matches!(rows[..], [figure, actual] if actual > figure);
        (is_exceeded && reads_a_table(&lines[i..])).then(|| {
            let kinds = ["Left", "Right", "Full", "Semi", "Anti"];
            let kind = kinds.into_iter().rfind(|kind| node.contains(kind));
            (kind.unwrap_or("Inner"), line.trim())
        })
    })
}

/// Of the plan node on the first line. A query level with only `VALUES` keeps the planner's figures.
fn reads_a_table(lines: &[String]) -> bool {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let mut below = lines[1..]
        .iter()
        .take_while(|line| indent(line) > indent(&lines[0]));
    // What a subplan reads is not an input of the join.
    let mut subplan = usize::MAX;
    below.any(|line| {
        if indent(line) <= subplan {
            let is_subplan = ["SubPlan", "InitPlan", "CTE"]
                .iter()
                .any(|kind| line.trim_start().starts_with(kind));
            subplan = if is_subplan { indent(line) } else { usize::MAX };
        }
        subplan == usize::MAX && (line.contains(" on t") || line.contains(" on v"))
    })
}

/// What the planner has left of a query: the aliases that it scans, and how many parts it has
/// found to be empty. Pruning some of a table's partitions changes neither.
pub fn remains(lines: &[String]) -> (BTreeSet<&str>, usize) {
    let scans = lines
        .iter()
        .filter(|line| line.contains(" on t") && !line.contains("Bitmap Index Scan"));
    let aliases = scans.filter_map(|line| line.rsplit(' ').next()?.split('_').next());
    let gates = lines
        .iter()
        .filter(|line| line.contains("One-Time Filter") && line.contains("false"));
    (aliases.collect(), gates.count())
}
