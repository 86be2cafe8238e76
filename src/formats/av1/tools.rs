//! Passes the parts of a frame header that set up one coding tool each (5.9.11 to 5.9.25).

use anyhow::Result;

use super::bits::Bits;
use super::sequence_header::SequenceHeader;

/// What each segment adds to the frame's quantiser index.
pub(super) type SegmentQuantisers = [i32; 8];

/// In luma samples.
const MAX_TILE_WIDTH: u32 = 4096;
const MAX_TILE_AREA: u32 = 4096 * 2304;
const MAX_TILES_A_SIDE: u32 = 64;

/// The least k for which `unit` × 2ᵏ reaches `target`.
fn tile_log2(unit: u32, target: u32) -> u32 {
    target.div_ceil(unit).next_power_of_two().ilog2()
}

pub(super) fn tile_info(bits: &mut Bits, sequence: &SequenceHeader, size: [u32; 2]) -> Result<()> {
    let side = if sequence.use_128x128_superblock { 128 } else { 64 };
    let [columns, rows] = size.map(|samples| samples.div_ceil(side));
    let least_columns_log2 = tile_log2(MAX_TILE_WIDTH / side, columns);
    let least_log2 = least_columns_log2.max(tile_log2(MAX_TILE_AREA / (side * side), columns * rows));
    let tiles_log2 = if bits.flag()? {
        let columns_log2 = uniform_tiles(bits, least_columns_log2, columns)?;
        columns_log2 + uniform_tiles(bits, least_log2.saturating_sub(columns_log2), rows)?
    } else {
        let (columns_log2, widest) = listed_tiles(bits, MAX_TILE_WIDTH / side, columns)?;
        let most_area = (columns * rows) >> if least_log2 > 0 { least_log2 + 1 } else { 0 };
        columns_log2 + listed_tiles(bits, (most_area / widest).max(1), rows)?.0
    };
    // context_update_tile_id and tile_size_bytes_minus_1
    bits.skip(if tiles_log2 > 0 { tiles_log2 + 2 } else { 0 })
}

/// Gives log₂ of the tiles along a side of so many `superblocks`.
fn uniform_tiles(bits: &mut Bits, mut log2: u32, superblocks: u32) -> Result<u32> {
    while log2 < tile_log2(1, superblocks.min(MAX_TILES_A_SIDE)) && bits.flag()? {
        log2 += 1;
    }
    Ok(log2)
}

/// The same, and the longest tile.
fn listed_tiles(bits: &mut Bits, limit: u32, mut superblocks: u32) -> Result<(u32, u32)> {
    let (mut count, mut longest) = (0, 1);
    while superblocks > 0 {
        let length = bits.below(superblocks.min(limit))? + 1;
        (count, longest, superblocks) = (count + 1, longest.max(length), superblocks - length);
    }
    Ok((tile_log2(1, count), longest))
}

/// Gives `base_q_idx`, and whether any plane's quantiser differs from it.
pub(super) fn quantization_params(bits: &mut Bits, sequence: &SequenceHeader) -> Result<(i32, bool)> {
    let has_offset = |bits: &mut Bits| anyhow::Ok(bits.flag()? && bits.signed(7)? != 0);
    let (base_q_idx, mut has_offsets) = (bits.read(8)? as i32, has_offset(bits)?);
    if !sequence.mono_chrome {
        let diff_uv_delta = sequence.separate_uv_delta_q && bits.flag()?;
        for _ in 0..if diff_uv_delta { 4 } else { 2 } {
            has_offsets |= has_offset(bits)?;
        }
    }
    bits.skip_optional(if sequence.separate_uv_delta_q { 12 } else { 8 })?; // qm_y, qm_u, qm_v
    Ok((base_q_idx, has_offsets))
}

/// `inherited` are those of the primary reference frame, if there is one.
pub(super) fn segmentation_params(
    bits: &mut Bits,
    inherited: Option<SegmentQuantisers>,
) -> Result<SegmentQuantisers> {
    /// Of the features after the quantiser, signs included.
    const FEATURE_BITS: [u32; 7] = [7, 7, 7, 7, 3, 0, 0];
    let mut offsets = SegmentQuantisers::default();
    if !bits.flag()? {
        return Ok(offsets);
    }
    if let Some(inherited) = inherited {
        bits.skip_optional(1)?; // segmentation_update_map, segmentation_temporal_update
        if !bits.flag()? {
            return Ok(inherited);
        }
    }
    for offset in &mut offsets {
        *offset = if bits.flag()? { bits.signed(9)? } else { 0 };
        for count in FEATURE_BITS {
            bits.skip_optional(count)?;
        }
    }
    Ok(offsets)
}

pub(super) fn loop_filter_params(bits: &mut Bits, sequence: &SequenceHeader) -> Result<()> {
    let filters_luma = bits.read(12)? != 0;
    bits.skip(if filters_luma && !sequence.mono_chrome { 12 } else { 0 })?;
    bits.skip(3)?; // loop_filter_sharpness
    if bits.flag()? && bits.flag()? {
        // The deltas of eight references and two modes.
        for _ in 0..10 {
            bits.skip_optional(7)?;
        }
    }
    Ok(())
}

pub(super) fn cdef_params(bits: &mut Bits, sequence: &SequenceHeader) -> Result<()> {
    if !sequence.enable_cdef {
        return Ok(());
    }
    bits.skip(2)?; // cdef_damping_minus_3
    let strengths = 1 << bits.read(2)?;
    bits.skip(strengths * if sequence.mono_chrome { 6 } else { 12 })
}

pub(super) fn lr_params(bits: &mut Bits, sequence: &SequenceHeader) -> Result<()> {
    if !sequence.enable_restoration {
        return Ok(());
    }
    let restores_luma = bits.read(2)? != 0;
    let restores_chroma = !sequence.mono_chrome && bits.read(4)? != 0;
    if restores_luma || restores_chroma {
        bits.skip_optional((!sequence.use_128x128_superblock).into())?; // lr_unit_shift, lr_unit_extra_shift
    }
    bits.skip((restores_chroma && sequence.is_420).into()) // lr_uv_shift
}

pub(super) fn global_motion_params(bits: &mut Bits, allow_high_precision_mv: bool) -> Result<()> {
    for _ in 0..7 {
        if !bits.flag()? {
            continue;
        }
        // Rotation and zoom, a translation alone, or an affine map.
        let (count, magnitude_bits) = if bits.flag()? {
            (4, 12)
        } else if bits.flag()? {
            (2, 8 + u32::from(allow_high_precision_mv))
        } else {
            (6, 12)
        };
        for _ in 0..count {
            skip_subexp(bits, (2 << magnitude_bits) + 1)?;
        }
    }
    Ok(())
}

/// `decode_subexp` (5.9.28)
fn skip_subexp(bits: &mut Bits, symbols: u32) -> Result<()> {
    let (mut passed, mut width) = (0, 3);
    while symbols > passed + (3 << width) {
        if !bits.flag()? {
            return bits.skip(width);
        }
        (passed, width) = (passed + (1 << width), width + u32::from(passed > 0));
    }
    bits.below(symbols - passed).map(drop)
}
