//! Maximises a supermodular quadratic over the corners of a box, by a minimum cut.
//!
//! With every Hᵢⱼ ≥ 0, a corner loses 2·Hᵢⱼ for each pair on opposite sides and 2·|gᵢ| for each
//! variable on its own worse side. The best corner is therefore a minimum cut. Dinic's maximum-flow
//! algorithm finds it in O(n⁴) at worst, where trying every corner takes 2ⁿ.

use std::collections::VecDeque;

use crate::error::require;
use crate::{Result, Runner};

/// Couplings below this part of the largest change no digit of the maximum.
const NEGLIGIBLE: f64 = 1e-19;

const UNREACHED: usize = usize::MAX;

/// Where s = +1 in the maximum of gᵀs + ½sᵀHs over s = ±1. H is symmetric, and at least 0.
pub fn highest_corner(slope: &[f64], coupling: &[f64], runner: &mut Runner) -> Result<Vec<bool>> {
    let size = slope.len();
    require!(coupling.len() == size * size, "the coupling must match the slope");
    require!(slope.iter().chain(coupling).all(|x| x.is_finite()), "the cost must be finite");
    let least = NEGLIGIBLE * coupling.iter().copied().fold(0.0, f64::max);
    let mut network = Network {
        surplus: slope.to_vec(),
        residual: coupling.iter().map(|&h| if h > least { h } else { 0.0 }).collect(),
        distance: Vec::new(),
        next: Vec::new(),
    };
    let mut poll = runner.poller();
    while network.build_level_graph() {
        poll()?;
        for source in 0..size {
            while network.surplus[source] > 0.0 {
                let Some(sent) = network.augment(source, network.surplus[source]) else { break };
                network.surplus[source] -= sent;
            }
        }
    }
    Ok(network.distance.iter().map(|&distance| distance != UNREACHED).collect())
}

struct Network {
    /// What each node has yet to send, or if negative to receive.
    surplus: Vec<f64>,
    /// The residual capacity between each pair, row by row.
    residual: Vec<f64>,
    /// Each node's level: its distance from the nearest node with a surplus.
    distance: Vec<usize>,
    /// The first neighbour not yet found to be a dead end.
    next: Vec<usize>,
}

impl Network {
    /// Returns whether any surplus can still reach a deficit.
    fn build_level_graph(&mut self) -> bool {
        let size = self.surplus.len();
        self.next = vec![0; size];
        self.distance = self.surplus.iter().map(|&s| if s > 0.0 { 0 } else { UNREACHED }).collect();
        let mut queue: VecDeque<usize> = (0..size).filter(|&i| self.distance[i] == 0).collect();
        let mut open = false;
        while let Some(from) = queue.pop_front() {
            open |= self.surplus[from] < 0.0;
            for to in 0..size {
                if self.distance[to] == UNREACHED && self.residual[from * size + to] > 0.0 {
                    self.distance[to] = self.distance[from] + 1;
                    queue.push_back(to);
                }
            }
        }
        open
    }

    /// Sends up to `most` along one shortest path to a deficit.
    fn augment(&mut self, from: usize, most: f64) -> Option<f64> {
        let size = self.surplus.len();
        if self.surplus[from] < 0.0 {
            let sent = most.min(-self.surplus[from]);
            self.surplus[from] += sent;
            return Some(sent);
        }
        while self.next[from] < size {
            let to = self.next[from];
            let residual = self.residual[from * size + to];
            if residual > 0.0
                && self.distance[to] == self.distance[from] + 1
                && let Some(sent) = self.augment(to, most.min(residual))
            {
                self.residual[from * size + to] -= sent;
                self.residual[to * size + from] += sent;
                return Some(sent);
            }
            self.next[from] += 1;
        }
        None
    }
}
