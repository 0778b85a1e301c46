//! Closed forms for people, as plain text or LaTeX. Their k counts periods from index 0, wherever the equation starts.

mod modes;
mod real;
mod style;

#[cfg(feature = "report")]
pub use style::tex_escaped;

use super::closed_form::Formula;
use super::columns::PowerFormula;
use super::general::GeneralFormula;
use super::history::History;
use super::mode::Mode;
use modes::Writer;
use real::{Real, complex};
use style::{Style, Summand};

enum Line {
    Equation([String; 2]),
    Remark(&'static str),
}

fn page(lines: &[Line], style: Style) -> String {
    let line = |line: &Line| match line {
        Line::Equation([left, right]) => format!("{left} {} {right}", style.pick("=", "&=")),
        Line::Remark(words) => format!("{}{}", style.pick("", "&"), style.words(words)),
    };
    let lines = Vec::from_iter(lines.iter().map(line));
    match style {
        Style::Text => lines.join("\n") + "\n",
        Style::Latex => environment("aligned", &lines),
    }
}

fn environment(name: &str, lines: &[String]) -> String {
    let body = lines.join(" \\\\\n");
    format!("\\begin{{{name}}}\n{body}\n\\end{{{name}}}\n")
}

/// Such as `k`, `k - 3` or `2k + 1`.
fn with_offset(variable: &str, offset: i128) -> String {
    match offset {
        0 => variable.to_owned(),
        ..0 => format!("{variable} - {}", offset.abs()),
        _ => format!("{variable} + {offset}"),
    }
}

/// A `symbol` times a sum. With one summand it stands after the number.
fn multiple(symbol: &str, summands: Vec<Summand>, style: Style) -> Option<Summand> {
    let place = usize::from(summands.len() == 1);
    let mut summand = style.grouped(summands)?;
    summand.factors.insert(place, symbol.to_owned());
    Some(summand)
}

impl Formula {
    /// An equation for each phase and component, such as `y1(k) = 3 - 2^k - 3^k`. `labels` may be empty.
    ///
    /// The left sides are y(`period` k + i), so this k counts periods from index 0 and not from `start`. An exact
    /// formula is exact here too: it has square roots, and sums over the roots of higher polynomials.
    pub fn to_text(&self, labels: &[String]) -> String {
        self.written(labels, Style::Text)
    }

    /// The same as an `aligned` environment, with the labels escaped.
    pub fn to_latex(&self, labels: &[String]) -> String {
        self.written(labels, Style::Latex)
    }

    fn written(&self, labels: &[String], style: Style) -> String {
        page(&self.equations(&[], labels, &mut Writer::new(style)), style)
    }

    fn name(&self, component: usize, labels: &[String], style: Style) -> String {
        match labels.get(component) {
            Some(label) => style.words(label),
            None if self.dimension == 1 => "y".to_owned(),
            None => style.numbered("y", component + 1),
        }
    }

    fn summands(&self, phase: usize, component: usize, writer: &mut Writer) -> Vec<Summand> {
        // The reader's k at the formula's first period.
        let first = (i128::from(self.start) + phase as i128).div_euclid(self.period as i128);
        let origin = if self.starts_near_zero { -first } else { 0 };
        let x = with_offset("k", -first - origin);
        let at = phase * self.dimension + component;
        let of_mode = |mode: &Mode| writer.summands(&mode.entry(at).moved(origin), Some(&x));
        self.modes.iter().flat_map(of_mode).collect()
    }

