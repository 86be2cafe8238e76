//! A deflate encoder (RFC 1951) for voxels: Huffman codes and runs, with no search for repeats.
//!
//! Measured data has few repeats to find, so this packs it about as well as zlib. It exists because
//! zlib's quickest settings take longer than the filter does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Literals, the end of a block, and the lengths of runs.
const SYMBOLS: usize = 286;
const END_OF_BLOCK: usize = 256;
/// Four codes this long, and the bits left over from before, fit one 64-bit store.
const LONGEST_CODE: u32 = 14;
/// Runs are looked for in words of this many bytes.
const WORD: usize = 8;
const LONGEST_RUN: usize = 256;

/// Some bits, first one lowest, and their number.
type Code = (u64, u32);

enum Piece<'a> {
    Literals(&'a [u8]),
    /// So many more of the byte before.
    Run(usize),
}

/// Encodes `bytes` as blocks that are not the last and end on a whole byte, so results can be joined.
pub(super) fn deflate(bytes: &[u8]) -> Vec<u8> {
    let pieces = split(bytes);
    let lengths = code_lengths(&count(&pieces));
    let codes = canonical_codes(&lengths);
    let mut output = Bits { bytes: vec![0; 2 * bytes.len() + 256], written: 0, waiting: (0, 0) };

    // A dynamic block with every symbol, one distance, and all 19 lengths of the lengths' own code.
    output.put([(0b100, 3), (SYMBOLS as u64 - 257, 5), (0, 5), (15, 4)]);
    // That code leaves out its three kinds of repeat, and spells each length in four bits.
    (0..19).for_each(|place| output.put([(if place < 3 { 0 } else { 4 }, 3)]));
    lengths.iter().chain(&[1]).for_each(|&length| output.put([reversed(length, 4)]));

    for piece in pieces {
        match piece {
            Piece::Literals(literals) => {
                let (fours, rest) = literals.as_chunks::<4>();
                fours.iter().for_each(|four| output.put(four.map(|byte| codes[usize::from(byte)])));
                rest.iter().for_each(|&byte| output.put([codes[usize::from(byte)]]));
            }
            Piece::Run(length) => {
                let (symbol, extra) = length_symbol(length);
                output.put([codes[symbol], extra, (0, 1)]);
            }
        }
    }
    // An empty stored block pads to a whole byte.
    output.put([codes[END_OF_BLOCK], (0, 3)]);
    output.put([(0, (8 - output.waiting.1) % 8), (0xffff_0000, 32)]);
    output.bytes.truncate(output.written);
    output.bytes
}

fn split(bytes: &[u8]) -> Vec<Piece<'_>> {
    let repeats = |at: usize| bytes.get(at..at + WORD).is_some_and(|word| word == [bytes[at - 1]; WORD]);
    let (mut pieces, mut start, mut at) = (Vec::new(), 0, WORD);
    while at < bytes.len() {
        let run = WORD * (at..at + LONGEST_RUN).step_by(WORD).take_while(|&at| repeats(at)).count();
        if run > 0 {
            pieces.extend([Piece::Literals(&bytes[start..at]), Piece::Run(run)]);
            start = at + run;
        }
        at += run.max(WORD);
    }
    pieces.push(Piece::Literals(&bytes[start..]));
    pieces
}

fn count(pieces: &[Piece]) -> [usize; SYMBOLS] {
    // With a table for each byte of a word, equal neighbours do not wait for each other.
    let mut tables = [[0u32; SYMBOLS]; WORD];
    for piece in pieces {
        match *piece {
            Piece::Literals(literals) => {
                for word in literals.as_chunks::<WORD>().0 {
                    tables.iter_mut().zip(word).for_each(|(table, &byte)| table[usize::from(byte)] += 1);
                }
            }
            Piece::Run(length) => tables[0][length_symbol(length).0] += 1,
        }
    }
    std::array::from_fn(|symbol| tables.iter().map(|table| table[symbol] as usize).sum())
}

/// The symbol and the extra bits for a run of 7 to 257 bytes.
fn length_symbol(length: usize) -> (usize, Code) {
    let above_least = length - 3;
    let extra = above_least.ilog2() - 2;
    (257 + 4 * extra as usize + (above_least >> extra), ((above_least % (1 << extra)) as u64, extra))
}

/// Huffman's lengths, with rare symbols counted as more frequent until none is too long.
fn code_lengths(counts: &[usize; SYMBOLS]) -> [u32; SYMBOLS] {
    let mut floor = 1 + (counts.iter().sum::<usize>() >> LONGEST_CODE);
    loop {
        let mut nodes: BinaryHeap<_> =
            counts.iter().zip(0..).map(|(&count, node)| Reverse((count.max(floor), node))).collect();
        let (mut parents, mut next) = ([0; 2 * SYMBOLS - 1], SYMBOLS);
        while let (Some(Reverse(a)), Some(Reverse(b))) = (nodes.pop(), nodes.pop()) {
            (parents[a.1], parents[b.1]) = (next, next);
            nodes.push(Reverse((a.0 + b.0, next)));
            next += 1;
        }
        let mut depths = [0; 2 * SYMBOLS - 1];
        (0..next - 1).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
        if depths.iter().all(|&depth| depth <= LONGEST_CODE) {
            return std::array::from_fn(|symbol| depths[symbol]);
        }
        floor *= 2;
    }
}

fn canonical_codes(lengths: &[u32; SYMBOLS]) -> [Code; SYMBOLS] {
    let (mut codes, mut next) = ([(0, 0); SYMBOLS], 0);
    for length in 1..=LONGEST_CODE {
        for symbol in (0..SYMBOLS).filter(|&symbol| lengths[symbol] == length) {
            codes[symbol] = reversed(next, length);
            next += 1;
        }
        next <<= 1;
    }
    codes
}

/// Huffman codes are sent from their highest bit.
fn reversed(code: u32, length: u32) -> Code {
    ((code.reverse_bits() >> (32 - length)).into(), length)
}

struct Bits {
    bytes: Vec<u8>,
    written: usize,
    /// The bits of a byte that is not full yet.
    waiting: Code,
}

impl Bits {
    /// Appends up to 56 bits.
    #[inline(always)]
    fn put<const N: usize>(&mut self, codes: [Code; N]) {
        let (bits, count) =
            codes.iter().fold(self.waiting, |(bits, count), code| (bits | code.0 << count, count + code.1));
        self.bytes[self.written..][..8].copy_from_slice(&bits.to_le_bytes());
        self.written += count as usize / 8;
        self.waiting = (bits >> (count / 8 * 8), count % 8);
    }
}
