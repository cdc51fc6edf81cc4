//! The plan against dense solves of its optimality conditions.

use super::*;

const WEIGHT: Period = [1.0, 2.0, 0.5, 3.0, 0.25];

/// Gauss-Jordan elimination, with the right-hand side as the last column. None if singular.
fn dense_solve(mut rows: Vec<Vec<f64>>) -> Option<Vec<f64>> {
    let size = rows.len();
    for k in 0..size {
        let best = (k..size).max_by(|&a, &b| rows[a][k].abs().total_cmp(&rows[b][k].abs()))?;
        rows.swap(k, best);
        if rows[k][k].abs() < 1e-10 {
            return None;
        }
        let unit: Vec<f64> = rows[k].iter().map(|entry| entry / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[k] = unit;
    }
    Some(rows.iter().map(|row| row[size]).collect())
}

/// The cheapest trajectory that keeps the balances, with the quantities in the bit set `held` at 0.
fn kkt_solution(model: Loop, rates: &[f64], held: u64) -> Option<Vec<f64>> {
    let (quantities, size) = (5 * rates.len(), 7 * rates.len());
    let mut rows = vec![vec![0.0; size + 1]; size];
    for (t, (demand, rate)) in model.demand.iter().zip(rates).enumerate() {
        let balances =
            [([1.0, 1.0, 0.0, -1.0, 0.0], *demand), ([0.0, -1.0, -1.0, 0.0, -1.0], -rate * demand)];
        for (store, (flows, right)) in balances.into_iter().enumerate() {
            let row = &mut rows[quantities + 2 * t + store];
            row[5 * t..][..5].copy_from_slice(&flows);
            row[size] = right;
            match t {
                0 => row[size] -= model.initial_stock[store],
                _ => row[5 * (t - 1) + 3 + store] = 1.0,
            }
        }
    }
    let (stationarity, balances) = rows.split_at_mut(quantities);
    for (i, row) in stationarity.iter_mut().enumerate() {
        row[i] = model.weight[i % 5];
        if held >> i & 1 == 0 {
            row[size] = row[i] * model.target[i / 5][i % 5];
            row[quantities..]
                .iter_mut()
                .zip(&*balances)
                .for_each(|(entry, other)| *entry = other[i]);
        }
    }
    dense_solve(rows).map(|solution| solution[..quantities].to_vec())
}

fn assert_follows(model: Loop, assumed: Option<&[f64]>, rates: &[f64], expected: &[f64]) {
    let found = trajectories(model, assumed, rates, &mut Runner::default()).unwrap().concat();
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
        "{found:?}, {expected:?}"
    );
}

#[test]
fn away_from_the_bounds_the_plan_is_one_dense_solve() {
    let (demand, rates) = ([40.0, 55.0, 30.0, 45.0, 50.0, 35.0], [0.6, 0.7, 0.5, 0.8, 0.6, 0.7]);
    let target = &[[30.0, 20.0, 15.0, 40.0, 30.0]; 6];
    let model = Loop { demand: &demand, initial_stock: [50.0, 45.0], target, weight: WEIGHT };
    let expected = kkt_solution(model, &rates, 0).unwrap();
    assert!(expected.iter().all(|amount| *amount > 0.0));
    assert_follows(model, None, &rates, &expected);
}

#[test]
fn at_the_bounds_the_plan_is_the_best_of_all_active_sets() {
    let target = &[[30.0, 20.0, 2.0, 5.0, 30.0], [1.0, 25.0, 0.0, 0.0, 10.0]];
    let cost = |x: &[f64]| -> f64 {
        (0..10).map(|i| WEIGHT[i % 5] * (x[i] - target[i / 5][i % 5]).powi(2)).sum()
    };
    for (initial_stock, rates) in
        [([0.0, 0.0], [0.1, 0.0]), ([200.0, 5.0], [0.2, 0.9]), ([-30.0, 0.0], [0.0, 0.3])]
    {
        let model = Loop { demand: &[40.0, 60.0], initial_stock, target, weight: WEIGHT };
        let candidates = (0..1 << 10).filter_map(|held| kkt_solution(model, &rates, held));
        let feasible = candidates.filter(|x| x.iter().all(|amount| *amount > -1e-10));
        let best = feasible.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap();
        assert!(best.iter().any(|amount| amount.abs() < 1e-10));
        assert_follows(model, None, &rates, &best);
        // By the principle of optimality, planning anew changes nothing if the rates come true.
        assert_follows(model, Some(&rates), &rates, &best);
    }
}
