//! Errors in the command's words.

use crate::error::{Error, Setting};

/// The message, with flags for the settings that its cures name.
pub fn with_flags(error: &Error) -> String {
    error.message(&flag)
}

fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Exact => "--exact",
        Setting::Tolerance => "--tolerance",
        Setting::RankTolerance => "--rank-tolerance",
        Setting::MaxMemory => "--max-memory",
        Setting::Unchecked => "--unchecked",
        Setting::Certify => "--certify",
        Setting::Method => "--method",
        Setting::Annihilator => "--polynomial",
        Setting::BlockSize => "--block-size",
        Setting::Inconsistent => "--inconsistent",
        Setting::Top => "--top",
        Setting::Trivial => "--trivial",
        Setting::Times => "--times",
        Setting::Vectors => "--vectors",
        Setting::Sensitivities => "--sensitivities",
        Setting::Factors => "--factors",
        Setting::Jordan => "--jordan",
        Setting::ForceQz => "--qz",
        Setting::GeneralFormula => "--general",
        Setting::PowerFormula => "--power",
        Setting::AutoMethod => "--method auto",
        Setting::CayleyHamilton => "--method cayley-hamilton",
        Setting::RhoByRecurrence => "--method recurrence",
        Setting::Project => "--inconsistent project",
        Setting::Family => "--inconsistent family",
        Setting::LeftVectors | Setting::Balance => setting.name(),
    }
}
