//! The lane operations of every instruction set that this machine has, against scalar arithmetic.

use super::*;

struct Roots<'a>(&'a [f64]);

impl Kernel for Roots<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<f64> {
        let groups: &[Group<S>] = bytemuck::cast_slice(self.0);
        let (left, right): (Vec<_>, Vec<_>) = groups.iter().map(|&g| simd.roots(g)).unzip();
        let factors =
            bytemuck::cast_slice::<_, f64>(&left).iter().zip(bytemuck::cast_slice(&right));
        factors.map(|(a, b): (_, &f64)| a * b / S::ROOT_SCALE).collect()
    }
}

#[test]
fn roots_are_within_four_units_in_the_last_place_over_the_whole_domain() {
    let count = 1 << 20;
    let (low, high) = (ROOT_DOMAIN.start().ln(), ROOT_DOMAIN.end().ln());
    let squares: Vec<f64> =
        (0..count).map(|i| (low + (high - low) * i as f64 / count as f64).exp()).collect();
    for instructions in InstructionSet::available() {
        for (root, square) in instructions.run(Roots(&squares)).iter().zip(&squares) {
            let units = root.to_bits().abs_diff(square.sqrt().to_bits());
            assert!(units <= 4, "{}: root of {square:e}", instructions.name());
        }
    }
}

#[test]
fn roots_below_the_domain_are_right_or_not_finite() {
    let squares: Vec<f64> = (0..2560).map(|i| 1e-37 * 0.77_f64.powi(i)).collect();
    for instructions in InstructionSet::available() {
        for (root, square) in instructions.run(Roots(&squares)).iter().zip(&squares) {
            let right = (root - square.sqrt()).abs() <= 1e-15 * square.sqrt();
            assert!(right || !root.is_finite(), "{}: root of {square:e}", instructions.name());
        }
    }
}

/// Defines a kernel that maps the vectors of three arrays to one array.
macro_rules! lanewise {
    ($name:ident, |$simd:ident, $a:pat_param, $b:pat_param, $c:pat_param| $body:expr) => {
        struct $name<'a>([&'a [f64]; 3]);

        impl Kernel for $name<'_> {
            type Output = Vec<f64>;

            #[inline(always)]
            fn run<S: Lanes>(self, $simd: S) -> Vec<f64> {
                let [a, b, c] = self.0.map(|numbers| S::as_simd_f64s(numbers).0);
                let mut results = Vec::new();
                for i in 0..a.len() {
                    let ($a, $b, $c) = (a[i], b[i], c[i]);
                    results.extend_from_slice(bytemuck::cast_slice(&$body));
                }
                results
            }
        }
    };
}
lanewise!(Reciprocals, |simd, a, _, _| [simd.reciprocal(a)]);
lanewise!(MulAdds, |simd, a, b, c| [simd.mul_add(a, b, c)]);
lanewise!(Above, |simd, a, b, _| {
    let bits = u32::from(simd.lanes_above(a, b));
    assert_eq!(bits >> S::F64_LANES, 0, "a bit beyond the last lane");
    (0..S::F64_LANES).map(|lane| f64::from(bits >> lane & 1)).collect::<Vec<_>>()
});

#[test]
fn reciprocals_are_within_two_units_in_the_last_place_at_every_scale() {
    let mut rng = fastrand::Rng::with_seed(1);
    let numbers: Vec<f64> = (-1000..1000)
        .flat_map(|power| [1.0, -1.0, 2.0 - f64::EPSILON, 1.0 + rng.f64()].map(|x| (x, power)))
        .map(|(mantissa, power)| libm::scalbn(mantissa, power))
        .collect();
    for instructions in InstructionSet::available() {
        for (found, x) in instructions.run(Reciprocals([&numbers; 3])).iter().zip(&numbers) {
            let units = found.to_bits().abs_diff(x.recip().to_bits());
            assert!(units <= 2, "{}: 1/{x:e}", instructions.name());
        }
    }
}

#[test]
fn a_multiply_add_is_the_fused_or_the_plain_one() {
    let mut rng = fastrand::Rng::with_seed(2);
    let [a, b, c] = [(); 3].map(|()| (0..512).map(|_| rng.f64() - 0.5).collect::<Vec<_>>());
    let fused: Vec<f64> = (0..512).map(|i| a[i].mul_add(b[i], c[i])).collect();
    let plain: Vec<f64> = (0..512).map(|i| a[i] * b[i] + c[i]).collect();
    for instructions in InstructionSet::available() {
        let found = instructions.run(MulAdds([&a, &b, &c]));
        assert!(found == fused || found == plain, "{}", instructions.name());
    }
}

#[test]
fn comparisons_are_strict_false_for_nan_and_in_lane_order() {
    let special = [f64::NEG_INFINITY, -1.0, -0.0, 0.0, 5e-324, 1.0, f64::INFINITY, f64::NAN];
    let mut rng = fastrand::Rng::with_seed(3);
    let [a, b] = [(); 2].map(|()| (0..4096).map(|_| special[rng.usize(..8)]).collect::<Vec<_>>());
    let expected: Vec<f64> = a.iter().zip(&b).map(|(a, b)| f64::from(a > b)).collect();
    for instructions in InstructionSet::available() {
        assert_eq!(instructions.run(Above([&a, &b, &b])), expected, "{}", instructions.name());
    }
}

#[test]
fn the_root_of_a_negative_number_is_not_finite() {
    // The Gaussian game relies on this to notice a variance that has rounded below 0.
    let squares: Vec<f64> = (0..640).map(|i| -1e30 * 0.5_f64.powi(i)).collect();
    for instructions in InstructionSet::available() {
        let roots = instructions.run(Roots(&squares));
        assert!(roots.iter().all(|root| !root.is_finite()), "{}", instructions.name());
    }
}
