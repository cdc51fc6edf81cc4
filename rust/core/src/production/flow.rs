//! How expected stock follows from production.

#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub forecast: &'a [f64],
    pub initial_stock: f64,
    /// The most that each period can make, which may be infinite.
    pub capacity: &'a [f64],
}

impl Flow<'_> {
    /// The closing stocks under full production.
    pub(super) fn most(&self) -> Vec<f64> {
        let mut stock = self.initial_stock;
        let next = |(demand, capacity): (&f64, &f64)| {
            stock = stock - demand + capacity;
            stock
        };
        self.forecast.iter().zip(self.capacity).map(next).collect()
    }

    /// The first period in which full production leaves less than `wanted`, and by how much.
    pub(super) fn first_lack(&self, wanted: &[f64]) -> Option<(usize, f64)> {
        let lacks = wanted.iter().zip(self.most()).map(|(wanted, most)| wanted - most);
        lacks.enumerate().find(|(period, lack)| *lack > self.rounding(*period))
    }

    /// The error in a closing stock that is a difference of sums.
    fn rounding(&self, period: usize) -> f64 {
        1e-13 * (self.initial_stock.abs() + self.forecast[..=period].iter().sum::<f64>())
    }

    /// The least production that closes each period at `wanted` or above, as far as capacity
    /// allows, and the closing stocks. What a period cannot make itself is made as late as possible
    /// before it, and a surplus is carried forward.
    pub(super) fn produce_up_to(&self, wanted: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let most = self.most();
        let reachable = |t: usize| match wanted[t] - most[t] {
            lack if lack > 0.0 && lack > self.rounding(t) => most[t],
            _ => wanted[t],
        };
        let mut stocks: Vec<f64> = (0..wanted.len()).map(reachable).collect();
        for t in (1..stocks.len()).rev() {
            stocks[t - 1] = stocks[t - 1].max(stocks[t] + self.forecast[t] - self.capacity[t]);
        }
        let mut opening = self.initial_stock;
        let produce = |(t, stock): (usize, &mut f64)| {
            let left = opening - self.forecast[t];
            opening = stock.max(left);
            *stock = opening;
            (opening - left).min(self.capacity[t])
        };
        (stocks.iter_mut().enumerate().map(produce).collect(), stocks)
    }
}
