//! What a sequence header says about the layout of frame headers (5.5).

use anyhow::{Result, ensure};

use super::bits::Bits;

#[derive(Clone, Default)]
pub(super) struct SequenceHeader {
    pub reduced_still_picture_header: bool,
    pub frame_size_bits: [u32; 2],
    pub max_frame_size: [u32; 2],
    /// The bits of a frame's id, and of a difference between two; zero if frames have none.
    pub frame_id_bits: u32,
    pub delta_frame_id_bits: u32,
    pub use_128x128_superblock: bool,
    pub enable_warped_motion: bool,
    pub enable_ref_frame_mvs: bool,
    /// `None` leaves the choice to each frame.
    pub force_screen_content_tools: Option<bool>,
    pub force_integer_mv: Option<bool>,
    /// Zero if frames have no order hints.
    pub order_hint_bits: u32,
    pub enable_superres: bool,
    pub enable_cdef: bool,
    pub enable_restoration: bool,
    pub mono_chrome: bool,
    pub is_420: bool,
    pub separate_uv_delta_q: bool,
    /// The place of `film_grain_params_present`, in bits.
    pub film_grain_flag: usize,
}

impl SequenceHeader {
    pub fn parse(payload: &[u8]) -> Result<Self> {
        let (bits, mut header) = (&mut Bits::new(payload), Self::default());
        let profile = bits.read(3)?;
        bits.skip(1)?; // still_picture
        header.reduced_still_picture_header = bits.flag()?;
        let is_full = !header.reduced_still_picture_header;
        if is_full {
            skip_operating_points(bits)?;
        } else {
            bits.skip(5)?; // seq_level_idx
        }
        header.frame_size_bits = [bits.read(4)? + 1, bits.read(4)? + 1];
        let [across, down] = header.frame_size_bits;
        header.max_frame_size = [bits.read(across)? + 1, bits.read(down)? + 1];
        if is_full && bits.flag()? {
            header.delta_frame_id_bits = bits.read(4)? + 2;
            header.frame_id_bits = header.delta_frame_id_bits + bits.read(3)? + 1;
        }
        header.use_128x128_superblock = bits.flag()?;
        bits.skip(2)?; // enable_filter_intra, enable_intra_edge_filter
        if is_full {
            header.read_inter_tools(bits)?;
        }
        [header.enable_superres, header.enable_cdef, header.enable_restoration] =
            [bits.flag()?, bits.flag()?, bits.flag()?];
        header.read_color_config(bits, profile)?;
        header.film_grain_flag = bits.position()?;
        ensure!(!bits.flag()?, "it makes film grain of its own; leave out that option, or --grain");
        Ok(header)
    }

    fn read_inter_tools(&mut self, bits: &mut Bits) -> Result<()> {
        let forced = |bits: &mut Bits| if bits.flag()? { Ok(None) } else { bits.flag().map(Some) };
        bits.skip(2)?; // enable_interintra_compound, enable_masked_compound
        self.enable_warped_motion = bits.flag()?;
        bits.skip(1)?; // enable_dual_filter
        let enable_order_hint = bits.flag()?;
        if enable_order_hint {
            bits.skip(1)?; // enable_jnt_comp
            self.enable_ref_frame_mvs = bits.flag()?;
        }
        self.force_screen_content_tools = forced(bits)?;
        if self.force_screen_content_tools != Some(false) {
            self.force_integer_mv = forced(bits)?;
        }
        if enable_order_hint {
            self.order_hint_bits = bits.read(3)? + 1;
        }
        Ok(())
    }

    fn read_color_config(&mut self, bits: &mut Bits, profile: u32) -> Result<()> {
        /// BT.709 primaries, the sRGB curve and the identity matrix, a byte each.
        const SRGB: u32 = 0x01_0d_00;
        let high_bitdepth = bits.flag()?;
        let twelve_bit = profile == 2 && high_bitdepth && bits.flag()?;
        self.mono_chrome = profile != 1 && bits.flag()?;
        let is_srgb = bits.flag()? && bits.read(24)? == SRGB;
        if self.mono_chrome {
            return bits.skip(1); // color_range
        }
        if !is_srgb {
            bits.skip(1)?; // color_range
            self.is_420 = profile == 0 || (twelve_bit && bits.flag()? && bits.flag()?);
            bits.skip(if self.is_420 { 2 } else { 0 })?; // chroma_sample_position
        }
        self.separate_uv_delta_q = bits.flag()?;
        Ok(())
    }
}

fn skip_operating_points(bits: &mut Bits) -> Result<()> {
    // num_units_in_display_tick and time_scale
    if bits.skip_optional(64)? {
        if bits.flag()? {
            bits.skip_uvlc()?; // num_ticks_per_picture_minus_1
        }
        ensure!(!bits.flag()?, "it has a decoder model");
    }
    let has_display_delay = bits.flag()?;
    for _ in 0..=bits.read(5)? {
        ensure!(bits.read(12)? == 0, "it has layers");
        let level = bits.read(5)?;
        bits.skip((level > 7).into())?; // seq_tier
        if has_display_delay {
            bits.skip_optional(4)?;
        }
    }
    Ok(())
}
