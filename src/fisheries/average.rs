//! Means of the few numbers that a stock has for its years or ages.

/// The terms are added in their order: a prior's data come from this, and stored draws are read
/// only under the same data to the last bit. The mean of nothing is NaN.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut count = 0;
    let total: f64 = values.into_iter().inspect(|_| count += 1).sum();
    total / f64::from(count)
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(f64::ln)).exp()
}
