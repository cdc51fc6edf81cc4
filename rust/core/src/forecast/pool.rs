//! The sample of items that a catalogue learns from, and the rate at which its new items launch.

use super::counts::Counts;
use super::history::{Histories, observed};
use super::outlook::Launch;
use crate::runner::Workload;
use crate::{Result, Runner};

/// More periods than these, over all items, would cost time and add little to what they share.
const POOLED_PERIODS: usize = 250_000;

const ITEMS_PER_TASK: usize = 1024;

pub(super) struct Pool {
    /// Items that have sold, with their horizons, in an order that depends on their demand alone.
    pub sample: Vec<(Counts, usize)>,
    pub launch: Launch,
}

impl Pool {
    /// From the last `periods` of each history.
    pub fn draw(
        histories: Histories,
        horizons: &[usize],
        periods: usize,
        runner: &mut Runner,
    ) -> Result<Self> {
        let history = |item: usize| {
            let whole = histories.of(item);
            &whole[whole.len() - periods..]
        };
        // Early on, slow movers' first sales would pass for launches.
        let lately = periods / 2;
        let items = horizons.len();
        let workload = Workload {
            tasks: items.div_ceil(ITEMS_PER_TASK),
            steps: items as u64,
            nanoseconds_per_step: 5.0 * periods as f64,
        };
        let tasks = runner.map(workload, |task, pulse| {
            pulse.advance(0)?;
            let (mut keys, mut unsold) = (Vec::new(), 0);
            let from_first = horizons.iter().enumerate().skip(task * ITEMS_PER_TASK);
            for (item, &horizon) in from_first.take(ITEMS_PER_TASK) {
                if let Some(counts) = Counts::new(history(item)) {
                    keys.push((counts.hash(), horizon, item));
                } else if observed(history(item)).all(|demand| demand == 0.0) {
                    unsold += observed(&history(item)[lately..]).count();
                }
            }
            Ok((keys, unsold))
        })?;
        let unsold: usize = tasks.iter().map(|(_, unsold)| unsold).sum();
        let mut keys: Vec<_> = tasks.into_iter().flat_map(|(keys, _)| keys).collect();
        keys.sort_unstable();
        let drawn = keys.len().min(POOLED_PERIODS.div_ceil(periods.max(1)));
        let sample: Vec<_> = keys[..drawn]
            .iter()
            .filter_map(|&(_, horizon, item)| Some((Counts::new(history(item))?, horizon)))
            .collect();

        let mut waited = unsold as f64 * drawn as f64 / keys.len().max(1) as f64;
        let (mut launches, mut demand) = (0.0, 0.0);
        for (counts, _) in sample.iter().filter(|(counts, _)| counts.first_sale > lately) {
            let before = observed(&counts.values[lately..counts.first_sale]).count();
            if before > 0 {
                waited += (before + 1) as f64;
                (launches, demand) = (launches + 1.0, demand + counts.mean * counts.unit);
            }
        }
        let launch = match launches {
            0.0 => Launch::default(),
            _ => Launch { chance: launches / waited, demand: demand / launches },
        };
        Ok(Self { sample, launch })
    }
}
