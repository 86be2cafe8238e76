//! Rewrites a coded stream so that its frames have film grain. The coded pictures stay as they are.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use av1_grain::GrainTableSegment;
use bitstream_io::{BigEndian, BitWrite, BitWriter};

use super::bits::{Bits, write_leb128};
use super::frame_header::{FrameHeader, References};
use super::parameters::write_film_grain_params;
use super::sequence_header::SequenceHeader;

const OBU_SEQUENCE_HEADER: u32 = 1;
const OBU_FRAME_HEADER: u32 = 3;
const OBU_FRAME: u32 = 6;
const OBU_REDUNDANT_FRAME_HEADER: u32 = 7;
/// In an OBU's first byte.
const HAS_SIZE_FIELD: u8 = 2;
/// The record that MP4 and Matroska put before the sequence header starts with a set bit, which no OBU does.
const RECORD_MARKER: u8 = 0x80;
const RECORD_BYTES: usize = 4;

/// Where an open bitstream unit lies.
struct Obu {
    kind: u32,
    /// Without the size.
    header: Range<usize>,
    payload: Range<usize>,
}

fn split_obus(bytes: &[u8], mut start: usize) -> Result<Vec<Obu>> {
    let mut obus = Vec::new();
    while start < bytes.len() {
        let bits = &mut Bits::new(&bytes[start..]);
        let (kind, has_extension, has_size) = (bits.read(5)?, bits.flag()?, bits.flag()?);
        bits.skip(if has_extension { 9 } else { 1 })?;
        let header = start..start + bits.position()? / 8;
        let size = if has_size { bits.leb128()? } else { bytes.len() - header.end };
        let first = start + bits.position()? / 8;
        ensure!(size <= bytes.len() - first, "a unit is longer than its packet");
        start = first + size;
        obus.push(Obu { kind, header, payload: first..start });
    }
    Ok(obus)
}

#[derive(Default)]
pub(crate) struct GrainInserter {
    sequence: Option<SequenceHeader>,
    references: References,
    /// How many frames have been shown, and the order hint of the last.
    shown: u64,
    last_order_hint: u32,
    /// Counts the frames that got grain, to give each its own seed.
    seeded: u16,
}

impl GrainInserter {
    /// Sets `film_grain_params_present` in the headers that a container stores apart.
    pub fn announce(&mut self, headers: &mut [u8]) -> Result<()> {
        let has_record = headers.first().is_some_and(|first| first & RECORD_MARKER != 0);
        let obus = split_obus(headers, if has_record { RECORD_BYTES } else { 0 })?;
        let mut sequence_headers = obus.into_iter().filter(|obu| obu.kind == OBU_SEQUENCE_HEADER);
        sequence_headers.try_for_each(|obu| self.announce_in(&mut headers[obu.payload]))
    }

    fn announce_in(&mut self, payload: &mut [u8]) -> Result<()> {
        let flag = self.sequence.insert(SequenceHeader::parse(payload)?).film_grain_flag;
        payload[flag / 8] |= 0x80 >> (flag % 8);
        Ok(())
    }

    /// Rewrites the next temporal unit. `grain_of` takes a frame's number in the order of display.
    pub fn insert(
        &mut self,
        unit: &[u8],
        mut grain_of: impl FnMut(u64) -> GrainTableSegment,
    ) -> Result<Vec<u8>> {
        let mut rewritten = Vec::new();
        for Obu { kind, header, payload } in split_obus(unit, 0)? {
            let mut payload = unit[payload].to_vec();
            match kind {
                OBU_SEQUENCE_HEADER => self.announce_in(&mut payload)?,
                OBU_FRAME | OBU_FRAME_HEADER => {
                    self.insert_in(&mut payload, kind == OBU_FRAME, &mut grain_of)?
                }
                // It would have to equal the new header, and no decoder needs it.
                OBU_REDUNDANT_FRAME_HEADER => continue,
                _ => {}
            }
            rewritten.push(unit[header.start] | HAS_SIZE_FIELD);
            rewritten.extend(&unit[header][1..]);
            write_leb128(payload.len(), &mut rewritten);
            rewritten.append(&mut payload);
        }
        Ok(rewritten)
    }

    fn insert_in(
        &mut self,
        payload: &mut Vec<u8>,
        has_tiles: bool,
        grain_of: impl FnOnce(u64) -> GrainTableSegment,
    ) -> Result<()> {
        let sequence = self.sequence.as_ref().context("a frame comes before the sequence header")?;
        let FrameHeader { order_hint, is_shown, takes_grain, is_inter_frame, length } =
            self.references.read(sequence, payload)?;
        // A hidden frame is coded early, and keeps its parameters until it is shown.
        let ahead =
            if is_shown { 0 } else { (sequence.distance(order_hint, self.last_order_hint) - 1).max(0) };
        let number = self.shown + ahead as u64;
        if is_shown {
            (self.shown, self.last_order_hint) = (self.shown + 1, order_hint);
        }
        if !takes_grain {
            return Ok(());
        }

        // Before tiles a header is padded with zeros; on its own, it ends with a one and zeros.
        let (whole, spare) = (length / 8, (length % 8) as u32);
        let end = if has_tiles { length.div_ceil(8) } else { payload.len() };
        let (last, padding) = (payload[whole..end].first().copied().unwrap_or(0), 0xff >> spare);
        ensure!(
            last & padding == if has_tiles { 0 } else { 0x80 >> spare },
            "a frame header was not understood"
        );
        let mut tail = BitWriter::endian(Vec::new(), BigEndian);
        tail.write_unsigned_var(spare, u32::from(last) >> (8 - spare))?;
        self.seeded = self.seeded.wrapping_add(1);
        let grain = grain_of(number);
        // An odd factor near 2¹⁶/φ visits every seed, and spreads neighbours far apart.
        let random_seed = grain.random_seed.wrapping_add(self.seeded.wrapping_mul(40503));
        let grain = GrainTableSegment { random_seed, ..grain };
        write_film_grain_params(&mut tail, &grain, sequence.mono_chrome, is_inter_frame)?;
        if !has_tiles {
            tail.write_bit(true)?;
        }
        tail.byte_align()?;
        payload.splice(whole..end, tail.into_writer());
        Ok(())
    }
}
