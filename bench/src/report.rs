//! What a section found, as Markdown.

/// Makes a table's row out of anything printable.
#[macro_export]
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}

#[derive(Default)]
pub struct Report {
    targets: Vec<Target>,
    body: String,
    /// File names and their SVG.
    pub plots: Vec<(String, String)>,
    wrong: bool,
}

struct Target {
    what: String,
    wanted: String,
    measured: f64,
    met: bool,
}

impl Report {
    pub fn at_most(&mut self, what: impl Into<String>, measured: f64, limit: f64) {
        self.target(what, format!("≤ {limit}"), measured, measured <= limit);
    }

    /// Counts breaches of the promise. One fails the run.
    pub fn never(&mut self, what: impl Into<String>, count: usize) {
        self.wrong |= count > 0;
        self.target(what, "0".into(), count as f64, count == 0);
    }

    fn target(&mut self, what: impl Into<String>, wanted: String, measured: f64, met: bool) {
        self.targets.push(Target {
            what: what.into(),
            wanted,
            measured,
            met,
        });
    }

    pub fn text(&mut self, paragraph: &str) {
        self.body += paragraph.trim();
        self.body += "\n\n";
    }

    pub fn table(&mut self, header: &[&str], rows: &[Vec<String>]) {
        self.body += &table(header, rows);
    }

    pub fn plot(&mut self, name: &str, description: &str, svg: String) {
        let file = format!("{}.svg", name.replace('/', "-"));
        self.text(&format!("![{description}](plots/{file})"));
        self.plots.push((file, svg));
    }

    pub fn is_wrong(&self) -> bool {
        self.wrong
    }

    pub fn missed(&self) -> impl Iterator<Item = String> {
        let missed = self.targets.iter().filter(|target| !target.met);
        missed.map(|t| format!("{}: {} (wanted {})", t.what, figure(t.measured), t.wanted))
    }

    pub fn markdown(&self) -> &str {
        &self.body
    }

    /// For the console alone.
    pub fn targets(&self) -> String {
        let verdict = |met| if met { "met" } else { "**missed**" };
        let row = |t: &Target| row![t.what, t.wanted, figure(t.measured), verdict(t.met)];
        let rows: Vec<_> = self.targets.iter().map(row).collect();
        table(&["target", "wanted", "measured", "result"], &rows)
    }
}

/// Columns of numbers are aligned to the right. A table without rows is left out.
fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let is_number = |cell: &str| {
        cell.trim_end_matches('×')
            .replace(',', "")
            .trim()
            .parse::<f64>()
            .is_ok()
    };
    let rule = (0..header.len()).map(|i| {
        let numeric = rows.iter().any(|row| is_number(&row[i]));
        if numeric { "---:" } else { "---" }
    });
    let mut lines = vec![header.join(" | "), rule.collect::<Vec<_>>().join(" | ")];
    lines.extend(rows.iter().map(|row| row.join(" | ")));
    format!("| {} |\n\n", lines.join(" |\n| "))
}

/// A whole number in full; otherwise three significant digits.
pub fn figure(value: f64) -> String {
    let size = value.abs();
    if !value.is_finite() {
        value.to_string()
    } else if size >= 1e10 || (size > 0.0 && size < 1e-3) {
        format!("{value:.1e}")
    } else if size >= 100.0 || value.fract() == 0.0 {
        let mut digits = format!("{value:.0}");
        let sign = usize::from(value < 0.0);
        for at in (sign + 1..digits.len().saturating_sub(2)).rev().step_by(3) {
            digits.insert(at, ',');
        }
        digits
    } else {
        let decimals = (2.0 - size.log10().floor()) as usize;
        format!("{value:.decimals$}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_have_three_digits_or_all() {
        let values = [
            0.0, 0.012345, 1.549, 63.64, 999.0, -123.4, 1234.5678, 5e7, 3e12,
        ];
        let expected = [
            "0",
            "0.0123",
            "1.55",
            "63.6",
            "999",
            "-123",
            "1,235",
            "50,000,000",
            "3.0e12",
        ];
        assert_eq!(values.map(figure), expected);
    }

    #[test]
    fn a_measurement_that_is_not_a_number_misses_its_target() {
        let mut report = Report::default();
        report.at_most("ratio", f64::NAN, 2.0);
        report.at_most("time", 2.0, 2.0);
        assert_eq!(report.missed().count(), 1);
        assert!(!report.is_wrong());
        report.never("underestimates", 1);
        assert!(report.is_wrong());
    }
}
