//! Walks through a frame header to its end, where the film grain parameters belong (5.9).
//!
//! Nothing states a header's length, so every field has to be passed. Only those are kept that
//! decide which others are present.

use anyhow::{Result, ensure};

use super::bits::Bits;
use super::sequence_header::SequenceHeader;
use super::tools::{self, SegmentQuantisers};

const KEY_FRAME: u32 = 0;
const INTER_FRAME: u32 = 1;
const INTRA_ONLY_FRAME: u32 = 2;
const SWITCH_FRAME: u32 = 3;
const ALL_SLOTS: u32 = 0xff;
const PRIMARY_REF_NONE: usize = 7;
const SUPERRES_NUMERATOR: u32 = 8;

/// What later headers need to know of a frame.
#[derive(Clone, Copy, Default)]
struct Reference {
    is_key: bool,
    order_hint: u32,
    /// After super-resolution.
    size: [u32; 2],
    segments: SegmentQuantisers,
}

/// The decoder's eight slots for reference frames.
#[derive(Default)]
pub(super) struct References([Reference; 8]);

#[derive(Clone, Copy)]
pub(super) struct FrameHeader {
    pub order_hint: u32,
    pub is_shown: bool,
    /// It is a new frame that is shown now or later, and so has film grain parameters.
    pub takes_grain: bool,
    pub is_inter_frame: bool,
    /// In bits.
    pub length: usize,
}

/// One header while it is read.
struct Walk<'a> {
    bits: Bits<'a>,
    sequence: &'a SequenceHeader,
    slots: &'a mut [Reference; 8],
    frame: Reference,
    /// Before super-resolution.
    coded_width: u32,
    /// The frame's seven references; `None` in an intra frame.
    references: Option<[Reference; 7]>,
    is_error_resilient: bool,
    has_own_size: bool,
    allow_high_precision_mv: bool,
}

impl References {
    /// Reads the stream's next header, and updates the slots as a decoder would.
    pub fn read(&mut self, sequence: &SequenceHeader, payload: &[u8]) -> Result<FrameHeader> {
        let mut walk = Walk {
            bits: Bits::new(payload),
            sequence,
            slots: &mut self.0,
            frame: Reference::default(),
            coded_width: 0,
            references: None,
            is_error_resilient: true,
            has_own_size: false,
            allow_high_precision_mv: false,
        };
        let shows_existing = !sequence.reduced_still_picture_header && walk.bits.flag()?;
        if shows_existing { walk.existing_frame() } else { walk.new_frame() }
    }
}

impl SequenceHeader {
    /// How many frames `later` is shown after `earlier`. Order hints wrap around.
    pub fn distance(&self, later: u32, earlier: u32) -> i32 {
        let unused = 32 - self.order_hint_bits;
        (later.wrapping_sub(earlier) as i32).checked_shl(unused).map_or(0, |shifted| shifted >> unused)
    }
}

