//! Packed SIMD arithmetic: numbers side by side, in loops that the compiler turns into vector code.

use std::ops::{Add, Div, Mul, Sub};

/// Single precision is ample for a forecast, and its roots and quotients are three times as fast.
#[derive(Clone, Copy)]
pub(super) struct Packed<const N: usize>(pub [f32; N]);

impl<const N: usize> Packed<N> {
    pub const ZERO: Self = Self([0.0; N]);
    pub const ONE: Self = Self([1.0; N]);

    #[inline(always)]
    pub fn all(value: f32) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    pub fn last(self) -> f64 {
        self.0[N - 1].into()
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self, |value, _| value.sqrt())
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn at_least(self, least: f32) -> Self {
        self.with(self, |value, _| if value > least { value } else { least })
    }

    #[inline(always)]
    fn with(mut self, other: Self, operation: impl Fn(f32, f32) -> f32) -> Self {
        for lane in 0..N {
            self.0[lane] = operation(self.0[lane], other.0[lane]);
        }
        self
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<const N: usize> $name for Packed<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, f32::$method)
            }
        }

        impl<const N: usize> $name<f32> for Packed<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::all(other))
            }
        }

        impl<const N: usize> $name<Packed<N>> for f32 {
            type Output = Packed<N>;

            #[inline(always)]
            fn $method(self, other: Packed<N>) -> Packed<N> {
                Packed::all(self).$method(other)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);
