//! The file beside a batch's output that says which input and flags it came from.
//!
//! Every release continues and merges the batches of earlier ones. So the record's keys and the
//! spelling of its command must not change, and all that serves older records is here.

use super::BatchArguments;
use super::shard::Shard;
use crate::arguments::Common;
use crate::commands::AnalysisFlags;
use crate::failure::{Result, refuse, warn};
use crate::output::write_file;
use monodromy::Annihilator;
use monodromy::io::Jobs;
use serde_json::{Value, json};
use std::fmt::Display;
use std::path::{Path, PathBuf};

const FORMAT: u64 = 1;

#[derive(Clone)]
pub struct Ledger {
    /// The fingerprint of the jobs in its first version, which misses some files.
    input: String,
    /// Their whole fingerprint. The first records lack it.
    whole_input: Option<String>,
    /// The command with every flag that bears on the results.
    pub command: String,
    pub jobs: u64,
    pub shard: Shard,
}

impl Ledger {
    pub fn new(jobs: &Jobs, arguments: &BatchArguments, common: &Common) -> Self {
        Self {
            input: format!("{:032x}", jobs.first_fingerprint()),
            whole_input: Some(format!("{:032x}", jobs.fingerprint())),
            command: command(arguments, common),
            jobs: jobs.count(),
            shard: arguments.shard.map_or(Shard::WHOLE, |(shard, _)| shard),
        }
    }

    pub fn path(output: &Path) -> PathBuf {
        output.with_added_extension("resume")
    }

    pub fn share(&self) -> u64 {
        self.shard.share(self.jobs)
    }

    pub fn write(&self, output: &Path) -> Result {
        let record = json!({
            "format": FORMAT,
            "input": self.input,
            "whole_input": self.whole_input,
            "command": self.command,
            "jobs": self.jobs,
            "shard": [self.shard.index, self.shard.count],
        });
        write_file(&Self::path(output), &format!("{record}\n"))
    }

    pub fn read(output: &Path) -> Result<Self> {
        let path = Self::path(output);
        let parse = || {
            let record: Value = serde_json::from_slice(&std::fs::read(&path).ok()?).ok()?;
            (record["format"] == FORMAT).then_some(Self {
                input: record["input"].as_str()?.to_owned(),
                whole_input: record["whole_input"].as_str().map(str::to_owned),
                command: record["command"].as_str()?.to_owned(),
                jobs: record["jobs"].as_u64()?,
                shard: Shard::new(record["shard"][0].as_u64()?, record["shard"][1].as_u64()?)?,
            })
        };
        match parse() {
            Some(ledger) => Ok(ledger),
            None => refuse(format!(
                "{} is missing, damaged or from a later version, so {} cannot be checked; restore \
                 it, or run that batch again with --force",
                path.display(),
                output.display()
            )),
        }
    }

    /// Refuses to continue `output` unless this very batch began it.
    pub fn take_over(&self, output: &Path) -> Result {
        let earlier = Self::read(output)?;
        let shard @ Shard { index, count } = earlier.shard;
        let other_shard = (shard != self.shard).then(|| format!("another shard ({index}/{count})"));
        if let Some(difference) = self.difference(&earlier).or(other_shard) {
            let name = output.display();
            return refuse(format!(
                "{name} came from {difference}; name another --out, or overwrite it with --force"
            ));
        }
        self.warn_if_unchecked(&earlier, output);
        match earlier.whole_input {
            Some(_) => Ok(()),
            None => self.write(output),
        }
    }

    /// The record that all parts share, but for their shards.
    pub fn of_parts(parts: &[&Path]) -> Result<Self> {
        let ledgers = parts.iter().map(|part| Self::read(part));
        let ledgers = ledgers.collect::<Result<Vec<_>>>()?;

        // A record with the whole fingerprint can tell more parts apart.
        let fullest = ledgers.iter().position(|part| part.whole_input.is_some());
        let fullest = fullest.unwrap_or(0);
        for (ledger, part) in ledgers.iter().zip(parts) {
            if let Some(difference) = ledgers[fullest].difference(ledger) {
                let (name, other) = (part.display(), parts[fullest].display());
                return refuse(format!(
                    "{name} came from {difference} than {other}; merge the shards of one batch"
                ));
            }
            ledgers[fullest].warn_if_unchecked(ledger, part);
        }
        Ok(ledgers[fullest].clone())
    }

