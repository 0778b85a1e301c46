//! The names of rows and columns, by which the arrays of a problem are brought into one order.

use super::array::{Array, Expected, Names};
use crate::error::{Result, ensure};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

pub const YEARS: Range<i64> = 1500..2200;

/// Each list of names that has been met, in the order of the components.
#[derive(Default)]
pub struct Components {
    lists: Vec<Vec<String>>,
    /// The first that is more than a count or a remark.
    pub labels: Vec<String>,
}

impl Components {
    pub fn with_labels(labels: Vec<String>) -> Self {
        Self {
            lists: vec![labels.clone()],
            labels,
        }
    }

    /// The array with its components in order.
    pub fn aligned(&mut self, mut array: Array, expected: Expected) -> Result<Array> {
        let Names {
            mut rows,
            mut columns,
            are_remarks,
        } = std::mem::take(&mut array.names);
        let (height, width) = match array.shape[..] {
            _ if rows.is_empty() && columns.is_empty() => return Ok(array),
            [length] => (length, 1),
            [height, width] => (height, width),
            _ => return Ok(array),
        };
        let known = self.lists.len();
        let (down, across) = match expected {
            Expected::Square if height == width => {
                // An axis that only counts goes with the other.
                let of_columns = keys(&columns);
                let are_apart = keys(&rows).iter().all(|name| !of_columns.contains(name));
                if are_apart && is_counter(&rows) && !columns.is_empty() {
                    rows.clear();
                } else if are_apart && is_counter(&columns) && !rows.is_empty() {
                    columns.clear();
                }
                let by_rows = self.order(&rows)?;
                let across = self.enter(&columns, by_rows)?;
                let down = self.enter(&rows, across.clone())?;
                (down.clone(), if columns.is_empty() { down } else { across })
            }
            // A rectangular phase, whose two sides have components of their own.
            Expected::Square if array.shape.len() == 2 => {
                require_forwards(&rows)?;
                let across = self.enter(&columns, None)?;
                (self.enter(&rows, None)?, across)
            }
            Expected::Vectors(d @ 2..) if width == d => {
                require_forwards(&rows)?;
                let last = keys(&rows).pop().unwrap_or_default();
                let has_last =
                    |known: &Vec<String>| !is_counter(known) && keys(known).contains(&last);
                let is_turned = height == d && self.lists.iter().any(has_last);
                ensure!(
                    !is_turned,
                    Input,
                    "its rows are named after the components; transpose it, so that each row is a vector"
                );
                (None, self.enter(&columns, None)?)
            }
            Expected::Vectors(d @ 2..) | Expected::Columns(d @ 2..) if height == d => {
                (self.enter(&rows, None)?, None)
            }
            Expected::Columns(d @ 2..) if width == d => (None, self.enter(&columns, None)?),
            _ => require_forwards(&rows).map(|()| (None, None))?,
        };
        let is_label =
            |names: &&Vec<String>| !(are_remarks || is_counter(names) && names[0].len() == 1);
        let labels = self.lists[known..].iter().find(is_label);
        if let Some(names) = labels.filter(|_| self.labels.is_empty()) {
            self.labels.clone_from(names);
        }
        if down.is_some() || across.is_some() {
            let places = (0..height * width)
                .map(|at| source(&down, at / width) * width + source(&across, at % width));
            array.numbers = array.numbers.gather(places);
        }
        Ok(array)
    }

    /// As `order`. Names that are new are kept, in the order that is `implied` for them.
    fn enter(
        &mut self,
        names: &[String],
        implied: Option<Vec<usize>>,
    ) -> Result<Option<Vec<usize>>> {
        let known = self.order(names)?;
        let order = known.or(implied);
        let ordered = Vec::from_iter((0..names.len()).map(|at| names[source(&order, at)].clone()));
        if !names.is_empty() && !self.lists.contains(&ordered) {
            self.lists.push(ordered);
        }
        Ok(order)
    }

