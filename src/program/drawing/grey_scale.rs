//! The values that a preview of a volume shows as black and as white.

/// The share of the voxels that may be clipped at each end of the grey scale.
const CLIPPED: f64 = 0.002;
/// Air, and soft tissue with fat, in Hounsfield units.
const AIR: std::ops::Range<f32> = -1100.0..-700.0;
const SOFT_TISSUE: std::ops::Range<f32> = -150.0..150.0;
/// The usual windows of CT for the brain and for the body.
const BRAIN_WINDOW: (f32, f32) = (0.0, 80.0);
const BODY_WINDOW: (f32, f32) = (-160.0, 240.0);

/// All but the extremes of `values`; for CT, its soft tissue.
pub(crate) fn automatic(values: impl Iterator<Item = f32>) -> (f32, f32) {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f32::total_cmp);
    let clipped = (CLIPPED * values.len() as f64) as usize;
    match values.get(clipped).map(|&black| (black, values[values.len() - 1 - clipped])) {
        Some((black, white)) if black < white => for_ct(&values).unwrap_or((black, white)),
        Some((level, _)) => (level - level.abs().max(1.0), level + level.abs().max(1.0)),
        None => (0.0, 1.0),
    }
}

/// CT has a peak at air and one at water, and little between them. A signed map has no such gap.
fn for_ct(values: &[f32]) -> Option<(f32, f32)> {
    let count = |range: std::ops::Range<f32>| values.iter().filter(|value| range.contains(value)).count();
    let (air, gap, soft) = (count(AIR), count(-600.0..-200.0), count(SOFT_TISSUE));
    let is_ct = air > 2 * gap && soft > 2 * gap && 100 * air.min(soft) > values.len();
    let is_brain = 10 * count(BRAIN_WINDOW.0..BRAIN_WINDOW.1) > 7 * soft;
    is_ct.then_some(if is_brain { BRAIN_WINDOW } else { BODY_WINDOW })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn image(parts: &[(f32, f32, usize)]) -> impl Iterator<Item = f32> {
        parts.iter().flat_map(|&(from, to, count)| {
            (0..count).map(move |i| from + (to - from) * i as f32 / count as f32)
        })
    }

    #[test]
    fn only_ct_gets_a_window_for_soft_tissue() {
        let (air, bone) = ((-1010.0, -990.0, 500), (300.0, 1500.0, 100));
        assert_eq!(automatic(image(&[air, bone, (20.0, 45.0, 400)])), BRAIN_WINDOW);
        assert_eq!(automatic(image(&[air, bone, (-110.0, -90.0, 200), (40.0, 70.0, 200)])), BODY_WINDOW);
        assert_eq!(automatic(image(&[(-1000.0, 1000.0, 1000)])), (-996.0, 994.0));
    }
}
