//! Gauss-Legendre rules on [0, 1].

use std::f64::consts::PI;

#[derive(Clone, Copy)]
pub struct Node {
    pub point: f64,
    pub weight: f64,
}

/// `count` rising nodes, by Newton's method from Tricomi's estimate.
///
/// The recurrence runs on the differences of successive polynomials, in p and not in 1 − 2p. That
/// keeps every digit of the nodes near 0, on which the integral of a high power rests.
pub fn gauss_legendre(count: usize) -> Vec<Node> {
    let (n, half) = (count as f64, count.div_ceil(2));
    let estimate = |index: usize| {
        let angle = PI * (index as f64 + 0.75) / (n + 0.5);
        (angle / 2.0).sin().powi(2) + angle.cos() * (n - 1.0) / (16.0 * n.powi(3))
    };
    let mut points: Vec<f64> = (0..half).map(estimate).collect();
    let mut weights = vec![0.0; half];
    for _ in 0..4 {
        let (mut values, mut rises) = (vec![1.0; half], vec![0.0; half]);
        for k in (0..count).map(|k| k as f64) {
            let (kept, gain) = (k / (k + 1.0), (4.0 * k + 2.0) / (k + 1.0));
            for ((value, rise), p) in values.iter_mut().zip(&mut rises).zip(&points) {
                *rise = kept * *rise - gain * p * *value;
                *value += *rise;
            }
        }
        for (index, p) in points.iter_mut().enumerate() {
            let spread = *p * (1.0 - *p);
            let slope = n * (rises[index] - 2.0 * *p * values[index]) / (2.0 * spread);
            weights[index] = 1.0 / (spread * slope * slope);
            *p -= values[index] / slope;
        }
    }
    let lower = points.into_iter().zip(weights).map(|(point, weight)| Node { point, weight });
    let upper =
        lower.clone().rev().skip(count % 2).map(|node| Node { point: 1.0 - node.point, ..node });
    lower.chain(upper).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_of_m_nodes_is_exact_to_degree_2m_less_1() {
        for count in [1, 4, 7, 8, 36, 159, 500] {
            let nodes = gauss_legendre(count);
            assert!(nodes.len() == count && nodes.is_sorted_by_key(|node| node.point));
            for degree in [0, 1, count as i32, 2 * count as i32 - 1] {
                let parts = nodes.iter().map(|node| node.weight * (1.0 - node.point).powi(degree));
                assert!((parts.sum::<f64>() * f64::from(degree + 1) - 1.0).abs() < 1e-13);
            }
        }
    }
}