    /// The place of each component among the `names`, if any of them is known.
    fn order(&self, names: &[String]) -> Result<Option<Vec<usize>>> {
        let mut places = HashMap::new();
        for (at, (name, key)) in names.iter().zip(keys(names)).enumerate() {
            require_decoded(name)?;
            ensure!(
                places.insert(key, at).is_none(),
                Input,
                "the name {name:.40?} stands twice; make the names differ"
            );
        }
        let alike = || self.lists.iter().filter(|known| known.len() == names.len());
        let found = |known: &[String]| {
            Vec::from_iter(keys(known).iter().map(|key| places.get(key).copied()))
        };
        if let Some(order) = alike().find_map(|known| found(known).into_iter().collect()) {
            return Ok(Some(order));
        }
        for known in alike() {
            let found = found(known);
            let shared = found.iter().flatten().count();
            let odd = &known[found.iter().position(Option::is_none).unwrap_or_default()];
            let stays =
                |(at, place): (usize, &Option<usize>)| place.is_none_or(|place| place == at);
            ensure!(
                found.iter().enumerate().all(stays),
                Input,
                "the names do not match: {odd:.40?} is missing, and others come in another order; give the rows, the columns \
                 and all files the same names"
            );
            if shared > 0 {
                return Ok(Some((0..names.len()).collect()));
            }
        }
        Ok(None)
    }
}

/// Where a component stands in the file. `None` is the order of the components.
fn source(order: &Option<Vec<usize>>, at: usize) -> usize {
    order.as_ref().map_or(at, |order| order[at])
}

/// What is compared of each name. Capitals and units do not count, nor do the points and the X that R puts into a header,
/// unless the names differ in nothing else.
fn keys(names: &[String]) -> Vec<String> {
    let key = |name: &String| {
        let without_unit = name.split(" (").next().unwrap_or(name);
        let bare = without_unit.to_lowercase().replace(['.', '_', ':'], " ");
        let is_number = |rest: &&str| rest.parse::<u64>().is_ok();
        let number = name.strip_prefix('X').filter(is_number);
        number.unwrap_or(bare.trim()).to_owned()
    };
    let keys = Vec::from_iter(names.iter().map(key));
    if keys.iter().collect::<HashSet<_>>().len() == keys.len() {
        keys
    } else {
        names.to_vec()
    }
}

pub fn require_decoded(name: &str) -> Result<()> {
    ensure!(
        !name.contains(char::REPLACEMENT_CHARACTER),
        Input,
        "the name {name:.40?} did not decode; save the file as UTF-8"
    );
    Ok(())
}

/// Whether they run 0, 1, ... or V1, V2, ...
fn is_counter(names: &[String]) -> bool {
    let stem = names
        .first()
        .map_or("", |name| name.trim_end_matches(['0', '1']));
    let counts_from = |first: usize| {
        (first..)
            .zip(names)
            .all(|(number, name)| *name == format!("{stem}{number}"))
    };
    !names.is_empty() && (counts_from(0) || counts_from(1))
}

/// Rows are taken from the top, so their years or dates must not run backwards.
fn require_forwards(names: &[String]) -> Result<()> {
    let date = |name: &String, has_year_last: bool| {
        let mut parts = Vec::from_iter(
            name.split(|c: char| !c.is_ascii_digit())
                .filter_map(|part| part.parse().ok()),
        );
        if has_year_last {
            parts.reverse();
        }
        let year = *parts.first()?;
        [year, year / 100, year / 10_000]
            .iter()
            .any(|year| YEARS.contains(year))
            .then_some(parts)
    };
    let runs_backwards = |has_year_last| {
        let is_earlier = |[above, below]: &[String; 2]| {
            date(below, has_year_last)
                .is_some_and(|below| Some(below) <= date(above, has_year_last))
        };
        names.first() != names.last()
            && names.array_windows().all(is_earlier)
            && date(&names[0], has_year_last) != date(&names[names.len() - 1], has_year_last)
    };
    ensure!(
        !runs_backwards(false) && !runs_backwards(true),
        Input,
        "the rows run backwards in time from {:.40}, and are read from the top; put them in increasing order",
        names[0]
    );
    Ok(())
}
