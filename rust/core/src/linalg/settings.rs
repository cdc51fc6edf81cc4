//! The tuned thresholds of the linear algebra.

use std::time::Duration;

/// The thresholds that choose among factorisations and judge their solutions. They were tuned on
/// the problems in `benches/test_equilibrium.py` and `benches/test_network.py`.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The steps of iterative refinement that one solve may take.
    pub max_refinements: usize,
    /// The relative residual at which refinement stops.
    pub refined_residual: f64,
    /// The relative residual above which the next, surer factorisation is tried.
    pub accepted_residual: f64,
    /// The relative residual above which a matrix counts as singular.
    pub singular_residual: f64,
    /// From this many unknowns, partial pivoting costs too much to try on a system that looks
    /// singular. A solution is then judged by its backward error.
    pub costly_to_pivot: usize,
    /// Static pivoting raises smaller pivots to this, in rows whose largest entry is 1.
    pub least_pivot: f64,
    /// How far, relatively, the entries of a symmetric matrix may differ across the diagonal.
    /// Products such as AᵀA are symmetric only to rounding.
    pub symmetry_tolerance: f64,
    /// Plain loops beat faer's kernels on dense matrices up to this size.
    pub small_dense: usize,
    /// A matrix is a band matrix if it has this many rows for each of its diagonals.
    pub narrow_band: usize,
    /// A sparse one must also have an entry in one of every `band_fill` places of its band, and at
    /// most `widest_band` diagonals. Otherwise a sparse factorisation is faster.
    pub band_fill: usize,
    pub widest_band: usize,
    /// The rows of a band that are eliminated between two looks for Ctrl-C.
    pub band_rows_per_poll: usize,
    /// A multiplier is condensed out if that adds at most this many times a row's size to it.
    pub condensation_growth: f64,
    /// So many are condensed out by one product, whose factors then stay in the cache.
    pub condensed_at_once: usize,
    /// LDLᵀ turns supernodal above this many multiplications for each unknown.
    pub supernodal_work: f64,
    /// Relaxed supernodes: fronts merge up to each size if at most that part of them is zeros.
    pub amalgamation: &'static [(usize, f64)],
    /// Plain loops beat faer's blocked kernels on fronts up to this size.
    pub small_front: usize,
    /// The size of block at which the recursive dense LU turns to plain loops.
    pub small_block: usize,
    /// Extend-add goes entry by entry where runs of adjacent rows are shorter than this on average.
    pub short_run: usize,
    /// A matrix with fewer unknowns is factored too fast to keep Ctrl-C waiting.
    pub quick_size: usize,
    /// A pattern that was once factored this fast needs no thread for Ctrl-C's sake again.
    pub quick_time: Duration,
    /// The multiplications of a dense kernel between two looks for Ctrl-C.
    pub work_per_poll: f64,
    /// The columns of a dense block that are solved for between two looks for Ctrl-C.
    pub strip_columns: usize,
    /// Factors up to this many bytes cost less than asking whether they fit.
    pub surely_fits: usize,
    /// The bytes that must be free besides the factors and an eighth more.
    pub spare_bytes: usize,
}

/// The settings in force.
pub const SETTINGS: Settings = Settings {
    max_refinements: 8,
    refined_residual: 1e-9,
    accepted_residual: 1e-7,
    singular_residual: 1e-5,
    costly_to_pivot: 2_000,
    least_pivot: 1e-9,
    symmetry_tolerance: 1e-12,
    small_dense: 16,
    narrow_band: 4,
    band_fill: 3,
    widest_band: 64,
    band_rows_per_poll: 256,
    condensation_growth: 1e4,
    condensed_at_once: 128,
    supernodal_work: 800.0,
    amalgamation: &[(8, 0.2), (48, 0.2), (usize::MAX, 0.12)],
    small_front: 14,
    small_block: 8,
    short_run: 4,
    quick_size: 1_500,
    quick_time: Duration::from_millis(100),
    work_per_poll: 1e9,
    strip_columns: 256,
    surely_fits: 4 << 20,
    spare_bytes: 200 << 20,
};
