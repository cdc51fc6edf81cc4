//! Products whose partial products may overflow or underflow, though they themselves do not.

/// The greatest size of a product so far, as mantissa·2^exponent.
pub(super) struct Scale {
    mantissa: f64,
    exponent: i64,
}

impl Scale {
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0 };

    /// weight·Π max(|a|, |b|), which is infinite only if it overflows itself.
    pub fn peak(weight: f64, present: &[f64], absent: &[f64]) -> f64 {
        let mut scale = Self::ONE;
        for (&a, &b) in present.iter().zip(absent).chain([(&weight, &weight)]) {
            scale.take_in(a, b);
        }
        libm::scalbn(scale.mantissa, scale.exponent()).copysign(weight)
    }

    /// Takes in a factor, and returns it times the power of 2 that keeps the mantissa moderate.
    #[inline(always)]
    pub fn take_in(&mut self, a: f64, b: f64) -> (f64, f64) {
        let larger = if a.abs() > b.abs() { a.abs() } else { b.abs() };
        if (1e-30..1e30).contains(&(self.mantissa * larger)) {
            self.mantissa *= larger;
            return (a, b);
        }
        let (own, other) = (libm::frexp(self.mantissa), libm::frexp(larger));
        let shift = own.1 + other.1;
        *self = Self { mantissa: own.0 * other.0, exponent: self.exponent + i64::from(shift) };
        (libm::scalbn(a, -shift), libm::scalbn(b, -shift))
    }

    pub fn exponent(&self) -> i32 {
        self.exponent.clamp(i32::MIN.into(), i32::MAX.into()) as i32
    }
}
