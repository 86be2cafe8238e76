//! Keeps letterbox bars, titles and other noise-free regions exactly as they are.
//!
//! Their samples hold exactly the same values over several frames, which noise would not allow.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::frame::Frame;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::load;
use crate::dsp::threads::Tasks;

/// Samples in one word of bits. Words run through a frame's planes without regard to rows.
const WORD: usize = 64;
/// The words of one task.
const TASK: usize = 4096;
/// A run of this many equal samples marks graphics, as opposed to camera noise that a codec froze.
const FLAT_RUN: usize = 8;

/// One bit for each sample: whether two frames agree on it.
pub(super) struct EqualMask(Vec<u64>);

impl EqualMask {
    pub fn between(cpu: Cpu, a: &Frame, b: &Frame) -> Self {
        let bytes = a.format.sample_bytes();
        let mut words = vec![0; a.data.len().div_ceil(WORD * bytes)];
        let parts = a.data.chunks(TASK * WORD * bytes).zip(b.data.chunks(TASK * WORD * bytes));
        words.chunks_mut(TASK).zip(parts).run_tasks(|(words, (a, b))| {
            dispatch!(cpu.level, simd => compare(simd, a, b, bytes, words));
        });
        Self(words)
    }
}

#[inline(always)]
fn compare<S: Simd>(simd: S, a: &[u8], b: &[u8], bytes: usize, words: &mut [u64]) {
    let (whole, tail) = (a.len() / (WORD * bytes), a.len() / (WORD * bytes) * WORD * bytes);
    if bytes == 1 {
        for ((word, a), b) in words.iter_mut().zip(a.as_chunks::<WORD>().0).zip(b.as_chunks::<WORD>().0) {
            for at in (0..WORD).step_by(S::u8s::LEN) {
                *word |=
                    load::<S, S::u8s>(simd, a, at).simd_eq(load::<S, S::u8s>(simd, b, at)).to_bitmask() << at;
            }
        }
    } else {
        for ((word, a), b) in words.iter_mut().zip(a.chunks_exact(2 * WORD)).zip(b.chunks_exact(2 * WORD)) {
            for at in (0..WORD).step_by(S::u16s::LEN) {
                let a: S::u16s = load::<S, S::u8s>(simd, a, 2 * at).bitcast();
                *word |=
                    a.simd_eq(load::<S, S::u8s>(simd, b, 2 * at).bitcast::<S::u16s>()).to_bitmask() << at;
            }
        }
    }
    if let Some(last) = words.get_mut(whole) {
        *last = bits(a[tail..].chunks(bytes).zip(b[tail..].chunks(bytes)).map(|(a, b)| a == b));
    }
}

fn bits(flags: impl Iterator<Item = bool>) -> u64 {
    flags.enumerate().fold(0, |word, (bit, set)| word | u64::from(set) << bit)
}

/// The samples of a frame that stay as they are, in rising order.
pub(crate) struct StaticSamples(Vec<Kept>);

struct Kept {
    word: usize,
    /// A bit for each.
    samples: u64,
}

impl StaticSamples {
    /// The samples that are equal in all `equal_masks`. With `drawn_only` they must also lie near a
    /// flat run, which leaves frozen noise to the filter.
    pub fn find(frame: &Frame, equal_masks: &[&EqualMask], drawn_only: bool) -> Self {
        let Some((first, others)) = equal_masks.split_first() else { return Self(Vec::new()) };
        let bytes = frame.format.sample_bytes();
        // A lone sample agrees by chance, unless its neighbour is in the next word.
        let ends = if others.len() > 1 { 1 | 1 << 63 } else { 0 };
        let is_kept = |&Kept { word, .. }: &Kept| {
            let (start, end) = (word * WORD * bytes, frame.data.len());
            let nearby = &frame.data[start.saturating_sub(WORD * bytes)..end.min(start + 2 * WORD * bytes)];
            !drawn_only || has_flat_run(nearby, bytes)
        };
        let of_task = |(task, words): (usize, &[u64])| -> Vec<_> {
            let mut words = words.to_vec();
            for other in others {
                words.iter_mut().zip(&other.0[task * TASK..]).for_each(|(agreed, other)| *agreed &= other);
            }
            words.iter_mut().for_each(|agreed| *agreed &= *agreed << 1 | *agreed >> 1 | ends);
            let agreed = (task * TASK..).zip(words).filter(|&(_, samples)| samples != 0);
            agreed.map(|(word, samples)| Kept { word, samples }).filter(is_kept).collect()
        };
        Self(first.0.chunks(TASK).enumerate().map_tasks(of_task).into_iter().flatten().collect())
    }

    /// The runs of them among the `count` samples from `start` on, counted from there.
    pub fn runs_within(&self, start: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
        let first = self.0.partition_point(|kept| (kept.word + 1) * WORD <= start);
        let words = self.0[first..].iter().take_while(move |kept| kept.word * WORD < start + count);
        words.flat_map(move |&Kept { word, samples: mut left }| {
            let place = move |bit: u32| (word * WORD + bit as usize).saturating_sub(start).min(count);
            std::iter::from_fn(move || {
                let first = (left != 0).then(|| left.trailing_zeros())?;
                let end = first + (left >> first).trailing_ones();
                left &= u64::MAX.checked_shl(end).unwrap_or(0);
                Some(place(first)..place(end))
            })
        })
    }
}

fn has_flat_run(stored: &[u8], bytes: usize) -> bool {
    // A run is flat if turning it by one sample leaves it as it is. Comparing slices would call `memcmp` for each.
    if bytes == 1 {
        stored
            .as_chunks::<FLAT_RUN>()
            .0
            .iter()
            .map(|&run| u64::from_ne_bytes(run))
            .any(|run| run == run.rotate_left(8))
    } else {
        let runs = stored.as_chunks::<{ 2 * FLAT_RUN }>().0.iter();
        runs.map(|&run| u128::from_ne_bytes(run)).any(|run| run == run.rotate_left(16))
    }
}
