//! A DPX file's header. FFmpeg reads little of it, and writes its own, which calls every picture linear.

/// The places of the fields that are read or changed.
const DATA_START: usize = 4;
const FILE_BYTES: usize = 16;
const ELEMENTS: usize = 770;
const SIDES: [usize; 2] = [772, 776];
/// The codes for black and white, which depend on the depth.
const REFERENCES: [usize; 2] = [784, 792];
const DESCRIPTOR: usize = 800;
const TRANSFER: usize = 801;
const DEPTH: usize = 803;
const PACKING: usize = 804;
const ELEMENT_START: usize = 808;
const PADDINGS: [usize; 2] = [812, 816];
const RATES: [usize; 2] = [1724, 1940];
const TIMECODE: usize = 1920;
/// What every file has.
const GENERIC_BYTES: usize = 1664;
/// Printing density, and logarithmic.
const DENSITIES: [u8; 2] = [1, 3];
const UNDEFINED: u32 = u32::MAX;

pub(crate) struct DpxHeader {
    /// Up to the samples.
    bytes: Vec<u8>,
}

impl DpxHeader {
    pub fn parse(file: &[u8]) -> Option<Self> {
        let generic =
            file.get(..GENERIC_BYTES).filter(|_| file.starts_with(b"SDPX") || file.starts_with(b"XPDS"))?;
        let end = Self { bytes: generic.into() }.get(DATA_START)? as usize;
        Some(Self { bytes: file[..end.clamp(GENERIC_BYTES, file.len())].into() })
    }

    fn is_big_endian(&self) -> bool {
        self.bytes[0] == b'S'
    }

    fn get(&self, place: usize) -> Option<u32> {
        let word = *self.bytes.get(place..)?.first_chunk()?;
        Some(if self.is_big_endian() { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
            .filter(|&word| word != UNDEFINED)
    }

    fn set(&mut self, place: usize, word: u32) {
        let word = if self.is_big_endian() { word.to_be_bytes() } else { word.to_le_bytes() };
        self.bytes[place..][..4].copy_from_slice(&word);
    }

    pub fn frames_a_second(&self) -> Option<f32> {
        RATES
            .into_iter()
            .filter_map(|place| self.get(place))
            .map(f32::from_bits)
            .find(|rate| (1.0..1000.0).contains(rate))
    }

    pub fn timecode(&self) -> Option<String> {
        let digits =
            self.get(TIMECODE).filter(|&digits| digits != 0)?.to_be_bytes().map(|pair| format!("{pair:02x}"));
        digits.iter().all(|pair| pair.parse::<u8>().is_ok()).then(|| digits.join(":"))
    }

    pub fn is_density(&self) -> bool {
        DENSITIES.contains(&self.bytes[TRANSFER])
    }
}

/// FFmpeg's `file` with the header of its `original`, or else with its `transfer`, a code of ITU-T H.273.
/// `None` if it is no DPX.
pub(super) fn retagged(file: &[u8], original: Option<DpxHeader>, transfer: Option<i32>) -> Option<Vec<u8>> {
    let new = DpxHeader::parse(file)?;
    let Some(mut header) = original else {
        let mut file = file.to_vec();
        // BT.709 and linear, or else the user's own.
        file[TRANSFER] =
            [(1, 6), (8, 2)].into_iter().find(|&(code, _)| Some(code) == transfer).map_or(0, |(_, own)| own);
        return Some(file);
    };
    let (mut samples, depth) = (file[new.bytes.len()..].to_vec(), new.bytes[DEPTH]);
    // The count of elements, the packing and the compression are of 16 bits.
    let mut shorts =
        [ELEMENTS, PACKING, PACKING + 2].map(|place| (place, [new.bytes[place], new.bytes[place + 1]]));
    if header.is_big_endian() != new.is_big_endian() {
        samples
            .chunks_exact_mut(if depth == 10 { 4 } else { usize::from(depth).div_ceil(8).max(1) })
            .for_each(<[u8]>::reverse);
        shorts.iter_mut().for_each(|(_, short)| short.reverse());
    }
    shorts.into_iter().for_each(|(place, short)| header.bytes[place..][..2].copy_from_slice(&short));
    if std::mem::replace(&mut header.bytes[DEPTH], depth) != depth {
        REFERENCES.into_iter().for_each(|place| header.set(place, UNDEFINED));
    }
    header.bytes[DESCRIPTOR] = new.bytes[DESCRIPTOR];
    SIDES.into_iter().for_each(|place| header.set(place, new.get(place).unwrap_or(0)));
    PADDINGS.into_iter().for_each(|place| header.set(place, 0));
    let start = header.bytes.len() as u32;
    [DATA_START, ELEMENT_START].into_iter().for_each(|place| header.set(place, start));
    header.set(FILE_BYTES, start.saturating_add(samples.len() as u32));
    Some([header.bytes, samples].concat())
}
