//! SVG plots with logarithmic scales.

use crate::report::figure;

const LEFT: f64 = 76.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = 350.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 5] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"];

/// Whole powers of ten around some values, laid along a stretch of the picture.
struct Scale {
    low: i32,
    high: i32,
    from: f64,
    to: f64,
}

impl Scale {
    fn new(values: impl Iterator<Item = f64>, from: f64, to: f64) -> Scale {
        let logs = values.map(f64::log10).filter(|log| log.is_finite());
        let (low, high) = logs.fold((0.0, 1.0), |(low, high), x| (x.min(low), x.max(high)));
        Scale {
            low: low.floor() as i32,
            high: high.ceil() as i32,
            from,
            to,
        }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value.log10() - f64::from(self.low)) / f64::from(self.high - self.low);
        self.from + share.clamp(0.0, 1.0) * (self.to - self.from)
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let step = (self.high - self.low) / 10 + 1;
        let powers = (self.low..=self.high).filter(move |power| power % step == 0);
        powers.map(|power| {
            let value = 10f64.powi(power);
            let label = match power {
                -3..0 => value.to_string(),
                0..=4 => figure(value),
                _ => format!("1e{power}"),
            };
            (self.place(value), label)
        })
    }
}

struct Canvas(String);

impl Canvas {
    fn new(title: &str, across: &str, up: &str, scale: &Scale) -> Canvas {
        let mut canvas = Canvas(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"720\" height=\"400\" \
             font-family=\"sans-serif\" font-size=\"12\">\n\
             <rect width=\"720\" height=\"400\" fill=\"white\"/>\n\
             <text transform=\"translate(16 203) rotate(-90)\" text-anchor=\"middle\">{up}</text>\n"
        ));
        canvas.text(LEFT, 20.0, "font-size=\"14\" font-weight=\"bold\"", title);
        canvas.text(
            (LEFT + RIGHT) / 2.0,
            388.0,
            "text-anchor=\"middle\"",
            across,
        );
        for (y, label) in scale.ticks() {
            canvas.line(&[(LEFT, y), (RIGHT, y)], "stroke=\"#ddd\"");
            canvas.text(LEFT - 6.0, y + 4.0, "text-anchor=\"end\"", &label);
        }
        canvas
    }

    fn text(&mut self, x: f64, y: f64, style: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;");
        self.0 += &format!("<text x=\"{x:.0}\" y=\"{y:.0}\" {style}>{text}</text>\n");
    }

    fn line(&mut self, points: &[(f64, f64)], style: &str) {
        let points: Vec<_> = points
            .iter()
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .collect();
        let points = points.join(" ");
        self.0 += &format!("<polyline fill=\"none\" {style} points=\"{points}\"/>\n");
    }

    fn legend(&mut self, index: usize, count: usize, name: &str) -> &'static str {
        let colour = COLOURS[index % COLOURS.len()];
        let x = LEFT + ((RIGHT - LEFT) / count as f64).min(160.0) * index as f64;
        self.text(x, 42.0, &format!("fill=\"{colour}\""), &format!("● {name}"));
        colour
    }

    fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

/// Estimate ÷ true rows for every query: a curve for each estimator, sorted on its own.
pub fn ratios(title: &str, series: &[(&str, Vec<f64>)]) -> String {
    let all = series.iter().flat_map(|(_, ratios)| ratios.iter().copied());
    let scale = Scale::new(all, BOTTOM, TOP);
    let across = "queries, from each estimator's lowest ratio to its highest";
    let mut canvas = Canvas::new(title, across, "estimate ÷ true rows", &scale);
    let exact = scale.place(1.0);
    canvas.line(&[(LEFT, exact), (RIGHT, exact)], "stroke=\"black\"");
    for (index, (name, ratios)) in series.iter().enumerate().rev() {
        let colour = canvas.legend(index, series.len(), name);
        let mut sorted = ratios.clone();
        sorted.sort_by(f64::total_cmp);
        let step = (RIGHT - LEFT) / (sorted.len().max(2) - 1) as f64;
        let place = |(i, ratio): (usize, &f64)| (LEFT + step * i as f64, scale.place(*ratio));
        let points: Vec<_> = sorted.iter().enumerate().map(place).collect();
        canvas.line(&points, &format!("stroke=\"{colour}\" stroke-width=\"2\""));
    }
    canvas.finish()
}

/// A dot for each query, at its milliseconds with stock estimates and with lpbound.
pub fn times(title: &str, series: &[(&str, Vec<[f64; 2]>)]) -> String {
    let all = || {
        series
            .iter()
            .flat_map(|(_, pairs)| pairs.as_flattened())
            .copied()
    };
    let (across, up) = (
        Scale::new(all(), LEFT, RIGHT),
        Scale::new(all(), BOTTOM, TOP),
    );
    let caption = "stock, ms (below the solid line lpbound is quicker; above the dashes it takes twice as long)";
    let mut canvas = Canvas::new(title, caption, "lpbound, ms", &up);
    for (x, label) in across.ticks() {
        canvas.line(&[(x, TOP), (x, BOTTOM)], "stroke=\"#ddd\"");
        canvas.text(x, BOTTOM + 16.0, "text-anchor=\"middle\"", &label);
    }
    let [least, most] = [up.low, up.high].map(|power| 10f64.powi(power));
    let twice = [
        (LEFT, up.place(2.0 * least)),
        (across.place(most / 2.0), TOP),
    ];
    canvas.line(&[(LEFT, BOTTOM), (RIGHT, TOP)], "stroke=\"black\"");
    canvas.line(&twice, "stroke=\"black\" stroke-dasharray=\"4\"");
    for (index, (name, pairs)) in series.iter().enumerate() {
        let colour = canvas.legend(index, series.len(), name);
        canvas.0 += &format!("<g fill=\"{colour}\" fill-opacity=\"0.75\">\n");
        for [stock, ours] in pairs {
            let (x, y) = (across.place(*stock), up.place(*ours));
            canvas.0 += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\"/>\n");
        }
        canvas.0 += "</g>\n";
    }
    canvas.finish()
}
