//! Dense linear algebra over every arithmetic of the crate.

mod balance;
mod block;
mod convolution;
mod cyclic;
mod echelon;
mod eigenvectors;
mod envelope;
mod flushing;
mod gram_schmidt;
mod jobs;
mod lu;
mod matrix;
mod panel;
mod pivoted;
mod polynomial;
mod products;
mod reflector;
mod staircase;
mod streamed;
mod values;

pub use balance::{balance_cycle, equilibrate, level_pencil, scale_sides, symmetrize};
pub use block::{Block, CEILING, FLOOR, rescaling, scale};
pub use convolution::{Spectrum, Transform};
pub use cyclic::{characteristic_of, cyclic_spaces, same_blocks};
pub use echelon::{
    PIVOT_THRESHOLD, Span, leading_entry, normalize_and_clear, null_space, reduce, solve_any,
};
pub use eigenvectors::Eigenvectors;
pub use flushing::{FLUSHED, flush};
pub use gram_schmidt::gram_schmidt;
pub use jobs::{map_tasks, row_shares, share_bands, share_count, share_jobs, share_jobs_beside};
pub use lu::{Lu, clearly_invertible, condition, eliminate};
pub use matrix::{Matrix, conjugate, multiply, share_rows};
pub use panel::{PANEL_WIDTH, Panel};
pub use polynomial::Polynomial;
pub use products::{Products, SPLIT_SHARE};
pub use reflector::Reflector;
pub use staircase::{Elimination, Known, Orthogonal, RankDecision, Ranks, Stairs, block_sizes};
pub use streamed::{adjoint_times, times_narrow};
pub use values::ScaledMatrix;
