//! Keeps letterbox bars, titles and other noise-free regions exactly as they are.
//!
//! Their samples hold exactly the same values over several frames, which noise would not allow.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::frame::Frame;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::load;

/// Samples in one word of bits. Words run through a frame's planes without regard to rows.
const WORD: usize = 64;
/// A run of this many equal samples marks graphics, as opposed to camera noise that a codec froze.
const FLAT_RUN: usize = 8;

/// One bit for each sample: whether two frames agree on it.
pub(super) struct EqualMask(Vec<u64>);

impl EqualMask {
    pub fn between(cpu: Cpu, a: &Frame, b: &Frame) -> Self {
        const TASK: usize = 1024;
        let bytes = a.format.sample_bytes();
        let mut words = vec![0; a.data.len().div_ceil(WORD * bytes)];
        let parts = a.data.par_chunks(TASK * WORD * bytes).zip(b.data.par_chunks(TASK * WORD * bytes));
        words.par_chunks_mut(TASK).zip(parts).for_each(|(words, (a, b))| {
            dispatch!(cpu.level, simd => compare(simd, a, b, bytes, words));
        });
        Self(words)
    }
}

#[inline(always)]
fn compare<S: Simd>(simd: S, a: &[u8], b: &[u8], bytes: usize, words: &mut [u64]) {
    for ((word, a), b) in words.iter_mut().zip(a.chunks(WORD * bytes)).zip(b.chunks(WORD * bytes)) {
        if a.len() < WORD * bytes {
            *word = bits(a.chunks(bytes).zip(b.chunks(bytes)).map(|(a, b)| a == b));
        } else if bytes == 1 {
            for at in (0..WORD).step_by(S::u8s::LEN) {
                *word |=
                    load::<S, S::u8s>(simd, a, at).simd_eq(load::<S, S::u8s>(simd, b, at)).to_bitmask() << at;
            }
        } else {
            for at in (0..WORD).step_by(S::u16s::LEN) {
                let a: S::u16s = load::<S, S::u8s>(simd, a, 2 * at).bitcast();
                *word |=
                    a.simd_eq(load::<S, S::u8s>(simd, b, 2 * at).bitcast::<S::u16s>()).to_bitmask() << at;
            }
        }
    }
}

fn bits(flags: impl Iterator<Item = bool>) -> u64 {
    flags.enumerate().fold(0, |word, (bit, set)| word | u64::from(set) << bit)
}

/// Samples that were put aside before filtering.
pub(super) struct StaticSamples(Vec<Kept>);

struct Kept {
    word: usize,
    samples: u64,
    original: [u8; 2 * WORD],
}

impl StaticSamples {
    /// The samples that are equal in all `equal_masks`. With `drawn_only` they must also lie near a
    /// flat run, which leaves frozen noise to the filter.
    pub fn find(frame: &Frame, equal_masks: &[&EqualMask], drawn_only: bool) -> Self {
        let Some((first, others)) = equal_masks.split_first() else { return Self(Vec::new()) };
        let bytes = frame.format.sample_bytes();
        let kept = first.0.par_iter().enumerate().with_min_len(8192).filter_map(|(word, &agreed)| {
            let agreed = others.iter().fold(agreed, |agreed, other| agreed & other.0[word]);
            // A lone sample agrees by chance, unless its neighbour is in the next word.
            let samples =
                agreed & (agreed << 1 | agreed >> 1 | if others.len() > 1 { 1 | 1 << 63 } else { 0 });
            if samples == 0 {
                return None;
            }
            let (start, end) = (word * WORD * bytes, frame.data.len());
            let nearby = &frame.data[start.saturating_sub(WORD * bytes)..end.min(start + 2 * WORD * bytes)];
            if drawn_only && !has_flat_run(nearby, bytes) {
                return None;
            }
            let (stored, mut original) = (&frame.data[start..end.min(start + WORD * bytes)], [0; 2 * WORD]);
            original[..stored.len()].copy_from_slice(stored);
            Some(Kept { word, samples, original })
        });
        Self(kept.collect())
    }

    pub fn restore(&self, frame: &mut Frame) {
        let bytes = frame.format.sample_bytes();
        for Kept { word, samples, original } in &self.0 {
            let stored = &mut frame.data[word * WORD * bytes..];
            let mut left = *samples;
            while left != 0 {
                let first = left.trailing_zeros();
                let end = first + (left >> first).trailing_ones();
                let run = first as usize * bytes..end as usize * bytes;
                stored[run.clone()].copy_from_slice(&original[run]);
                left &= u64::MAX.checked_shl(end).unwrap_or(0);
            }
        }
    }
}

fn has_flat_run(stored: &[u8], bytes: usize) -> bool {
    stored.chunks_exact(FLAT_RUN * bytes).any(|run| run[bytes..] == run[..run.len() - bytes])
}