    /// This solution plus a constant times each of the `basis`.
    fn equations(&self, basis: &[Formula], labels: &[String], writer: &mut Writer) -> Vec<Line> {
        let style = writer.style;
        let periods = match self.period {
            1 => "k".to_owned(),
            period => format!("{period}k"),
        };
        let mut lines = Vec::new();
        for rest in 0..self.period as i128 {
            let phase = (rest - i128::from(self.start)).rem_euclid(self.period as i128) as usize;
            for component in 0..self.dimension {
                let mut summands = self.summands(phase, component, writer);
                for (at, solution) in basis.iter().enumerate() {
                    let terms = solution.summands(phase, component, writer);
                    summands.extend(multiple(&style.numbered("c", at + 1), terms, style));
                }
                let name = self.name(component, labels, style);
                let left = format!("{name}({})", with_offset(&periods, rest));
                lines.push(Line::Equation([left, style.sum(summands)]));
            }
        }
        lines
    }
}

impl GeneralFormula {
    /// As [`Formula::to_text`], with the constants c1, c2, ... A root of a polynomial above the second degree gets a
    /// name and a line. For a weak delay there follow the constants in terms of the history, and the values before
    /// the solutions merge.
    pub fn to_text(&self, labels: &[String]) -> String {
        self.written(labels, Style::Text)
    }

    /// The same as an `aligned` environment, with the labels escaped.
    pub fn to_latex(&self, labels: &[String]) -> String {
        self.written(labels, Style::Latex)
    }

    fn written(&self, labels: &[String], style: Style) -> String {
        let mut writer = Writer::new(style);
        let mut lines = self.particular.equations(&self.basis, labels, &mut writer);
        // The history may name further roots.
        let history = self.history.as_ref();
        let history = history.map(|history| self.of_history(history, labels, &mut writer));
        let legend = writer.legend();
        lines.extend((!legend.is_empty()).then_some(Line::Remark("where")));
        lines.extend(legend.into_iter().map(Line::Equation));
        lines.extend(history.into_iter().flatten());
        page(&lines, style)
    }

    fn of_history(&self, history: &History, labels: &[String], writer: &mut Writer) -> Vec<Line> {
        let (style, d) = (writer.style, self.particular.dimension);
        let name = |component| self.particular.name(component, labels, style);
        let value = |component, index: i64| format!("{}({index})", name(component));
        let entry = |at: usize| value(at % d, history.newest - (at / d) as i64);
        let combination = |weight: &mut dyn FnMut(usize) -> Option<Summand>| {
            let entries = 0..history.constant_map.ncols();
            style.sum(entries.filter_map(|j| Some(weight(j)?.times(entry(j)))))
        };

        let mut lines = Vec::new();
        if !history.constants.is_empty() {
            lines.push(Line::Remark("with the constants"));
        }
        for (at, constant) in history.constants.iter().enumerate() {
            let sum =
                combination(&mut |j| style.grouped(writer.summands(&constant.entry(j), None)));
            lines.push(Line::Equation([style.numbered("c", at + 1), sum]));
        }

        if !history.early.is_empty() {
            lines.push(Line::Remark("and before the solutions merge"));
        }
        for (index, weights) in (history.newest + 1..).zip(&history.early) {
            for i in 0..d {
                let sum = combination(&mut |j| complex(&Real::parts(&weights[(i, j)]), style));
                lines.push(Line::Equation([value(i, index), sum]));
            }
        }
        lines
    }
}

impl PowerFormula {
    /// An equation for each entry, row by row and counted from 1, such as `B^k[1,2] = 1/2 * k * 2^k`.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        for (i, row) in (1..).zip(self.entries(Style::Text)) {
            for (j, entry) in (1..).zip(row) {
                text += &format!("B^k[{i},{j}] = {entry}\n");
            }
        }
        text
    }

    /// The matrix as a `pmatrix` environment.
    pub fn to_latex(&self) -> String {
        let rows = Vec::from_iter(self.entries(Style::Latex).iter().map(|row| row.join(" & ")));
        format!("B^k = {}", environment("pmatrix", &rows))
    }

    fn entries(&self, style: Style) -> Vec<Vec<String>> {
        let mut writer = Writer::new(style);
        let row = |i: usize| {
            let entry = |column: &Formula| style.sum(column.summands(0, i, &mut writer));
            self.columns.iter().map(entry).collect()
        };
        (0..self.columns.len()).map(row).collect()
    }
}
