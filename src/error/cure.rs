//! What a caller could do about an error, as data that each front end puts in its own words.

/// An option, or one value of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named after its method of `Options`")]
pub enum Setting {
    /// [`Rational`](crate::Rational) or [`ComplexRational`](crate::ComplexRational) as the scalar.
    Exact,
    Tolerance,
    RankTolerance,
    MaxMemory,
    Unchecked,
    Certify,
    Method,
    Annihilator,
    BlockSize,
    Inconsistent,
    Top,
    Vectors,
    LeftVectors,
    Sensitivities,
    Factors,
    Jordan,
    Balance,
    ForceQz,
    /// [`Recurrence::general_formula`](crate::Recurrence::general_formula).
    GeneralFormula,
    /// [`Recurrence::power_formula`](crate::Recurrence::power_formula).
    PowerFormula,
    /// [`Method::Auto`](crate::Method::Auto).
    AutoMethod,
    /// [`Method::CayleyHamilton`](crate::Method::CayleyHamilton).
    CayleyHamilton,
    /// [`RhoMethod::Recurrence`](crate::RhoMethod::Recurrence).
    RhoByRecurrence,
    /// [`Inconsistent::Project`](crate::Inconsistent::Project).
    Project,
    /// [`Inconsistent::Family`](crate::Inconsistent::Family).
    Family,
    Trivial,
    Times,
}

impl Setting {
    /// Its name in Rust, such as `Options::top`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "Rational arithmetic",
            Self::Tolerance => "Options::tolerance",
            Self::RankTolerance => "Options::rank_tolerance",
            Self::MaxMemory => "Options::max_memory",
            Self::Unchecked => "Options::unchecked",
            Self::Certify => "Options::certify",
            Self::Method => "Options::method",
            Self::Annihilator => "Options::annihilator",
            Self::BlockSize => "Options::block_size",
            Self::Inconsistent => "Options::inconsistent",
            Self::Top => "Options::top",
            Self::Trivial => "Options::trivial",
            Self::Times => "Options::times",
            Self::Vectors => "Options::vectors",
            Self::LeftVectors => "Options::left_vectors",
            Self::Sensitivities => "Options::sensitivities",
            Self::Factors => "Options::factors",
            Self::Jordan => "Options::jordan",
            Self::Balance => "Options::balance",
            Self::ForceQz => "Options::force_qz",
            Self::GeneralFormula => "general_formula",
            Self::PowerFormula => "power_formula",
            Self::AutoMethod => "Method::Auto",
            Self::CayleyHamilton => "Method::CayleyHamilton",
            Self::RhoByRecurrence => "RhoMethod::Recurrence",
            Self::Project => "Inconsistent::Project",
            Self::Family => "Inconsistent::Family",
        }
    }
}

/// One way out of an [`Error`](crate::Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cure {
    /// Switch it on.
    Use(Setting),
    /// Leave it out.
    Omit(Setting),
    /// Give it a larger value.
    Raise(Setting),
    /// Give it a smaller value.
    Lower(Setting),
    /// Give it another value.
    Change(Setting),
    /// Do as the words say, with this setting.
    With(&'static str, Setting),
    /// Do as the words say. No setting is involved.
    Other(&'static str),
}

impl Cure {
    pub(super) fn in_words(self, name: &dyn Fn(Setting) -> &'static str) -> String {
        match self {
            Self::Use(setting) => format!("use {}", name(setting)),
            Self::Omit(setting) => format!("drop {}", name(setting)),
            Self::Raise(setting) => format!("raise {}", name(setting)),
            Self::Lower(setting) => format!("lower {}", name(setting)),
            Self::Change(setting) => format!("change {}", name(setting)),
            Self::With(words, setting) => format!("{words} with {}", name(setting)),
            Self::Other(words) => words.to_owned(),
        }
    }
}