impl Walk<'_> {
    fn existing_frame(&mut self) -> Result<FrameHeader> {
        let frame = self.slots[self.bits.read(3)? as usize];
        if frame.is_key {
            self.slots.fill(frame);
        }
        let order_hint = frame.order_hint;
        Ok(FrameHeader { order_hint, is_shown: true, takes_grain: false, is_inter_frame: false, length: 4 })
    }

    fn new_frame(&mut self) -> Result<FrameHeader> {
        let (sequence, is_full) = (self.sequence, !self.sequence.reduced_still_picture_header);
        let kind = if is_full { self.bits.read(2)? } else { KEY_FRAME };
        let is_shown = !is_full || self.bits.flag()?;
        let takes_grain = is_shown || self.bits.flag()?;
        let is_intra = matches!(kind, KEY_FRAME | INTRA_ONLY_FRAME);
        let refreshes_all = kind == SWITCH_FRAME || (kind == KEY_FRAME && is_shown);
        self.is_error_resilient = refreshes_all || self.bits.flag()?;
        let disable_cdf_update = self.bits.flag()?;
        let has_screen_tools = self.forced_or_flag(sequence.force_screen_content_tools)?;
        let force_integer_mv = has_screen_tools && self.forced_or_flag(sequence.force_integer_mv)?;
        self.bits.skip(sequence.frame_id_bits)?;
        self.has_own_size = kind == SWITCH_FRAME || (is_full && self.bits.flag()?);
        (self.frame.is_key, self.frame.order_hint) =
            (kind == KEY_FRAME, self.bits.read(sequence.order_hint_bits)?);
        let primary =
            if is_intra || self.is_error_resilient { PRIMARY_REF_NONE } else { self.bits.read(3)? as usize };
        let refreshed = if refreshes_all { ALL_SLOTS } else { self.bits.read(8)? };
        if self.is_error_resilient && (!is_intra || refreshed != ALL_SLOTS) {
            for slot in self.slots.iter_mut() {
                slot.order_hint = self.bits.read(sequence.order_hint_bits)?;
            }
        }
        let mut allow_intrabc = false;
        if is_intra {
            self.frame_and_render_size()?;
            allow_intrabc = has_screen_tools && self.coded_width == self.frame.size[0] && self.bits.flag()?;
        } else {
            self.inter_prediction(force_integer_mv)?;
        }
        self.bits.skip((is_full && !disable_cdf_update).into())?; // disable_frame_end_update_cdf
        let inherited = self.references.and_then(|references| Some(references.get(primary)?.segments));
        self.residual_coding(inherited, allow_intrabc)?;
        self.motion_tools()?;

        for slot in (0..8).filter(|slot| refreshed >> slot & 1 == 1) {
            self.slots[slot] = self.frame;
        }
        let (order_hint, length) = (self.frame.order_hint, self.bits.position()?);
        Ok(FrameHeader { order_hint, is_shown, takes_grain, is_inter_frame: kind == INTER_FRAME, length })
    }

    fn forced_or_flag(&mut self, forced: Option<bool>) -> Result<bool> {
        forced.map_or_else(|| self.bits.flag(), Ok)
    }

    fn frame_and_render_size(&mut self) -> Result<()> {
        let [across, down] = self.sequence.frame_size_bits;
        self.frame.size = match self.has_own_size {
            true => [self.bits.read(across)? + 1, self.bits.read(down)? + 1],
            false => self.sequence.max_frame_size,
        };
        self.superres()?;
        self.bits.skip_optional(32).map(drop)
    }

    fn superres(&mut self) -> Result<()> {
        let is_scaled = self.sequence.enable_superres && self.bits.flag()?;
        let denominator = SUPERRES_NUMERATOR + if is_scaled { self.bits.read(3)? + 1 } else { 0 };
        self.coded_width = (self.frame.size[0] * SUPERRES_NUMERATOR + denominator / 2) / denominator;
        Ok(())
    }

    /// From `frame_refs_short_signaling` to `use_ref_frame_mvs`.
    fn inter_prediction(&mut self, force_integer_mv: bool) -> Result<()> {
        ensure!(
            self.sequence.order_hint_bits == 0 || !self.bits.flag()?,
            "it names references in the short form"
        );
        let mut references = [Reference::default(); 7];
        for reference in &mut references {
            *reference = self.slots[self.bits.read(3)? as usize];
            self.bits.skip(self.sequence.delta_frame_id_bits)?;
        }
        self.references = Some(references);
        let mut borrowed_size = None;
        for reference in references.iter().filter(|_| self.has_own_size && !self.is_error_resilient) {
            if self.bits.flag()? {
                borrowed_size = Some(reference.size);
                break;
            }
        }
        if let Some(size) = borrowed_size {
            self.frame.size = size;
            self.superres()?;
        } else {
            self.frame_and_render_size()?;
        }
        self.allow_high_precision_mv = !force_integer_mv && self.bits.flag()?;
        let is_filter_switchable = self.bits.flag()?;
        self.bits.skip(if is_filter_switchable { 0 } else { 2 })?; // interpolation_filter
        self.bits.skip(1)?; // is_motion_mode_switchable
        self.bits.skip((self.sequence.enable_ref_frame_mvs && !self.is_error_resilient).into())
    }

    /// From `tile_info` to `read_tx_mode`.
    fn residual_coding(&mut self, inherited: Option<SegmentQuantisers>, allow_intrabc: bool) -> Result<()> {
        let (bits, sequence) = (&mut self.bits, self.sequence);
        tools::tile_info(bits, sequence, [self.coded_width, self.frame.size[1]])?;
        let (base_q_idx, has_q_offsets) = tools::quantization_params(bits, sequence)?;
        self.frame.segments = tools::segmentation_params(bits, inherited)?;
        // delta_q_params and delta_lf_params
        if base_q_idx > 0 && bits.skip_optional(2)? && !allow_intrabc {
            bits.skip_optional(3)?;
        }
        let is_lossless = !has_q_offsets && self.frame.segments.iter().all(|offset| base_q_idx + offset <= 0);
        if !is_lossless && !allow_intrabc {
            tools::loop_filter_params(bits, sequence)?;
            tools::cdef_params(bits, sequence)?;
        }
        if !(allow_intrabc || (is_lossless && self.coded_width == self.frame.size[0])) {
            tools::lr_params(bits, sequence)?;
        }
        bits.skip((!is_lossless).into()) // tx_mode_select
    }

    /// From `frame_reference_mode` to `global_motion_params`.
    fn motion_tools(&mut self) -> Result<()> {
        let Some(references) = self.references else { return self.bits.skip(1) }; // reduced_tx_set
        let reference_select = self.bits.flag()?;
        // Skip mode needs a reference in the past, and another in the future or further in the past.
        let ahead = references.map(|other| self.sequence.distance(other.order_hint, self.frame.order_hint));
        let nearest_past = ahead.into_iter().filter(|&ahead| ahead < 0).max();
        let allows_skip_mode =
            nearest_past.is_some_and(|past| ahead.iter().any(|&ahead| ahead > 0 || ahead < past));
        self.bits.skip((reference_select && allows_skip_mode).into())?;
        self.bits.skip((self.sequence.enable_warped_motion && !self.is_error_resilient).into())?;
        self.bits.skip(1)?; // reduced_tx_set
        tools::global_motion_params(&mut self.bits, self.allow_high_precision_mv)
    }
}
