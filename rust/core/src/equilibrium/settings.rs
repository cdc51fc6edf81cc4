//! The solver's tuned constants, each with its default.
//!
//! They were tuned on `tests/hard_problems.py`, the trade and traffic models, bimatrix games and
//! the Maros-Mészáros programmes. What a caller chooses for one solve is in [`super::Options`].

/// Declares a struct with each field's default beside it, and gathers those in `DEFAULT`.
macro_rules! with_defaults {
    ($($(#[$doc:meta])* struct $name:ident {
        $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)*
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl $name {
            pub const DEFAULT: Self = Self { $($field: $default,)* };
        }
    )*};
}

with_defaults! {
    /// Every tuned constant of the complementarity solver, in a group for each of its parts.
    struct Settings {
        strategy: Strategy = Strategy::DEFAULT,
        newton: Newton = Newton::DEFAULT,
        logarithmic: Logarithmic = Logarithmic::DEFAULT,
        line_search: LineSearch = LineSearch::DEFAULT,
        proximal: Proximal = Proximal::DEFAULT,
        interior_point: InteriorPoint = InteriorPoint::DEFAULT,
        certificate: Certificate = Certificate::DEFAULT,
        blocks: Blocks = Blocks::DEFAULT,
        pivoting: Pivoting = Pivoting::DEFAULT,
        scaling: Scaling = Scaling::DEFAULT,
        rounding: Rounding = Rounding::DEFAULT,
        differences: FiniteDifferences = FiniteDifferences::DEFAULT,
    }

    /// Which attempts are made, and how long each may take.
    struct Strategy {
        /// From this many unknowns a problem is large: it starts by smoothing, not by a crash.
        large_size: usize = 100,
        /// A start is warm if its violations are at most this fraction of F's terms.
        warm_start_tolerance: f64 = 0.02,
        /// Restarts from other points, once every attempt from the caller's start has failed.
        other_starts: usize = 8,
        /// From this many unknowns an attempt is too costly for those restarts.
        other_starts_below: usize = 2000,
        /// The most descents in one attempt. Between two, F is rescaled or a local minimum left.
        max_descents: usize = 4,
        /// A descent that cuts the merit by this factor is followed by one with fresh scales.
        rescale_after: f64 = 1e-6,
        /// The descent of a large problem.
        large_descent: Descent = Descent::DEFAULT,
        /// That of a small one, which is cheap to restart. The rule above takes 7% more
        /// iterations on the hard starts, and twice as many on Walrasian economies.
        small_descent: Descent = Descent { progress: 0.5, patience: 8, ..Descent::DEFAULT },
        /// That which an interior point or pivoting is still to follow. Without this limit,
        /// non-monotone linear problems take 30% to 90% more iterations.
        short_descent: Descent = Descent { max_steps: 30, ..Descent::DEFAULT },
    }

    /// When a non-monotone descent accepts a step, and when it gives up.
    struct Descent {
        /// Each step must beat the worst of this many recent merits; 1 is a monotone search,
        /// which takes 2% more iterations on the hard starts and 10% to 20% more in a box.
        memory: usize = 10,
        /// After this many steps without a new least merit, the descent returns to that point.
        /// It saves no iterations on average, but solves some large non-monotone problems.
        watchdog: usize = 6,
        /// The descent has stalled unless the merit falls by this factor in `patience` steps.
        progress: f64 = 0.9,
        patience: usize = 12,
        max_steps: usize = usize::MAX,
    }

    /// Semismooth Newton steps, and the phases that precede them.
    struct Newton {
        /// The weight of the Fischer-Burmeister function beside its penalty term. With no penalty
        /// the hard starts take 8% more iterations.
        fischer_burmeister_weight: f64 = 0.8,
        /// The penalty grows with the distance from a bound only this far, or a bound that is
        /// merely large would drown the other equations.
        penalty_cap: f64 = 100.0,
        max_crash_steps: usize = 4,
        /// After a full step that cuts the violations by this factor, a differenced Jacobian gets a
        /// secant update in the place of new differences. The hard starts then take 17% fewer
        /// evaluations of F, in 17% more iterations.
        secant_progress: f64 = 0.5,
        /// Updates are made only while more than this many iterations are left. With a limit of 10,
        /// they would lose a third of the small test problems that new differences solve.
        secant_reserve: usize = 100,
        /// The smoothing parameter μ, as a fraction of the merit per unknown.
        smoothing: f64 = 0.3,
        /// Smoothing ends after this many steps that fail to halve μ.
        smoothing_patience: usize = 12,
        /// The Newton system counts as singular if its solution leaves this fraction of Ψ.
        solve_tolerance: f64 = 1e-4,
        /// Trial points along a Newton direction.
        max_trials: usize = 8,
        /// The least and the most Tikhonov regularisation. Between them it is ‖Ψ‖.
        regularization: [f64; 2] = [1e-9, 1e-2],
        /// Levenberg-Marquardt steps in turn: the relative damping, and the trial points. Each of
        /// the three is needed by some problem.
        damping: [(f64, usize); 3] = [(1e-8, 3), (1e-3, 3), (10.0, 20)],
        /// Their augmented system takes too much memory for a Jacobian with more entries.
        max_entries: usize = 2_000_000,
    }

    /// Levenberg-Marquardt steps in logarithms, tuned on `tests/square_systems.py`.
    struct Logarithmic {
        /// The damping, as a multiple of the mean square of Ψ: the first, and the factors on it
        /// after a step and after a rejected trial.
        initial_damping: f64 = 0.01,
        decrease: f64 = 0.25,
        increase: f64 = 8.0,
        /// The least damping itself, below which LDLᵀ loses all its digits.
        min_damping: f64 = 1e-13,
        max_trials: usize = 16,
        /// A step may raise the merit by this factor. Monotone steps take up to a fifth more
        /// iterations, and stall on some trade models.
        allowed_rise: f64 = 4.0,
        /// The most that the logarithm of an unknown, or of its distance from a bound, changes.
        longest_step: f64 = 8.0,
        /// An unknown's unit may exceed that at the start by this many times the mean square of Ψ.
        unit_growth: f64 = 1e6,
        /// This fraction of an unknown's start is as good as 0.
        negligible: f64 = 1e-8,
        /// So is this fraction of its natural unit, if it starts at 0. With more, it stands in for
        /// other unknowns on the way, and with less it is slow to leave.
        negligible_at_zero: f64 = 3e-3,
        /// The descent has stalled unless the merit falls by this factor in `patience` steps.
        progress: f64 = 0.8,
        patience: usize = 10,
        /// Monomials are found from points this far off in each logarithm, at most. Their
        /// logarithms must change as they should to within the tolerance.
        probe_distance: f64 = 0.3,
        monomial_tolerance: f64 = 1e-3,
        /// The search for a factor that terms share takes the square of a row's length. It solves
        /// 19 of 20 economies whose equations are multiplied by prices, and 3 are solved as fast without.
        longest_shared_row: usize = 100,
        /// What the known terms leave of F counts from this fraction of them.
        noise: f64 = 1e-6,
    }

    /// Armijo backtracking.
    struct LineSearch {
        /// The fraction of the first-order decrease that a step must achieve.
        sufficient_decrease: f64 = 1e-4,
        /// The step is halved this many times, and from then on quartered.
        halvings: usize = 3,
    }

    /// Proximal perturbation, by which a descent leaves a local minimum of the merit.
    struct Proximal {
        max_subproblems: usize = 30,
        /// The descent on each subproblem, and the factor on the merit that counts as solving it.
        descent: Descent = Descent { memory: 1, max_steps: 4, ..Descent::DEFAULT },
        tolerance: f64 = 1e-2,
        /// Factors on the proximal weight λ after a subproblem is solved, and after it is not.
        decrease: f64 = 0.6,
        increase: f64 = 4.0,
        /// If even this λ does not make a subproblem solvable, F is not smooth.
        max_weight: f64 = 1e5,
    }

    /// The predictor-corrector method.
    struct InteriorPoint {
        max_steps: usize = 250,
        /// The method stops unless the residual falls by this factor in `patience` steps.
        progress: f64 = 0.9,
        patience: usize = 20,
        /// The first and the least weight of the proximal term. If it never falls, degenerate
        /// linear programmes take twice the iterations.
        initial_regularization: f64 = 1e-10,
        min_regularization: f64 = 1e-14,
        /// Relative errors of a linear solve: one that lets that weight fall, one that needs no
        /// iterative refinement, and the largest that can be used.
        accurate_solve: f64 = 1e-8,
        refined_solve: f64 = 1e-6,
        usable_solve: f64 = 1e-4,
        /// The range of 1 − τ in the fraction-to-the-boundary rule. A fixed τ of 0.99 takes 2% to
        /// 15% more iterations.
        boundary_margin: [f64; 2] = [1e-3, 1e-2],
        /// A step length below this is short.
        short_step: f64 = 0.1,
        /// Restarts further inside the bounds, after short steps. With none, the Maros-Mészáros
        /// programmes take three times the iterations.
        max_restarts: usize = 3,
        /// A bound over this many times the data's size away starts with a smaller multiplier.
        /// Otherwise bounds such as 1e20 cost six times the iterations.
        far_bound: f64 = 10.0,
    }

    /// Farkas certificates of infeasibility.
    struct Certificate {
        /// A sum counts as 0 if it is this fraction of its terms.
        cancellation: f64 = 1e-13,
        /// A ray is tried with its entries below each of these fractions of the largest set to 0.
        drop_tolerances: [f64; 2] = [1e-11, 1e-5],
        /// Limits on the least-violation problem: its matrix's entries, and interior-point steps.
        max_entries: usize = 2_000_000,
        max_steps: usize = 40,
        /// The projections that clean up its solution, and their regularisation. They complete
        /// 2 of 19 proofs.
        projections: usize = 6,
        regularization: f64 = 1e-10,
    }

    /// Block principal pivoting.
    struct Blocks {
        /// From a warm start, an unknown is put at a bound if F would push it this many times as far.
        overshoot: f64 = 10.0,
        /// The most steps on one linearisation.
        max_steps: usize = 30,
        /// After this many steps without fewer wrong signs, unknowns are exchanged one at a time
        /// if steps are cheap, and otherwise the method ends.
        patience: usize = 3,
        /// A linearisation counts as solved once it has this fraction of F's violations.
        forcing: f64 = 1e-3,
        /// The method goes on while each linearisation cuts the violations by this factor, and a
        /// factorisation is used again while each solve cuts them by the next.
        progress: f64 = 0.5,
        chord_contraction: f64 = 0.1,
        /// The shift on a diagonal entry of 0, as a fraction of its row.
        regularization: f64 = 1e-10,
        /// Up to this many unknowns, the problems of a batch take their steps in lockstep.
        lockstep_size: usize = 32,
    }

    /// Lemke's and Lemke and Howson's methods.
    struct Pivoting {
        /// The tableau is dense.
        max_rows: usize = 2000,
        /// All paths together may update this many entries, which takes some seconds.
        max_work: usize = 1 << 33,
        /// Lemke's paths, each with its own covering vector. With only two, indefinite problems
        /// take up to twice the iterations.
        covering_vectors: usize = 4,
        pivots_per_row: usize = 50,
        /// Every other covering vector has this entry for equations and upper bounds. A path that
        /// is kept to a bounded set cannot end on a ray, which halves the iterations on games
        /// stated over simplices.
        tight_cover: f64 = 1e-4,
        /// Lemke-Howson paths differ vastly in length, so many short tries beat one long one.
        lemke_howson_paths: usize = 400,
        /// A bound beyond this is left to the Newton steps that follow.
        infinite_bound: f64 = 1e15,
        /// The least pivot and a tie in the ratio test, for an equilibrated matrix.
        pivot_tolerance: f64 = 1e-9,
        tie_tolerance: f64 = 1e-10,
        /// The end of a path is used if it cuts the linearisation's violations by this factor.
        required_decrease: f64 = 1e-3,
    }

    /// Row and column scaling.
    struct Scaling {
        /// Rows whose size is within this factor of 1 are left as they are.
        well_scaled: f64 = 100.0,
        /// A row or column beyond this factor of 1 has the unknowns scaled too.
        poorly_scaled: f64 = 1e3,
        equilibration_passes: usize = 6,
    }

    /// Telling the limit of F's precision from a true stall.
    struct Rounding {
        /// A violation counts as rounding up to this many units in the last place of its terms,
        /// plus `noise_margin` times the noise that is measured.
        ulps: f64 = 32.0,
        noise_margin: f64 = 4.0,
        /// Noise is measured at this many points on a line, this fraction of x apart.
        probes: usize = 10,
        probe_spacing: f64 = 3e-5,
        /// Noise above this fraction of a row's terms comes from fewer digits than an `f64` has.
        noisy: f64 = 1e-10,
        /// A point this many times as large as the problem suggests is far out, and may have
        /// brought its rounding on itself.
        far: f64 = 1e3,
        /// Far out, rounding hides even a plain failure. So the residual there must be this
        /// fraction of F at the default start.
        far_progress: f64 = 1e-3,
    }

    /// Jacobians by finite differences.
    struct FiniteDifferences {
        /// Relative steps, near the square roots of the precision of an `f64` and of an `f32`.
        /// The second is for a noisy F.
        step: f64 = 1.5e-8,
        noisy_step: f64 = 4e-4,
        /// A relative change in F below this is mostly rounding. The step is then tried again,
        /// times the next of `growth`.
        min_change: f64 = 1e-12,
        growth: [f64; 3] = [1.0, 1e4, 1e8],
    }
}
