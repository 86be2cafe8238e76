//! Medians and quantiles.

/// Zero if there are no values.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values, 0.5)
}

/// The value of the nearest rank that `share` of the values lie below; zero if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f32>, share: f32) -> f32 {
    let mut values: Vec<_> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32).round() as usize, f32::total_cmp).1
}

/// The value below which `share` of the weight lies, among `(value, weight)` pairs.
pub(crate) fn weighted_quantile(pairs: impl IntoIterator<Item = (f32, f32)>, share: f64) -> f32 {
    let mut pairs: Vec<_> = pairs.into_iter().collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut remaining = share * pairs.iter().map(|&(_, weight)| f64::from(weight)).sum::<f64>();
    let reached = pairs.iter().find(|&&(_, weight)| {
        remaining -= f64::from(weight);
        remaining < 0.0
    });
    reached.or(pairs.last()).map_or(0.0, |&(value, _)| value)
}

/// As [`quantile`], but the rank is rounded down, and `values` are reordered in place.
pub(crate) fn lower_quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32) as usize, f32::total_cmp).1
}
