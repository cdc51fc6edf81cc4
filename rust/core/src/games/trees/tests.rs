use super::*;
use crate::InstructionSet;

/// The arrays of an [`Ensemble`] of random trees, on cells that are small whole numbers or missing.
#[derive(Default)]
struct Forest {
    starts: Vec<u32>,
    left: Vec<i32>,
    right: Vec<i32>,
    feature: Vec<i32>,
    threshold: Vec<f64>,
    missing_goes_left: Vec<bool>,
    category_set: Vec<i32>,
    values: Vec<f64>,
    first_output: Vec<u32>,
}

const WIDTH: usize = 2;
const OUTPUTS: usize = 3;

impl Forest {
    /// Each split's children go on with the chances in `growth`.
    fn random(rng: &mut fastrand::Rng, features: i32, depth: usize, growth: [f64; 2]) -> Self {
        let mut forest = Self { starts: vec![0], ..Self::default() };
        for tree in 0..3 {
            let mut depths = vec![if tree == 2 { 0 } else { depth }];
            let mut node = 0;
            while let Some(&below) = depths.get(node) {
                let child = if below > 0 { depths.len() as i32 } else { -1 };
                if below > 0 {
                    depths.extend(growth.map(|p| if rng.f64() < p { below - 1 } else { 0 }));
                }
                forest.left.push(child);
                forest.right.push(child + 1);
                forest.feature.push(rng.i32(0..features));
                forest.threshold.push(f64::from(rng.i32(1..4)));
                forest.missing_goes_left.push(rng.bool());
                forest.category_set.push(rng.i32(-6..2));
                forest.values.extend([rng.f64() - 0.5, f64::from(rng.i32(0..2))]);
                node += 1;
            }
            forest.starts.push(forest.left.len() as u32);
            forest.first_output.push(tree % 2);
        }
        forest
    }

    fn ensemble(&self) -> Ensemble<'_> {
        Ensemble {
            starts: &self.starts,
            left: &self.left,
            right: &self.right,
            feature: &self.feature,
            threshold: &self.threshold,
            missing_goes_left: &self.missing_goes_left,
            category_set: &self.category_set,
            category_starts: &[0, 1, 2],
            category_bits: &[0b01011, 0b10101],
            values: &self.values,
            width: WIDTH,
            first_output: &self.first_output,
            outputs: OUTPUTS,
        }
    }
}

/// All but a `spread` of the cells are 0, which goes left at every split.
fn cells(rng: &mut fastrand::Rng, count: usize, spread: f64) -> Vec<f64> {
    let choices = [f64::NAN, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0, 40.0];
    (0..count).map(|_| if rng.f64() < spread { choices[rng.usize(..8)] } else { 0.0 }).collect()
}

/// One row against one background row, by following both wherever they part.
struct Pair<'a> {
    games: TreeGames<'a>,
    tree: usize,
    row: usize,
    other: usize,
}

impl Pair<'_> {
    /// `sides` holds the players who must be in, and those who must be out.
    fn add(&self, node: usize, sides: &mut [Vec<usize>; 2], found: &mut [f64]) {
        let TreeGames { ensemble, rows, background, player_of } = self.games;
        let Some(children) = ensemble.children(self.tree, node) else {
            let players = found.len() / OUTPUTS / rows.rows;
            let (s, t) = (sides[0].len(), sides[1].len());
            let weight: f64 = (1..=s).map(|k| k as f64 / (k + t) as f64).product();
            for place in 0..WIDTH {
                let output = ensemble.first_output[self.tree] as usize + place;
                let value = ensemble.values[node * WIDTH + place] / background.rows as f64;
                for (side, sign) in sides.iter().zip([1.0, -1.0]) {
                    for player in side {
                        found[(output * players + player) * rows.rows + self.row] +=
                            sign * value * weight / side.len() as f64;
                    }
                }
            }
            return;
        };
        let feature = ensemble.feature[node] as usize;
        let player = player_of[feature] as usize;
        let next = [(rows, self.row), (background, self.other)].map(|(table, row)| {
            let cell = table.cells[feature * table.rows + row];
            children[usize::from(!ensemble.split(node).goes_left(cell))]
        });
        let side = sides.iter().position(|side| side.contains(&player));
        if side.is_some() || next[0] == next[1] {
            return self.add(next[side.unwrap_or(0)], sides, found);
        }
        for side in 0..2 {
            sides[side].push(player);
            self.add(next[side], sides, found);
            sides[side].pop();
        }
    }
}

fn pair_by_pair(games: TreeGames, length: usize) -> Vec<f64> {
    let mut found = vec![0.0; length];
    for tree in 0..games.ensemble.trees() {
        for row in 0..games.rows.rows {
            for other in 0..games.background.rows {
                let root = games.ensemble.starts[tree] as usize;
                Pair { games, tree, row, other }.add(root, &mut Default::default(), &mut found);
            }
        }
    }
    found
}

#[test]
fn every_method_agrees_with_following_each_pair_of_rows() {
    let rng = &mut fastrand::Rng::with_seed(1);
    // Features, features to a player, depth, growth, spread of the cells, rows, background rows.
    let cases = [
        (5, 1, 4, [1.0, 1.0], 1.0, 70, 9),
        (6, 2, 7, [0.9, 0.9], 1.0, 2 * BLOCK_ROWS + 1, 3),
        (40, 1, 13, [1.0, 0.2], 0.6, 900, 150),
        (30, 1, 18, [0.9, 0.6], 0.8, 1, 131),
        (30, 1, 18, [0.9, 0.6], 0.8, 3, 1),
        (200, 1, 150, [1.0, 0.0], 0.05, 40, 140),
    ];
    for (features, together, depth, growth, spread, rows, background) in cases {
        let forest = Forest::random(rng, features as i32, depth, growth);
        let tables = [rows, background].map(|rows| cells(rng, rows * features, spread));
        let games = TreeGames {
            ensemble: forest.ensemble(),
            rows: Columns { cells: &tables[0], rows },
            background: Columns { cells: &tables[1], rows: background },
            player_of: &(0..features as u32).map(|x| x / together).collect::<Vec<_>>(),
        };
        let expected = pair_by_pair(games, OUTPUTS * features / together as usize * rows);
        for instructions in InstructionSet::available() {
            let on = |threads| {
                let mut runner = Runner { threads: Some(threads), instructions, watcher: None };
                games.shapley(&mut runner).unwrap()
            };
            let found = on(1);
            assert_eq!(found, on(3));
            assert_eq!(found.len(), expected.len());
            for (a, b) in found.iter().zip(&expected) {
                assert!((a - b).abs() < 1e-11, "{a} and {b}, at depth {depth}");
            }
        }
    }
}

#[test]
fn arrays_that_are_no_trees_are_refused() {
    let faults: [fn(&mut Forest); 5] = [
        |forest| forest.left[1] = 0,
        |forest| forest.right[0] = -1,
        |forest| forest.feature[0] = 2,
        |forest| forest.category_set[0] = 2,
        |forest| forest.first_output[0] = 2,
    ];
    for fault in faults {
        let mut forest = Forest::random(&mut fastrand::Rng::with_seed(1), 2, 3, [1.0, 1.0]);
        assert_eq!(forest.ensemble().checked_depth(2).unwrap(), 3);
        fault(&mut forest);
        assert!(forest.ensemble().checked_depth(2).is_err());
    }
}
