//! Which lines and columns are data. Whatever is skipped cannot be.

use super::cell::Kind::{Empty, Number, Word};
use super::cell::kind;
use super::lines::Line;
use crate::error::{Result, ensure, error};
use crate::formats::array::{Names, Wanted};
use crate::formats::declared::Column;
use std::collections::{BTreeMap, BTreeSet};

pub struct Layout<'a> {
    /// There is at least one, and one column.
    pub rows: Vec<&'a Line>,
    pub columns: Vec<usize>,
    pub header: Option<&'a Line>,
    /// Whether the header lacks its corner, as R and pandas may write it.
    is_short: bool,
    /// The column of the rows' names.
    pub names: Option<usize>,
    pub separator: char,
    pub wanted: &'a Wanted,
}

impl<'a> Layout<'a> {
    pub fn new(lines: &'a [Line], separator: char, wanted: &'a Wanted) -> Result<Self> {
        let is_filled = |line: &&Line| !line.is_comment && !line.cells.is_empty();
        let filled = Vec::from_iter(lines.iter().filter(is_filled));
        ensure!(!filled.is_empty(), Input, "the table is empty; fill it");
        let last = filled[filled.len() - 1];
        let mut layout = Self {
            rows: Vec::new(),
            columns: Vec::new(),
            header: None,
            is_short: false,
            names: None,
            separator,
            wanted,
        };
        match wanted.table.columns[..] {
            [] => layout.find_rows(&filled)?,
            _ => layout.pick_columns(&filled)?,
        }
        if layout.rows.is_empty() || layout.columns.is_empty() {
            return Err(last.fault(layout.columns.pop().unwrap_or(last.cells.len() - 1)));
        }
        Ok(layout)
    }