    /// How another run differs from this one, if it does in more than its shard.
    fn difference(&self, other: &Self) -> Option<String> {
        let wholes = self.whole_input.as_ref().zip(other.whole_input.as_ref());
        let has_other_files = wholes.is_some_and(|(this, other)| this != other);
        if has_other_files || self.input != other.input || self.jobs != other.jobs {
            return Some("other input".to_owned());
        }
        (self.command != other.command).then(|| format!("other flags ({})", other.command))
    }

    /// Warns if the record of `output` cannot vouch for all the files that this run reads.
    fn warn_if_unchecked(&self, earlier: &Self, output: &Path) {
        let whole = self.whole_input.as_ref().unwrap_or(&self.input);
        if *whole != self.input && earlier.whole_input.is_none() {
            warn(&format!(
                "the record of {} leaves out some of the files that the jobs name; if they have \
                 changed since, run that batch again with --force",
                output.display()
            ));
        }
    }
}

/// The command as records spell it, however it was typed.
fn command(arguments: &BatchArguments, common: &Common) -> String {
    let mut line = Line(arguments.analysis.name_and_file().0.to_owned());
    match &arguments.analysis {
        AnalysisFlags::Solve(solve) => {
            line.values("at", solve.at.iter());
            line.values("range", solve.range.map(|(a, b)| format!("{a}..{b}")));
            line.values("times", solve.times.iter().flat_map(|own| &own.0));
            line.values("inconsistent", [solve.inconsistent.0]);
            line.values("method", [solve.method.0]);
        }
        AnalysisFlags::Steady(steady) => line.values("times", &steady.times.0),
        AnalysisFlags::Product(product) => {
            line.values("power", product.power);
            line.values("steps", product.steps);
            line.values("algorithm", [product.algorithm.0]);
            line.values("method", [product.method.0]);
            line.polynomial(&product.polynomial);
            line.values("block-size", product.block_size);
        }
        AnalysisFlags::Floquet(floquet) => {
            line.values("top", floquet.top);
            line.values("trivial", floquet.trivial);
            line.values("times", floquet.times.iter().flat_map(|own| &own.0));
            line.flag("vectors", floquet.vectors);
            line.flag("sensitivities", floquet.sensitivities);
        }
        AnalysisFlags::Weierstrass(weierstrass) => {
            line.flag("factors", weierstrass.factors);
            line.flag("jordan", weierstrass.jordan);
            line.flag("qz", weierstrass.qz);
        }
        AnalysisFlags::Jordan(jordan) => line.flag("factors", jordan.factors),
        AnalysisFlags::Delay(delay) => line.flag("factors", delay.factors),
        AnalysisFlags::Formula(formula) => {
            line.flag("latex", formula.latex);
            line.flag("general", formula.general);
            line.flag("power", formula.power);
        }
        AnalysisFlags::Expm(expm) => {
            line.values("time", [expm.time.to_f64()]);
            line.values("method", [expm.method.0]);
            line.polynomial(&expm.polynomial);
        }
        AnalysisFlags::Rho(rho) => {
            line.values("at", [rho.at]);
            line.values("method", [rho.method.0]);
        }
    }

    line.flag("exact", common.exact);
    line.flag("unchecked", common.unchecked);
    line.values("tolerance", [common.tolerance()]);
    line.values("rank-tolerance", common.rank_tolerance);
    line.values("repeat", common.repeat);
    line.flag("certify", common.certify);
    line.flag("as-written", common.as_written);
    if let (AnalysisFlags::Expm(expm), true) = (&arguments.analysis, common.as_written) {
        // Above, the time is rounded.
        line.0 += &format!(" (t = {})", expm.time);
    }
    for (name, value) in &common.set {
        line.values("set", [format!("{name}={value}")]);
    }
    for axis in &arguments.vary {
        line.values("vary", [axis]);
    }
    line.0
}

struct Line(String);

impl Line {
    fn flag(&mut self, name: &str, is_set: bool) {
        if is_set {
            self.0 += &format!(" --{name}");
        }
    }

    /// A flag with its values, unless it has none.
    fn values(&mut self, name: &str, values: impl IntoIterator<Item: Display>) {
        let values = Vec::from_iter(values.into_iter().map(|value| value.to_string()));
        self.flag(&format!("{name} {}", values.join(",")), !values.is_empty());
    }

    fn polynomial(&mut self, polynomial: &Option<Annihilator>) {
        match polynomial {
            Some(Annihilator::Given(terms)) => {
                self.values("polynomial", terms.iter().map(|x| &x.re))
            }
            minimal => self.flag("polynomial minimal", minimal.is_some()),
        }
    }
}
