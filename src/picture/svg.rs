//! A frame with two labelled axes, as SVG.

const LEFT: f64 = 84.0;
const TOP: f64 = 44.0;
const HEIGHT: f64 = 400.0;
const BOTTOM: f64 = TOP + HEIGHT;

/// Okabe and Ito's colours, which most colour-blind readers tell apart.
pub const COLOURS: [&str; 8] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#999933",
];

/// Shares of the frame's sides, from its lower left corner.
pub type Place = [f64; 2];
pub type Line = Vec<Place>;

pub fn rectangle([left, right]: [f64; 2], [bottom, top]: [f64; 2]) -> Line {
    vec![[left, bottom], [right, bottom], [right, top], [left, top]]
}

/// A label and the values at the two ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    label: String,
    from: f64,
    to: f64,
}

impl Axis {
    /// The label is shown as plain text.
    pub fn new(label: &str, from: f64, to: f64) -> Self {
        let label = label.to_owned();
        Self { label, from, to }
    }

    /// With room around a single value.
    fn opened(self) -> Self {
        if self.from != self.to {
            return self;
        }
        let margin = (self.from.abs() * 0.01).max(0.5);
        Self::new(&self.label, self.from - margin, self.to + margin)
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.from) / (self.to - self.from)
    }

    /// The shares of round values, with their labels.
    fn ticks(&self) -> Vec<(f64, String)> {
        let (low, high) = (self.from.min(self.to), self.from.max(self.to));

        // The step is 1, 2 or 5 times a power of ten, and makes at most seven intervals.
        let rough = (high - low) / 7.0;
        let unit = 10f64.powf(rough.log10().floor());
        let mut steps = [1.0, 2.0, 5.0, 10.0].into_iter().map(|count| count * unit);
        let step = steps.find(|&step| step >= rough).unwrap_or(rough);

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
        let values = values.filter(|&value| value <= high + 1e-9 * step);
        Vec::from_iter(values.map(|value| (self.share(value), label(value))))
    }
}

pub struct Frame {
    x: Axis,
    y: Axis,
    width: f64,
    body: String,
    /// Colours and their labels.
    legend: Vec<(&'static str, String)>,
}

impl Frame {
    pub fn new(x: Axis, y: Axis, square: bool) -> Self {
        Self {
            x: x.opened(),
            y: y.opened(),
            width: if square { HEIGHT } else { 620.0 },
            body: String::new(),
            legend: Vec::new(),
        }
    }

    pub fn at(&self, x: f64, y: f64) -> Place {
        [self.x.share(x), self.y.share(y)]
    }

    fn pixel(&self, [x, y]: Place) -> [f64; 2] {
        [LEFT + x * self.width, TOP + (1.0 - y) * HEIGHT]
    }

    pub fn path(&mut self, lines: &[Line], attributes: &str) {
        let mut data = String::new();
        for line in lines {
            let pixels = line.iter().map(|&place| self.pixel(place));
            let mut points = pixels.map(|[x, y]| format!("{x:.1} {y:.1}"));
            let Some(first) = points.next() else { continue };
            let mut rest = Vec::from_iter(points.map(|point| format!("L{point}")));
            rest.dedup();
            data += &format!("M{first}{}", rest.concat());
        }
        if !data.is_empty() {
            self.body += &format!("<path d='{data}' {attributes}/>\n");
        }
    }

    pub fn stroke(&mut self, lines: &[Line], colour: &str, width: f64) {
        let style = "fill='none' stroke-linejoin='round' stroke-linecap='round'";
        let attributes = format!("stroke='{colour}' stroke-width='{width}' {style}");
        self.path(lines, &attributes);
    }

    pub fn fill(&mut self, outlines: &[Line], colour: &str) {
        self.path(outlines, &format!("fill='{colour}' fill-rule='evenodd'"));
    }

    /// Without seams between the `cells`.
    pub fn fill_cells(&mut self, cells: &[Line], colour: &str) {
        let attributes = format!("fill='{colour}' shape-rendering='crispEdges'");
        self.path(cells, &attributes);
    }

    /// The `radius` is in pixels.
    pub fn dot(&mut self, centre: Place, radius: f64, colour: &str) {
        let [x, y] = self.pixel(centre);
        self.body += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='{radius}' fill='{colour}'/>\n");
    }

    pub fn key(&mut self, colour: &'static str, label: &str) {
        self.legend.push((colour, label.to_owned()));
    }

    pub fn finish(self, title: &str) -> String {
        let right = LEFT + self.width;
        let letters = self.legend.iter().map(|key| key.1.chars().count()).max();
        let width = right + (50.0 + 7.5 * letters.unwrap_or(0) as f64).clamp(85.0, 510.0);
        let height = BOTTOM + 56.0;
        let middle = "text-anchor='middle'";

        // The background, the drawing, and the frame over it.
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
             viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='13'>\n\
             <rect width='{width}' height='{height}' fill='white'/>\n{}\
             <path d='M{LEFT} {TOP}H{right}V{BOTTOM}H{LEFT}z' fill='none' stroke='black'/>\n",
            self.body
        );

        for (share, label) in self.x.ticks() {
            let [x, _] = self.pixel([share, 0.0]);
            svg += &format!("<path d='M{x:.1} {BOTTOM}v5' stroke='black'/>");
            svg += &text(x, BOTTOM + 19.0, middle, &label);
        }
        for (share, label) in self.y.ticks() {
            let [_, y] = self.pixel([0.0, share]);
            svg += &format!("<path d='M{LEFT} {y:.1}h-5' stroke='black'/>");
            svg += &text(LEFT - 8.0, y + 4.0, "text-anchor='end'", &label);
        }
        for (row, (colour, label)) in self.legend.iter().enumerate() {
            let (x, y) = (right + 14.0, TOP + 20.0 * row as f64);
            svg += &format!("<path d='M{x} {y}h12v12h-12z' fill='{colour}' stroke='#444'/>");
            svg += &text(x + 18.0, y + 11.0, "", label);
        }

        let [x, y] = self.pixel([0.5, 0.5]);
        let upright = format!("{middle} transform='rotate(-90)'");
        svg += &text(LEFT, TOP - 16.0, "font-size='16'", title);
        svg += &text(x, BOTTOM + 42.0, middle, &self.x.label);
        svg += &text(-y, 18.0, &upright, &self.y.label);
        svg + "</svg>\n"
    }
}

/// The only way by which users' text enters a picture.
fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let is_unfit = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    let mut escaped = content.replace(is_unfit, " ");
    for (letter, name) in [('&', "amp"), ('<', "lt"), ('>', "gt"), ('"', "quot")] {
        escaped = escaped.replace(letter, &format!("&{name};"));
    }
    format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{escaped}</text>\n")
}