    /// The rows run from the first to the last line of the form that holds the most numbers.
    fn find_rows(&mut self, lines: &[&'a Line]) -> Result<()> {
        let mut forms = BTreeMap::new();
        for line in lines {
            let (count, last) = forms.entry(line.form()).or_insert((0, 0));
            (*count, *last) = (*count + line.form().1, line.number);
        }
        let commonest = forms.into_iter().max_by_key(|form| form.1);
        let ((width, numbers), _) = commonest.unwrap_or_default();
        let mut full = lines.iter().filter(|line| line.cells.len() == width);
        let corner = full.clone().map(|line| line.margin()).min().unwrap_or(0);

        // An empty corner, or the same names across as down, marks a header and names that may be numbers.
        let is_name = |text: &&str| lines.iter().any(|line| line.text(corner) == *text);
        let marked = full.next().filter(|line| {
            let repeats_names =
                || width > corner + 2 && line.texts()[corner + 1..].iter().all(is_name);
            line.kind(corner) == Empty || line.kind(corner) == Word && repeats_names()
        });
        let start =
            (width - numbers).max(marked.map_or(corner, |top| top.margin().max(corner + 1)));
        let is_row = |line: &&Line| match marked {
            Some(_) => line.cells.len() == width && line.form().1 >= width - start,
            None => line.form() == (width, numbers),
        };
        let is_first = |line: &&Line| marked.map_or(is_row(line), |top| line.number > top.number);
        let first = lines.iter().position(is_first).unwrap_or(lines.len());
        let Some(last) = lines[first..]
            .iter()
            .rposition(is_row)
            .filter(|_| numbers > 0)
        else {
            return Ok(());
        };
        self.rows = lines[first..=first + last].to_vec();
        self.columns = (start..width).collect();
        self.names = (start > corner).then(|| start - 1);
        if let Some(above) = lines[..first].last() {
            self.find_header(above, corner, marked.is_some());
        }
        self.require_sound_names(self.is_short || self.header.is_some() && marked.is_some())
    }

    fn find_header(&mut self, above: &'a Line, corner: usize, is_marked: bool) {
        let width = self.rows[0].cells.len();
        let counts_from = |first| {
            let mut rows = (first..).zip(&self.rows);
            rows.all(|(count, row)| row.text(corner).parse() == Ok(count))
        };
        let is_indexed = width > 2 && self.rows.len() > 1 && (counts_from(0) || counts_from(1));
        let is_short = above.written + 1 == width && (self.names.is_some() || is_indexed);
        let is_full = above.cells.len() == width;
        let is_labels = above.is_words()
            || is_full && is_marked
            || is_short && is_indexed && above.texts().starts_with(&["0", "1"]);
        if (is_full || is_short) && self.wanted.table.header.unwrap_or(is_labels) {
            (self.header, self.is_short) = (Some(above), is_short);
        }
        if self.is_short && self.names.is_none() {
            self.names = Some(self.columns.remove(0));
        }
    }

    /// Unless the header marks them, names are words.
    fn require_sound_names(&self, is_marked: bool) -> Result<()> {
        let Some(names) = self.names else {
            return Ok(());
        };
        let is_unnamed =
            |row: &&&Line| row.kind(names) == Empty || row.kind(names) != Word && !is_marked;
        if let Some(row) = self.rows.iter().find(is_unnamed) {
            return Err(row.fault(names));
        }

        // Numbers after an empty corner may be a row that lacks its first.
        let name = self.rows[0].text(names);
        let is_plain =
            self.rows[0].kind(names) == Word || name == "0" || self.wanted.table.header.is_some();
        match self.header.filter(|line| line.count(Word) == 0) {
            Some(line) if !is_plain && !line.texts().contains(&name) => Err(line.fault(names)),
            _ => Ok(()),
        }
    }

    /// The rows run to the last line with a number in these columns: from the line that has their names, or else from the first.
    fn pick_columns(&mut self, lines: &[&'a Line]) -> Result<()> {
        let columns = &self.wanted.table.columns;
        let places = |line: &Line| -> Option<Vec<usize>> {
            let place = |column: &Column| match column {
                Column::Named(name) => line.texts().iter().position(|text| text == name),
                Column::Numbered(number) => Some(number - 1),
            };
            columns.iter().map(place).collect()
        };
        let Some(top) = lines.iter().position(|line| places(line).is_some()) else {
            let cure = "spell them as in the header, and save as UTF-8";
            return Err(error!(
                Input,
                "no line has all the names under \"columns\"; {cure}"
            ));
        };
        let is_named = columns.iter().any(|own| matches!(own, Column::Named(_)));
        let mut widths = lines[top + 1..].iter().map(|line| line.cells.len());
        let labels = lines[top].written;
        self.is_short = is_named
            && widths.clone().next() == Some(labels + 1)
            && widths.all(|width| width != labels);
        let places = places(lines[top]).into_iter().flatten();
        self.columns
            .extend(places.map(|column| column + usize::from(self.is_short)));
        self.names = (!self.columns.contains(&0)).then_some(0);

        let is_row = |line: &&Line| self.columns.iter().any(|&at| line.kind(at) == Number);
        let first = if is_named {
            Some(top + 1)
        } else {
            lines.iter().position(is_row)
        };
        if let Some((first, last)) = first.zip(lines.iter().rposition(is_row)) {
            self.rows = lines.get(first..=last).unwrap_or_default().to_vec();
            let is_header =
                |line: &&Line| is_named || line.is_words() && line.written == lines[first].written;
            self.header = lines[..first].last().copied().filter(is_header);
        }
        Ok(())
    }

    pub fn keep_declared_rows(&mut self) -> Result<()> {
        let all = self.rows.len();
        let rows = self.wanted.table.rows.unwrap_or(all);
        ensure!(
            rows <= all,
            Input,
            "it has {all} rows, and \"rows\" is {rows}; make them agree"
        );
        self.rows.truncate(rows);
        Ok(())
    }

    pub fn cells(&self) -> impl Iterator<Item = (&'a Line, usize)> + Clone {
        self.rows
            .iter()
            .flat_map(|&row| self.columns.iter().map(move |&column| (row, column)))
    }

    /// Whether the needed shape leaves no room for another row.
    pub fn is_complete(&self) -> bool {
        self.wanted
            .shape
            .is_filled_by(self.rows.len(), self.columns.len())
    }

    pub fn names(&self, lines: &[Line]) -> Names {
        let label = |header: &Line, at: usize| header.text(at - usize::from(self.is_short)).into();
        let of_rows = |column| self.rows.iter().map(move |row| row.text(column).into());
        let columns: Vec<String> = match self.header {
            Some(header) => self.columns.iter().map(|&at| label(header, at)).collect(),
            None => self.remarked_names(lines).unwrap_or_default(),
        };
        Names {
            rows: self.names.into_iter().flat_map(of_rows).collect(),
            are_remarks: self.header.is_none() && !columns.is_empty(),
            columns,
        }
    }

    /// NumPy writes a header as a comment, just above the rows.
    fn remarked_names(&self, lines: &[Line]) -> Option<Vec<String>> {
        let above = lines
            .iter()
            .find(|line| line.number + 1 == self.rows[0].number)?;
        let texts = above
            .cells
            .iter()
            .map(|cell| cell.0.trim_start_matches(['#', '%', ' ']));
        let names = Vec::from_iter(texts.filter(|text| !text.is_empty()).map(String::from));
        let is_sound =
            |name: &&String| kind(name) == Word && !name.contains(char::REPLACEMENT_CHARACTER);
        let distinct = BTreeSet::from_iter(names.iter().filter(is_sound)).len();
        (above.is_comment && distinct == names.len() && distinct == self.columns.len())
            .then_some(names)
    }
}
