//! Film grain parameters for a level of grain: white, and scaled by luma alone.

use std::io;

use av1_grain::{DEFAULT_GRAIN_SEED, GrainTableSegment};
use bitstream_io::BitWrite;

use snlm_core::{FilmGrain, PlaneNoise};

/// The decoder adds its template × scaling / 2^`scaling_shift`. This is the template's σ in 8-bit levels.
const TEMPLATE_SIGMA: f32 = 32.0;
const SCALING_SHIFTS: [u8; 4] = [11, 10, 9, 8];
/// The grain rises from none to its level between so many levels above black. That keeps letterbox bars
/// clean, even where the encoder has moved them by a level.
const FADE_FROM_BLACK: [u8; 2] = [2, 6];

/// What of the pictures decides the parameters.
#[derive(Clone, Copy)]
pub(super) struct Samples {
    pub depth: u32,
    /// On the 0-255 scale.
    pub black: u8,
    pub has_chroma: bool,
}

/// The times are left at zero.
pub(super) fn parameters_for(level: &FilmGrain, samples: Samples) -> GrainTableSegment {
    let step = 256.0 / (1 << samples.depth) as f32;
    let [luma, chroma] =
        [level.luma, level.chroma].map(|curve| curve.map(|sigma| step * before_rounding(sigma / step)));
    let scaling = |sigma: f32, shift: u8| (sigma / TEMPLATE_SIGMA * f32::from(1u16 << shift)).round();
    // The finest steps that reach the strongest grain.
    let strongest = luma.into_iter().chain(chroma).fold(0.0, f32::max);
    let shift = SCALING_SHIFTS.into_iter().find(|&shift| scaling(strongest, shift) <= 255.0).unwrap_or(8);
    let points = |curve: [f32; PlaneNoise::RANGES]| {
        let point = move |range: usize| {
            let middle = (range * PlaneNoise::RANGE_WIDTH + PlaneNoise::RANGE_WIDTH / 2) as u8;
            [
                if range == 0 { samples.black + FADE_FROM_BLACK[1] } else { middle },
                scaling(curve[range], shift) as u8,
            ]
        };
        [[samples.black + FADE_FROM_BLACK[0], 0]].into_iter().chain((0..PlaneNoise::RANGES).map(point))
    };
    let chroma_points = || points(chroma).filter(|_| samples.has_chroma).collect();
    GrainTableSegment {
        start_time: 0,
        end_time: 0,
        scaling_points_y: points(luma).collect(),
        scaling_points_cb: chroma_points(),
        scaling_points_cr: chroma_points(),
        scaling_shift: shift,
        // No autoregression, and none of luma's grain in chroma.
        ar_coeff_lag: 0,
        ar_coeffs_y: Default::default(),
        ar_coeffs_cb: [0].into_iter().collect(),
        ar_coeffs_cr: [0].into_iter().collect(),
        ar_coeff_shift: 6,
        // Chroma's curves are read at luma × (192 - 128) / 64 + chroma × (128 - 128) / 64 + (256 - 256).
        cb_mult: 128,
        cb_luma_mult: 192,
        cb_offset: 256,
        cr_mult: 128,
        cr_luma_mult: 192,
        cr_offset: 256,
        overlap_flag: true,
        chroma_scaling_from_luma: false,
        grain_scale_shift: 0,
        random_seed: DEFAULT_GRAIN_SEED,
    }
}

/// The σ of the normal noise that has σ `wanted` once it is rounded to whole numbers, as the decoder does.
pub(super) fn before_rounding(wanted: f32) -> f32 {
    // Rounding adds a variance of 1/12 to strong noise, and takes most of faint noise away.
    if wanted > 1.0 {
        return (wanted * wanted - 1.0 / 12.0).sqrt();
    }
    let rounded_variance = |sigma: f32| {
        let deviations = (0..200).map(|index| (index as f32 + 0.5) / 40.0);
        let weighted = deviations.map(|z| ((-0.5 * z * z).exp(), (z * sigma).round().powi(2)));
        let (total, sum) =
            weighted.fold((0.0, 0.0), |(total, sum), (p, square)| (total + p, sum + p * square));
        sum / total
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..12 {
        let middle = (low + high) / 2.0;
        *if rounded_variance(middle) < wanted * wanted { &mut low } else { &mut high } = middle;
    }
    low
}

/// `film_grain_params` (5.9.30), for parameters that come from [`parameters_for`].
pub(super) fn write_film_grain_params(
    bits: &mut impl BitWrite,
    grain: &GrainTableSegment,
    mono_chrome: bool,
    is_inter_frame: bool,
) -> io::Result<()> {
    let mut put = |count: u32, value: u16| bits.write_unsigned_var(count, value);
    put(1, 1)?; // apply_grain
    put(16, grain.random_seed)?;
    if is_inter_frame {
        put(1, 1)?; // update_grain
    }
    let curves = [&grain.scaling_points_y[..], &grain.scaling_points_cb, &grain.scaling_points_cr];
    for (plane, points) in curves.into_iter().enumerate().take(if mono_chrome { 1 } else { 3 }) {
        if plane == 1 {
            put(1, grain.chroma_scaling_from_luma.into())?;
        }
        put(4, points.len() as u16)?;
        points.as_flattened().iter().try_for_each(|&value| put(8, value.into()))?;
    }
    put(2, u16::from(grain.scaling_shift) - 8)?;
    put(2, grain.ar_coeff_lag.into())?;
    let has_chroma = !mono_chrome && !grain.scaling_points_cb.is_empty();
    for &coefficient in grain.ar_coeffs_cb.iter().chain(&grain.ar_coeffs_cr).filter(|_| has_chroma) {
        put(8, (i16::from(coefficient) + 128) as u16)?;
    }
    put(2, u16::from(grain.ar_coeff_shift) - 6)?;
    put(2, grain.grain_scale_shift.into())?;
    let mixes = [
        (grain.cb_mult, grain.cb_luma_mult, grain.cb_offset),
        (grain.cr_mult, grain.cr_luma_mult, grain.cr_offset),
    ];
    for (of_chroma, of_luma, offset) in mixes.into_iter().filter(|_| has_chroma) {
        put(8, of_chroma.into())?;
        put(8, of_luma.into())?;
        put(9, offset)?;
    }
    put(1, grain.overlap_flag.into())?;
    put(1, 0) // clip_to_restricted_range
}
