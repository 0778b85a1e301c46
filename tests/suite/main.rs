//! The product against references that share no code with it: plain stepping, exact arithmetic, big floats, residuals.

mod accuracy;
#[cfg(feature = "cli")]
mod banded;
mod batch;
mod big_floats;
#[cfg(feature = "cli")]
mod charts;
mod closed_forms;
#[cfg(feature = "cli")]
mod command_line;
#[cfg(feature = "cli")]
mod continuous;
mod continuous_verdicts;
mod decimal_structure;
mod delay;
#[cfg(feature = "cli")]
mod derivatives;
mod descriptor;
#[cfg(feature = "cli")]
mod documents;
mod evidence;
mod exact;
mod examples;
mod file_bytes;
mod floquet;
mod floquet_vectors;
mod general_solutions;
#[cfg(feature = "io")]
mod integration;
mod interface;
mod lanes;
mod large;
mod largest;
mod long_periods;
#[cfg(feature = "cli")]
mod models;
mod multipliers;
#[cfg(feature = "cli")]
mod names;
mod outputs;
mod parameters;
mod polynomials;
#[cfg(feature = "cli")]
mod printing;
mod products;
#[cfg(feature = "cli")]
mod program;
mod progress;
mod ranges;
#[cfg(feature = "io")]
mod reader_cures;
mod readers;
mod rectangular;
#[cfg(feature = "cli")]
mod responses;
#[cfg(feature = "cli")]
mod runs;
mod schur;
mod sensitivities;
mod solutions;
#[cfg(feature = "cli")]
mod sparse_files;
mod sparse_models;
mod sparse_multipliers;
mod sparse_values;
mod structure;
mod support;
#[cfg(feature = "io")]
mod table_doubts;
mod tables;
#[cfg(feature = "cli")]
mod tiny_entries;
mod written;
