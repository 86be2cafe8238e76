//! Rates, time bases and aspects.

/// A positive fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ratio {
    pub num: i32,
    pub den: i32,
}

impl Ratio {
    /// FFmpeg's guess too, where nothing states a frame rate.
    pub const DEFAULT_RATE: Self = Self { num: 25, den: 1 };

    pub fn new(num: i32, den: i32) -> Option<Self> {
        (num > 0 && den > 0).then_some(Self { num, den })
    }

    pub fn value(self) -> f64 {
        f64::from(self.num) / f64::from(self.den)
    }

    pub fn inverse(self) -> Self {
        Self { num: self.den, den: self.num }
    }

    /// A count of these units as the nearest count of `other` units.
    pub fn convert(self, count: i64, other: Self) -> i64 {
        let num = i128::from(count) * i128::from(self.num) * i128::from(other.den);
        let den = i128::from(self.den) * i128::from(other.num);
        // The lowest value means "no timestamp" to FFmpeg.
        (num + den / 2).div_euclid(den).clamp((-i64::MAX).into(), i64::MAX.into()) as i64
    }

    pub fn of_rate(value: f64) -> Option<Self> {
        // People write 29.97 and 23.976 for NTSC's rates.
        let ntsc = [24, 30, 48, 60, 120].map(|whole| Self { num: whole * 1000, den: 1001 });
        ntsc.into_iter()
            .find(|rate| (rate.value() - value).abs() < 0.005)
            .or_else(|| Self::new((value * 1000.0).round() as i32, 1000).map(Self::reduced))
    }

    pub fn reduced(self) -> Self {
        let (mut divisor, mut rest) = (self.num, self.den);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { num: self.num / divisor, den: self.den / divisor }
    }
}

impl std::fmt::Display for Ratio {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.num, self.den)
    }
}
