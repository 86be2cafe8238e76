use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::GrainInserter;
use super::bits::{Bits, write_leb128};
use super::parameters::{Samples, before_rounding, parameters_for};
use snlm_core::FilmGrain;

const SAMPLES: Samples = Samples { depth: 8, black: 16, has_chroma: true };

#[test]
fn faint_grain_is_raised_and_strong_grain_lowered_for_the_rounding() {
    // Noise of σ 0.304 passes ±0.5 with a probability of 0.1.
    assert!((before_rounding(0.1f32.sqrt()) - 0.304).abs() < 0.005);
    assert!((before_rounding(0.1) - 0.194).abs() < 0.005);
    assert!((before_rounding(0.999) - before_rounding(1.001)).abs() < 0.01);
    assert_eq!(before_rounding(0.0), 0.0);
}

#[test]
fn the_scaling_uses_the_finest_steps_that_reach_the_level() {
    for (sigma, shift, scaling) in [(2.0, 11, 127), (6.0, 10, 192), (20.0, 8, 160), (90.0, 8, 255)] {
        let mut strength = FilmGrain::default();
        strength.luma = [sigma; 8];
        let grain = parameters_for(&strength, SAMPLES);
        assert_eq!(grain.scaling_shift, shift);
        assert_eq!(grain.scaling_points_y[..3], [[18, 0], [22, scaling], [48, scaling]]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_size_is_read_as_it_was_written(size in 0usize..1 << 32) {
        let mut bytes = Vec::new();
        write_leb128(size, &mut bytes);
        prop_assert_eq!(Bits::new(&bytes).leb128().unwrap(), size);
    }

    #[test]
    fn any_headers_are_refused_or_keep_the_tiles(
        sequence in prop::collection::vec(any::<u8>(), 24),
        frames in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..100), 1..20),
    ) {
        const TILES: [u8; 1024] = [0; 1024];
        let obu = |kind: u8, payload: &[u8]| {
            let mut obu = vec![kind << 3 | 2];
            write_leb128(payload.len(), &mut obu);
            [&obu, payload].concat()
        };
        let mut inserter = GrainInserter::default();
        if inserter.announce(&mut obu(1, &sequence)).is_ok() {
            for header in frames {
                let unit = obu(6, &[&header[..], &TILES, b"end"].concat());
                let rewritten = inserter.insert(&unit, |_| parameters_for(&FilmGrain::default(), SAMPLES));
                prop_assert!(rewritten.ok().is_none_or(|unit| unit.ends_with(b"end")));
            }
        }
    }
}
