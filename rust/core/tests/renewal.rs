use provender_core::renewal::renewal_series;
use provender_core::{InstructionSet, Runner};

#[test]
fn every_method_on_every_instruction_set_satisfies_the_renewal_equation() {
    let (length, discount) = (3000, 0.97);
    // Scattered jumps, adjacent jumps, blocks of the FFT, and Newton's doubling throughout.
    for size in [3, 101, 700, 5000] {
        let pmf: Vec<f64> =
            (1..=size).map(|j| f64::from(2 * j) / f64::from(size * (size + 1))).collect();
        for instructions in InstructionSet::available() {
            let runner = &mut Runner { instructions, ..Runner::default() };
            let terms = renewal_series(&pmf, length, discount, runner).unwrap();
            for j in 0..length {
                let inflow: f64 =
                    pmf.iter().zip(terms[..=j].iter().rev()).map(|(f, m)| f * m).sum();
                assert!((terms[j] - discount * inflow - f64::from(j == 0)).abs() < 1e-14);
            }
        }
    }
}
