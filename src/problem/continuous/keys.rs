//! The keys of a differential equation, and the real equation of first order that they make.

use super::Template;
use super::blocks::{Block, Blocks};
use super::entries::{Cell, Entries, Part};
use crate::continuous::{Form, Role};
use crate::error::{Result, ensure, error};
use crate::formats::entry::Entry;
use crate::formats::json::{Node, Place};
use crate::problem::formulas::Formulas;
use crate::problem::shapes::Shapes;
use std::sync::Arc;

const KEYS: [&str; 10] = [
    "a",
    "period",
    "delays",
    "mass",
    "breaks",
    "stiffness",
    "damping",
    "impulses",
    "forcing",
    "history",
];

/// The stated blocks that make one real block, each with its key.
type Group = Vec<(Role, String, Block)>;

/// A group with its delay, or with the time of its impulse.
type Timed = (Part, Group);

impl Template {
    pub fn read(node: &Node, shapes: &mut Shapes<'_>, formulas: &Arc<Formulas>) -> Result<Self> {
        let members = node.members(KEYS, Place::Key("continuous"))?;
        let [
            a,
            period,
            delays,
            mass,
            breaks,
            stiffness,
            damping,
            impulses,
            forcing,
            history,
        ] = members.map(given);
        ensure!(
            a.is_some() || stiffness.is_some(),
            Input,
            "continuous lacks the key a; give the matrix A, or stiffness for an equation of second order"
        );
        ensure!(
            a.is_none() || stiffness.or(damping).is_none(),
            Input,
            "continuous has a beside stiffness or damping, which stand in its place; drop one form"
        );
        let mut blocks = Blocks {
            shapes,
            formulas,
            entries: Entries {
                tape: formulas.tape.clone(),
                ..Entries::default()
            },
            period: None,
            places: Default::default(),
        };
        if let Some(period) = period {
            blocks.period = Some(blocks.constant(period, Place::Key("continuous.period"))?);
        }

        let whole = Place::Key("continuous");
        let present = [
            (Role::Value, "a", a),
            (Role::Stiffness, "stiffness", stiffness),
            (Role::Damping, "damping", damping),
        ];
        let present = blocks.group(whole, &present)?;
        let delays = each(delays, "continuous.delays", |node, place| {
            blocks.delay(node, place, a.is_none())
        })?;
        let mass = blocks.group(whole, &[(Role::Mass, "mass", mass)])?;
        let impulses = each(impulses, "continuous.impulses", |node, place| {
            blocks.impulse(node, place)
        })?;
        let breaks = each(breaks, "continuous.breaks", |node, place| {
            blocks.constant(node, place)
        })?;

        let timed = delays.iter().chain(&impulses).map(|own| &own.1);
        let mut form = form_of(
            &Vec::from_iter([&present, &mass].into_iter().chain(timed).flatten()),
            a.is_none(),
        )?;
        let forcing = forcing
            .map(|own| blocks.vector(own, "continuous.forcing", form.size))
            .transpose()?;
        let history = history
            .map(|own| blocks.vector(own, "continuous.history", form.states()))
            .transpose()?;
        form.is_complex |= forcing
            .iter()
            .chain(&history)
            .flatten()
            .any(|cell| cell[1] != Part::Zero);
        let mut template = Self {
            formulas: Arc::clone(formulas),
            form,
            delays: delays.len(),
            has_mass: !mass.is_empty(),
            impulses: impulses.len(),
            ..Self::default()
        };
        let count = 2 + delays.len() + impulses.len();
        blocks
            .shapes
            .reading
            .reserve(4.0 * count as f64 * (form.reals() as f64).powi(2))?;

        let (mut parts, mut taus) = (blocks.laid_out(form, present), Vec::new());
        for (tau, group) in delays {
            parts.extend(blocks.laid_out(form, group));
            taus.push(tau);
        }
        parts.extend(taus);
        if template.has_mass {
            parts.extend(blocks.laid_out(form, mass));
        }
        for (at, (time, group)) in impulses.into_iter().enumerate() {
            let jump = blocks.laid_out(form, group);
            ensure!(
                !jump.iter().any(|&part| blocks.entries.varies(part)),
                Input,
                "continuous.impulses[{at}].jump depends on t; give its value at the time of the impulse"
            );
            parts.push(time);
            parts.extend(jump);
        }
        let signal = |cells: Vec<Cell>, is_history: bool| {
            let mut parts = vec![Part::Zero; form.of_signal().size.pow(2)];
            for (i, part) in
                (0..cells.len() * form.parts()).map(|at| (at / form.parts(), at % form.parts()))
            {
                parts[form.signal_place(cells.len(), i, part)] = cells[i][part];
            }
            let signal = Self {
                formulas: Arc::clone(formulas),
                form: form.of_signal(),
                ..Self::default()
            };
            signal
                .finished(
                    &blocks,
                    &parts,
                    if is_history { &[] } else { &breaks },
                    is_history,
                )
                .map(Arc::new)
        };
        template.forcing = forcing.map(|cells| signal(cells, false)).transpose()?;
        template.history = history.map(|cells| signal(cells, true)).transpose()?;
        template.finished(&blocks, &parts, &breaks, false)
    }

