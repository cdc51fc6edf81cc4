//! Run-time choice of vector (SIMD) instructions: AVX-512, AVX2, NEON or a portable path.
//!
//! A *lane* is one number of a vector. Paths differ in their lanes and in their rounding, so their
//! results agree to rounding error and not to the bit.
//!
//! Code reaches the chosen instructions only if it is inlined into [`InstructionSet::run`],
//! which is why everything below a [`Kernel`] is `#[inline(always)]`.

#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use aligned_vec::AVec;
use pulp::Simd;

/// Vectors handled together, so that their long dependency chains overlap.
pub(crate) const GROUP: usize = 8;
pub(crate) type Group<S> = [<S as Simd>::f64s; GROUP];

/// Vectors on the stack. pulp aligns them only as numbers, so left alone they may straddle cache
/// lines, at a cost that comes and goes with every change to the stack's layout.
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub T);

/// Values left as two factors, since multiplying is free in the additions that follow.
pub(crate) type Products<S> = (Group<S>, Group<S>);

/// The arguments for which [`Lanes::roots`] is accurate; some paths go through `f32`.
pub(crate) const ROOT_DOMAIN: std::ops::RangeInclusive<f64> = 1e-37..=1e37;

/// The bit masks that [`Lanes::disjoint`] tests at once.
pub(crate) const MASKS: usize = 16;

/// What the kernels need beyond [`Simd`].
pub(crate) trait Lanes: Simd {
    /// The constant by which [`Lanes::roots`] are too large.
    const ROOT_SCALE: f64 = 1.0;

    /// Scaled square roots, to rounding error within [`ROOT_DOMAIN`]. Below it they are either
    /// right or not finite.
    #[inline(always)]
    fn roots(self, squares: Group<Self>) -> Products<Self> {
        let mut roots = squares;
        for root in &mut roots {
            *root = self.sqrt_f64s(*root);
        }
        (roots, [self.splat_f64s(1.0); GROUP])
    }

    /// 1/a to rounding error, for a normal number.
    #[inline(always)]
    fn reciprocal(self, a: Self::f64s) -> Self::f64s {
        self.div_f64s(self.splat_f64s(1.0), a)
    }

    /// a·b + c, in one instruction where there is one.
    #[inline(always)]
    fn mul_add(self, a: Self::f64s, b: Self::f64s, c: Self::f64s) -> Self::f64s {
        self.mul_add_e_f64s(a, b, c)
    }

    /// A bit for each lane in which `a` is above `b`.
    #[inline(always)]
    fn lanes_above(self, a: Self::f64s, b: Self::f64s) -> u8 {
        let (a, b) = (&[a], &[b]);
        let pairs = bytemuck::cast_slice::<_, f64>(a).iter().zip(bytemuck::cast_slice(b));
        pairs.enumerate().fold(0, |bits, (lane, (a, b))| bits | u8::from(a > b) << lane)
    }

    /// A bit for each of `masks` that has no bit in common with `other`.
    #[inline(always)]
    fn disjoint(self, masks: &[u32; MASKS], other: u32) -> u16 {
        (0..MASKS).fold(0, |bits, lane| bits | u16::from(masks[lane] & other == 0) << lane)
    }

    /// Hints that `address` will be read soon. It need not be valid.
    #[inline(always)]
    fn prefetch(self, _address: *const f64) {}

    /// Zeros that start on a cache line: a vector that straddles two costs double.
    #[inline(always)]
    fn zeros(self, vectors: usize) -> AVec<Self::f64s> {
        aligned_vec::avec![self.splat_f64s(0.0); vectors]
    }
}

impl Lanes for pulp::Scalar {}

impl Lanes for pulp::Scalar128b {
    // pulp would emulate the fused operation, at thirty times the cost.
    #[inline(always)]
    fn mul_add(self, a: Self::f64s, b: Self::f64s, c: Self::f64s) -> Self::f64s {
        self.add_f64s(self.mul_f64s(a, b), c)
    }
}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

/// a·b + c, for plain loops that the compiler turns into vectors. Narrow sets would emulate it.
#[inline(always)]
pub(crate) fn fused<S: Lanes>(a: f64, b: f64, c: f64) -> f64 {
    if S::F64_LANES > 2 { a.mul_add(b, c) } else { a * b + c }
}

/// A computation that is compiled once for each instruction set.
pub(crate) trait Kernel {
    type Output;
    fn run<S: Lanes>(self, simd: S) -> Self::Output;
}

/// Vector instructions that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl InstructionSet {
    /// Every set that this processor has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
        ]
        .into_iter()
        .flatten()
    }

    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
        }
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        fn with<S: Lanes, K: Kernel>(simd: S, kernel: K) -> K::Output {
            simd.vectorize(
                #[inline(always)]
                move || kernel.run(simd),
            )
        }
        match self {
            Self::Portable => with(pulp::Scalar128b, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => with(simd, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => with(simd, kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => with(simd, kernel),
        }
    }
}
