//! Divides a long series into groups that fit in memory.

use std::ops::Range;

/// More volumes in a group would gain little, and the transform's cost grows with their square.
const MOST_VOLUMES: u64 = 128;
/// A group takes about this many bytes at most, unless it would have fewer volumes than that.
const GROUP_BYTES: u64 = 2 << 30;
const FEWEST_VOLUMES: u64 = 8;

/// Divides a series into groups of nearly equal length. `volume_bytes` is what the caller holds for
/// each volume of a group.
pub(crate) fn groups(volumes: u64, volume_bytes: u64) -> impl Iterator<Item = Range<u64>> {
    let count = volumes.div_ceil((GROUP_BYTES / volume_bytes).clamp(FEWEST_VOLUMES, MOST_VOLUMES));
    let edge = move |group: u64| (u128::from(group) * u128::from(volumes) / u128::from(count)) as u64;
    (0..count).map(move |group| edge(group)..edge(group + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_cover_the_series_evenly_within_their_memory() {
        let lengths =
            |volumes, bytes| groups(volumes, bytes).map(|group| group.end - group.start).collect::<Vec<_>>();
        assert_eq!(lengths(2, 1000), [2]);
        assert_eq!(lengths(129, 1000), [64, 65]);
        assert_eq!(lengths(1200, 104 * 104 * 72 * 9), [120; 10]);
        assert_eq!(lengths(50, 100 << 20), [16, 17, 17]);
        assert_eq!(lengths(9, 1 << 40), [4, 5]);
    }
}
