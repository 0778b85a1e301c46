//! A frame with two labelled axes, as SVG.

const LEFT: f64 = 84.0;
const TOP: f64 = 44.0;
const HEIGHT: f64 = 400.0;
const LEGEND: f64 = 170.0;

/// Okabe and Ito's colours, which most colour-blind readers tell apart.
pub const COLOURS: [&str; 8] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#999933",
];

fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        '\u{fffe}' | '\u{ffff}' => " ".to_owned(),
        _ if character.is_control() => " ".to_owned(),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n",
        escaped(content)
    )
}

/// Round values along an axis, with their labels.
fn ticks(axis: &Axis) -> Vec<(f64, String)> {
    let low = axis.from.min(axis.to);
    let high = axis.from.max(axis.to);

    // The step is 1, 2 or 5 times a power of ten, and makes at most seven intervals.
    let rough = (high - low) / 7.0;
    let unit = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|multiple| multiple * unit)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(rough);

    // A label has the digits that tell it from its neighbours.
    let largest = low.abs().max(high.abs());
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    let digits = (largest.log10().floor() - step.log10().floor()).clamp(0.0, 16.0) as usize;
    let label = |value: f64| {
        if (1e-3..1e7).contains(&largest) || value == 0.0 {
            format!("{value:.*}", decimals.min(6))
        } else {
            format!("{value:.digits$e}")
        }
    };

    let values = (0..12).map(|k| ((low / step - 1e-9).ceil() + f64::from(k)) * step + 0.0);
    values
        .filter(|&value| value <= high + 1e-9 * step)
        .map(|value| (value, label(value)))
        .collect()
}

pub struct Frame {
    x: Axis,
    y: Axis,
    width: f64,
    body: String,
    legend: Vec<(String, String)>,
}

impl Frame {
    pub fn new(x: Axis, y: Axis, square: bool) -> Self {
        let opened = |axis: Axis| {
            let margin = if axis.from == axis.to {
                (axis.from.abs() * 0.01).max(0.5)
            } else {
                0.0
            };
            Axis {
                from: axis.from - margin,
                to: axis.to + margin,
                ..axis
            }
        };
        Self {
            x: opened(x),
            y: opened(y),
            width: if square { HEIGHT } else { 620.0 },
            body: String::new(),
            legend: Vec::new(),
        }
    }

    /// The place of a point given as fractions of the frame, from its lower left corner.
    pub fn at_fraction(&self, x: f64, y: f64) -> (f64, f64) {
        (LEFT + x * self.width, TOP + (1.0 - y) * HEIGHT)
    }

    pub fn at(&self, x: f64, y: f64) -> (f64, f64) {
        self.at_fraction(
            (x - self.x.from) / (self.x.to - self.x.from),
            (y - self.y.from) / (self.y.to - self.y.from),
        )
    }

    pub fn path(&mut self, data: &str, attributes: &str) {
        if !data.is_empty() {
            self.body += &format!("<path d=\"{data}\" {attributes}/>\n");
        }
    }

    pub fn circle(&mut self, (x, y): (f64, f64), radius: f64, attributes: &str) {
        self.body +=
            &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" {attributes}/>\n");
    }

    pub fn key(&mut self, colour: &str, label: &str) {
        self.legend.push((colour.to_owned(), label.to_owned()));
    }

    pub fn finish(self, title: &str) -> String {
        let longest = self
            .legend
            .iter()
            .map(|(_, label)| label.chars().count())
            .max()
            .unwrap_or(0);
        let right = LEFT + self.width;
        let bottom = TOP + HEIGHT;
        let middle = "text-anchor=\"middle\"";
        let width = right + (50.0 + 7.5 * longest as f64).clamp(LEGEND / 2.0, 3.0 * LEGEND);
        let height = bottom + 56.0;

        // The background, the drawing, and the frame over it.
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n<rect \
             width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n{}\
             <rect x=\"{LEFT}\" y=\"{TOP}\" width=\"{}\" height=\"{HEIGHT}\" fill=\"none\" \
             stroke=\"black\"/>\n",
            self.body, self.width
        );

        // The ticks.
        for (value, label) in ticks(&self.x) {
            let x = self.at(value, self.y.from).0;
            svg += &(format!("<path d=\"M{x:.1} {bottom}v5\" stroke=\"black\"/>")
                + &text(x, bottom + 19.0, middle, &label));
        }
        for (value, label) in ticks(&self.y) {
            let y = self.at(self.x.from, value).1;
            svg += &(format!("<path d=\"M{LEFT} {y:.1}h-5\" stroke=\"black\"/>")
                + &text(LEFT - 8.0, y + 4.0, "text-anchor=\"end\"", &label));
        }

        // The legend.
        for (row, (colour, label)) in self.legend.iter().enumerate() {
            let y = TOP + 20.0 * row as f64;
            svg += &format!(
                "<rect x=\"{}\" y=\"{y}\" width=\"12\" height=\"12\" fill=\"{colour}\" \
                 stroke=\"#444\"/>",
                right + 14.0
            );
            svg += &text(right + 32.0, y + 11.0, "", label);
        }

        // The title and the labels of the axes.
        svg += &text(LEFT, TOP - 16.0, "font-size=\"16\"", title);
        svg += &text(
            LEFT + self.width / 2.0,
            bottom + 42.0,
            middle,
            &self.x.label,
        );
        svg + &text(
            -(TOP + HEIGHT / 2.0),
            18.0,
            &format!("{middle} transform=\"rotate(-90)\""),
            &self.y.label,
        ) + "</svg>\n"
    }
}

/// A label and the values at the two ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub(crate) label: String,
    pub(crate) from: f64,
    pub(crate) to: f64,
}

impl Axis {
    /// The label is shown as plain text.
    pub fn new(label: &str, from: f64, to: f64) -> Self {
        Self {
            label: label.to_owned(),
            from,
            to,
        }
    }
}