    /// A history runs backwards, and has no period.
    fn finished(
        mut self,
        blocks: &Blocks<'_, '_>,
        parts: &[Part],
        breaks: &[Part],
        is_history: bool,
    ) -> Result<Self> {
        let register = |&part: &Part| blocks.entries.register(part);
        self.entries = parts.iter().map(register).collect();
        self.breaks = breaks.iter().map(register).collect();
        self.period = blocks.period.as_ref().filter(|_| !is_history).map(register);
        self.places = (blocks.places.iter())
            .map(|(part, place)| (register(part), place.clone()))
            .collect();
        self.values = blocks.entries.needed_by(&self.entries, is_history);
        if let (None, Some(at), false) = (self.period, self.varying().next(), is_history) {
            return Err(error!(
                Input,
                "{} depends on t, and there is no period; add \"period\" to continuous",
                self.place(at)
            ));
        }
        Ok(self)
    }
}

fn given(member: Option<&Node>) -> Option<&Node> {
    member.filter(|node| !matches!(node, Node::Null))
}

fn each<V>(
    list: Option<&Node>,
    key: &str,
    read: impl FnMut(&Node, Place<'_>) -> Result<V>,
) -> Result<Vec<V>> {
    list.map_or(Ok(Vec::new()), |list| list.each_item(key, read))
}

/// The first block that has a size sets that of x.
fn form_of(stated: &[&(Role, String, Block)], is_second_order: bool) -> Result<Form> {
    let mut form = Form {
        size: 1,
        is_second_order,
        is_complex: stated.iter().any(|own| own.2.is_complex()),
    };
    let mut sized = stated
        .iter()
        .filter_map(|(role, key, block)| Some((*role, key, block.size()?)))
        .peekable();
    let Some(&(role, first, size)) = sized.peek() else {
        return Ok(form);
    };
    form.size = size.div_ceil(form.size_of(role));
    for (role, key, size) in sized {
        let (d, first) = (form.size_of(role), first.trim_start_matches("continuous."));
        let reason = match d == form.size {
            true => format!("like {first}"),
            false => "as it acts on x and x'".to_owned(),
        };
        ensure!(
            size == d,
            Input,
            "{key} is {size} x {size}; make it {d} x {d}, {reason}"
        );
    }
    Ok(form)
}

impl Blocks<'_, '_> {
    fn group(
        &mut self,
        place: Place<'_>,
        members: &[(Role, &str, Option<&Node>)],
    ) -> Result<Group> {
        let mut group = Vec::new();
        for &(role, name, node) in members {
            if let Some(node) = node {
                let key = format!("{place}.{name}");
                let block = self.block(node, Place::Key(&key))?;
                group.push((role, key, block));
            }
        }
        Ok(group)
    }

    fn delay(&mut self, node: &Node, place: Place<'_>, is_second_order: bool) -> Result<Timed> {
        let [tau, b, b_rate] = node.members(["tau", "b", "b_rate"], place)?.map(given);
        ensure!(
            b_rate.is_none() || is_second_order,
            Input,
            "{place}.b_rate makes an equation of first order neutral, and those are not supported; \
             for one of second order give stiffness in place of a"
        );
        let (Some(tau), Some(_)) = (tau, b.or(b_rate)) else {
            return Err(error!(Input, "{place} lacks a key; give tau and b"));
        };
        let group = self.group(
            place,
            &[(Role::Value, "b", b), (Role::Rate, "b_rate", b_rate)],
        )?;
        Ok((self.real(tau, Place::Key(&format!("{place}.tau")))?, group))
    }

    fn impulse(&mut self, node: &Node, place: Place<'_>) -> Result<Timed> {
        let [Some(at), jump @ Some(_)] = node.members(["at", "jump"], place)?.map(given) else {
            return Err(error!(Input, "{place} lacks a key; give at and jump"));
        };
        let group = self.group(place, &[(Role::Jump, "jump", jump)])?;
        Ok((
            self.constant(at, Place::Key(&format!("{place}.at")))?,
            group,
        ))
    }

    /// The real block, row by row.
    fn laid_out(&mut self, form: Form, group: Group) -> Vec<Part> {
        let mut parts = vec![Part::Zero; form.reals().pow(2)];
        for (role, key, block) in group {
            for place in form.ones(role) {
                parts[place] = self.entries.number(Entry::real(1.0));
            }
            let size = form.size_of(role);
            for (at, cell) in block
                .into_cells(size, &mut self.entries)
                .into_iter()
                .enumerate()
            {
                let (i, j) = (at / size, at % size);
                for share in form.shares(role, i, j) {
                    parts[share.place] = match share.is_negated {
                        true => self.entries.negated(cell[share.part]),
                        false => cell[share.part],
                    };
                    self.note_place(parts[share.place], &|| format!("{key}[{i}][{j}]"));
                }
            }
        }
        parts
    }
}
