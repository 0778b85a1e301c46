//! The stability chart of a batch.

use super::ledger::Ledger;
use crate::arguments::Common;
use crate::failure::{Result, refuse};
use crate::output::write_file;
use clap::Args;
use monodromy::io::{Axis, StabilityChart};
use monodromy::report::chart_title;
use std::path::Path;

#[derive(Args)]
pub struct ChartArguments {
    /// For --plot: the jobs form a grid, and run along each row first
    #[arg(long, global = true, value_name = "ROWSxCOLUMNS", value_parser = grid)]
    grid: Option<(u64, u64)>,
    /// The parameter along a row, such as "spindle speed (rpm)=5000..25000"
    #[arg(long, global = true, value_name = "LABEL=FROM..TO", value_parser = axis)]
    x_axis: Option<Axis>,
    /// The parameter from row to row
    #[arg(long, global = true, value_name = "LABEL=FROM..TO", value_parser = axis)]
    y_axis: Option<Axis>,
    /// The chart's title
    #[arg(long, global = true)]
    title: Option<String>,
}

fn grid(text: &str) -> Result<(u64, u64), &'static str> {
    let shape = || {
        let (rows, columns) = text.split_once(['x', 'X', ','])?;
        Some((rows.parse().ok()?, columns.parse().ok()?))
    };
    shape().ok_or("give the rows and the columns, such as 50x200")
}

fn axis(text: &str) -> Result<Axis, &'static str> {
    let end = |text: &str| text.trim().parse().ok().filter(|x: &f64| x.abs() < 1e300);
    let axis = || {
        let (label, ends) = text.rsplit_once('=')?;
        let (from, to) = ends.split_once("..")?;
        Some(Axis::new(label, end(from)?, end(to)?))
    };
    axis().ok_or("give a label and the two ends, such as \"depth (mm)=0.1..4\"")
}

/// A chart that is filled in from the lines of a batch.
pub struct Picture<'a> {
    chart: StabilityChart,
    title: &'a str,
    axes: [Axis; 2],
    path: &'a Path,
}

impl ChartArguments {
    pub fn require_applicable(&self, common: &Common) -> Result {
        if common.plot.is_some() && self.grid.is_none() {
            return refuse("a chart needs the shape of the jobs; add --grid ROWSxCOLUMNS");
        }
        common.require_picture_for(&[
            ("--grid", self.grid.is_some()),
            ("--x-axis", self.x_axis.is_some()),
            ("--y-axis", self.y_axis.is_some()),
            ("--title", self.title.is_some()),
        ])
    }

    pub fn begin<'a>(
        &'a self,
        plot: Option<&'a Path>,
        ledger: &Ledger,
    ) -> Result<Option<Picture<'a>>> {
        let Some((path, (rows, columns))) = plot.zip(self.grid) else {
            return Ok(None);
        };
        let jobs = ledger.jobs;
        if !ledger.command.starts_with("floquet") {
            return refuse("a chart shows stability; run the batch with floquet");
        } else if ledger.shard.count > 1 {
            return refuse("a shard has only part of the chart; give --plot to merge");
        } else if rows.checked_mul(columns) != Some(jobs) {
            return refuse(format!(
                "--grid is {rows}x{columns}, and there are {jobs} jobs; make them agree"
            ));
        }

        let counting = |label, count: u64| Axis::new(label, 0.0, count as f64 - 1.0);
        let x = self.x_axis.clone().unwrap_or(counting("column", columns));
        let y = self.y_axis.clone().unwrap_or(counting("row", rows));
        Ok(Some(Picture {
            chart: StabilityChart::new(rows, columns),
            title: chart_title(self.title.as_deref(), ""),
            axes: [x, y],
            path,
        }))
    }
}

impl Picture<'_> {
    /// Reads the growth of a job from its line. A failed job stays blank.
    pub fn record(&mut self, job: u64, line: &str) {
        let result: serde_json::Value = serde_json::from_str(line).unwrap_or_default();
        let growth = result["multipliers"][0]["log_abs"].as_f64();
        let growth = growth.unwrap_or(f64::NEG_INFINITY);
        match result["stability"].as_str() {
            Some("unstable") => self.chart.set(job, growth.max(f64::MIN_POSITIVE)),
            Some(_) => self.chart.set(job, growth.min(0.0)),
            None => {}
        }
    }

    pub fn write(self) -> Result {
        let [x, y] = self.axes;
        write_file(self.path, &self.chart.to_svg(self.title, x, y))
    }
}
