//! The dynamic programme against its definition, and against Wagner and Whitin's recursion.

use super::*;

const POSITIONS: std::ops::RangeInclusive<i64> = -60..=60;

fn uneven_item(lead_time: usize, fixed_cost: f64, discount: f64) -> Item {
    let demand = [
        (0, vec![0.2, 0.5, 0.3]),
        (3, vec![0.1, 0.0, 0.6, 0.3]),
        (1, vec![0.5, 0.5]),
        (0, vec![0.7, 0.0, 0.0, 0.0, 0.3]),
        (2, vec![0.25, 0.5, 0.25]),
    ];
    Item {
        demand: demand.map(|(first, masses)| Masses { first, masses }).to_vec(),
        fixed_cost,
        holding_cost: 1.0,
        shortage_cost: 7.0,
        lead_time,
        discount,
        initial_stock: 2.0,
    }
}

fn solved(item: &Item) -> Policy {
    policies(std::slice::from_ref(item), &mut Runner::default()).unwrap().remove(0).unwrap()
}

/// Every sequence of demands, with its probability.
fn paths(demand: &[Masses]) -> Vec<(Vec<i64>, f64)> {
    demand.iter().fold(vec![(vec![], 1.0)], |paths, period| {
        let longer = paths.iter().flat_map(|(path, chance)| {
            period
                .levels()
                .map(move |(units, mass)| ([&path[..], &[units]].concat(), chance * mass))
        });
        longer.collect()
    })
}

fn closing_cost(item: &Item, stock: i64) -> f64 {
    (item.holding_cost * stock as f64).max(-item.shortage_cost * stock as f64)
}

/// The Bellman equation over every position and every order, assuming nothing of the policy's form.
fn least_cost(item: &Item) -> f64 {
    let expected = |position: i64, demand: &[Masses]| -> f64 {
        let cost = |path: &[i64]| closing_cost(item, position - path.iter().sum::<i64>());
        paths(demand).iter().map(|(path, chance)| chance * cost(path)).sum()
    };
    let place = |position: i64| (position - POSITIONS.start()).max(0) as usize;
    let mut value = vec![0.0; POSITIONS.count()];
    for t in (0..item.demand.len() - item.lead_time).rev() {
        let after_ordering = |y: i64| {
            let later: f64 = item.demand[t].levels().map(|(d, p)| p * value[place(y - d)]).sum();
            let own = expected(y, &item.demand[t..=t + item.lead_time]);
            item.discount.powi(item.lead_time as i32) * own + item.discount * later
        };
        let g: Vec<f64> = POSITIONS.map(after_ordering).collect();
        let best = |x: usize| g[x..].iter().map(|g| g + item.fixed_cost).fold(g[x], f64::min);
        value = (0..g.len()).map(best).collect();
    }
    let start = item.initial_stock as i64;
    let early = |t: usize| item.discount.powi(t as i32) * expected(start, &item.demand[..=t]);
    value[place(start)] + (0..item.lead_time).map(early).sum::<f64>()
}

#[test]
fn no_rule_of_ordering_costs_less() {
    for lead_time in 0..4 {
        for (fixed_cost, discount) in [(0.0, 1.0), (6.0, 1.0), (6.0, 0.8), (40.0, 0.95)] {
            let item = uneven_item(lead_time, fixed_cost, discount);
            let (found, least) = (solved(&item).cost, least_cost(&item));
            assert!((found - least).abs() < 1e-10, "{lead_time}, {fixed_cost}: {found}, {least}");
        }
    }
}

#[test]
fn following_the_levels_on_every_path_gives_the_stated_cost_and_chances() {
    for lead_time in 0..3 {
        let item = uneven_item(lead_time, 6.0, 0.9);
        // Each path takes its part away, so that nothing should be left.
        let mut left = solved(&item);
        for (path, chance) in paths(&item.demand) {
            let (mut stock, mut position, mut orders) = (2, 2, vec![0; lead_time]);
            for (t, demand) in path.into_iter().enumerate() {
                let is_low = position as f64 <= left.reorder_point[t];
                let size = if is_low { left.order_up_to[t] as i64 - position } else { 0 };
                orders.push(size);
                (stock, position) = (stock + orders[t] - demand, position + size - demand);
                let cost = closing_cost(&item, stock) + item.fixed_cost * f64::from(is_low);
                left.cost -= chance * item.discount.powi(t as i32) * cost;
                left.order_probability[t] -= chance * f64::from(is_low);
                left.expected_order[t] -= chance * size as f64;
                left.stockout_probability[t] -= chance * f64::from(stock < 0);
            }
        }
        let figures = [left.order_probability, left.expected_order, left.stockout_probability];
        assert!(figures.iter().flatten().chain([&left.cost]).all(|rest| rest.abs() < 1e-10));
    }
}

#[test]
fn certain_demand_costs_what_wagner_and_whitins_lots_do() {
    let demand = [20, 35, 90, 10, 5, 140, 60, 1, 75, 30];
    for fixed_cost in [10.0, 100.0, 700.0] {
        // least[t] covers the first t periods, whose last lot is made in some period `made`.
        let mut least = vec![0.0];
        for end in 1..=demand.len() {
            let held =
                |made: usize| (made..end).map(|t| (t - made) as i64 * demand[t]).sum::<i64>();
            let costs = (0..end).map(|made| least[made] + fixed_cost + held(made) as f64);
            least.push(costs.fold(f64::INFINITY, f64::min));
        }
        let item = Item {
            demand: demand.map(|first| Masses { first, masses: vec![1.0] }).to_vec(),
            shortage_cost: 1e4,
            initial_stock: 0.0,
            ..uneven_item(0, fixed_cost, 1.0)
        };
        assert_eq!(solved(&item).cost, least[demand.len()]);
    }
}

#[test]
fn every_instruction_set_convolves_as_the_definition_does() {
    // Whole numbers make the sums exact. The lengths lie around a vector, a stride and a block.
    let numbers = |count: i64, step: i64| (1..=count).map(|i| (i * step % 17) as f64).collect();
    for (mass_count, value_count) in [(1, 1), (7, 70), (9, 0), (32, 64), (33, 5), (100, 131)] {
        let (masses, values): (Vec<f64>, Vec<f64>) =
            (numbers(mass_count, 5), numbers(value_count, 3));
        let value = |place: i64| *values.get(place as usize).unwrap_or(&0.0);
        let padded = Padded::new(values.iter().copied());
        for offset in -70..mass_count + value_count + 5 {
            let expected: [f64; BLOCK] = std::array::from_fn(|k| {
                (0..).zip(&masses).map(|(j, mass)| mass * value(offset + k as i64 - j)).sum()
            });
            for set in InstructionSet::available() {
                let found = set.run(Convolve { masses: &masses, values: &padded, offset });
                assert_eq!(found, expected, "{} at {offset}", set.name());
            }
        }
    }
}
