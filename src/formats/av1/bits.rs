//! The specification's ways of coding a number (4.10).

use std::io::Cursor;

use anyhow::{Result, bail};
use bitstream_io::{BigEndian, BitRead, BitReader};

pub(super) struct Bits<'a>(BitReader<Cursor<&'a [u8]>, BigEndian>);

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(BitReader::new(Cursor::new(bytes)))
    }

    /// The bits read so far.
    pub fn position(&mut self) -> Result<usize> {
        Ok(self.0.position_in_bits()? as usize)
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.0.read_bit()?)
    }

    /// `f(count)`
    pub fn read(&mut self, count: u32) -> Result<u32> {
        Ok(self.0.read_unsigned_var(count)?)
    }

    pub fn skip(&mut self, count: u32) -> Result<()> {
        Ok(self.0.skip(count)?)
    }

    /// A flag, and `count` more bits if it is set. Gives the flag.
    pub fn skip_optional(&mut self, count: u32) -> Result<bool> {
        let is_present = self.flag()?;
        self.skip(if is_present { count } else { 0 })?;
        Ok(is_present)
    }

    /// `su(count)`
    pub fn signed(&mut self, count: u32) -> Result<i32> {
        Ok(self.0.read_signed_var(count)?)
    }

    /// `ns(limit)`: a number below `limit`.
    pub fn below(&mut self, limit: u32) -> Result<u32> {
        let width = limit.max(1).ilog2();
        let (short_codes, value) = ((2 << width) - limit, self.read(width)?);
        Ok(if value < short_codes { value } else { 2 * value - short_codes + self.read(1)? })
    }

    /// `uvlc()`
    pub fn skip_uvlc(&mut self) -> Result<()> {
        let zeros = self.0.read_unary::<1>()?;
        self.skip(if zeros < 32 { zeros } else { 0 })
    }

    /// `leb128()`
    pub fn leb128(&mut self) -> Result<usize> {
        let mut value = 0u64;
        for byte in 0..8 {
            let continues = self.flag()?;
            value |= u64::from(self.read(7)?) << (7 * byte);
            if !continues {
                return Ok(value.try_into()?);
            }
        }
        bail!("a size has more than eight bytes")
    }
}

pub(super) fn write_leb128(mut value: usize, bytes: &mut Vec<u8>) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}
