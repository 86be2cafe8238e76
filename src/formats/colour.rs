//! What samples mean: the tags that say so, what players assume without them, and what an output
//! must store so that it decodes to the same colours.

use snlm_core::Colour;

// Matrices, primaries and transfer curves, as code points of ITU-T H.273.
pub(super) const RGB: i32 = 0;
pub(super) const BT709: i32 = 1;
pub(crate) const BT601: i32 = 5;
const SMPTE_170M: i32 = 6;
const SMPTE_240M: i32 = 7;
const FCC: i32 = 4;
pub(crate) const YCGCO: i32 = 8;
pub(super) const BT2020: i32 = 9;
const BT2020_CONSTANT_LUMINANCE: i32 = 10;
pub(crate) const PRIMARIES_BT2020: i32 = 9;
pub(crate) const PRIMARIES_DCI_P3: i32 = 11;
pub(crate) const PRIMARIES_DISPLAY_P3: i32 = 12;
pub(crate) const TRANSFER_PQ: i32 = 16;
const TRANSFER_HLG: i32 = 18;

/// Where chroma samples lie between luma's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChromaSiting {
    Left,
    Centre,
    TopLeft,
    Top,
    BottomLeft,
    Bottom,
}

/// What a file states. `None` is left to the player.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ColourTags {
    pub full_range: Option<bool>,
    pub siting: Option<ChromaSiting>,
    pub matrix: Option<i32>,
    pub primaries: Option<i32>,
    pub transfer: Option<i32>,
}

/// What kind of components a pixel format has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ColourModel {
    Grey,
    Rgb,
    Yuv,
    /// YUV that can only be BT.601 at full range.
    Jpeg,
}

impl From<Colour> for ColourModel {
    fn from(colour: Colour) -> Self {
        match colour {
            Colour::Grey => Self::Grey,
            Colour::Gbr => Self::Rgb,
            _ => Self::Yuv,
        }
    }
}

/// How a player turns samples into RGB, with nothing left open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Colourspace {
    pub full_range: bool,
    /// `None` for grey and RGB. Matrices with the same weights have the same number.
    pub matrix: Option<i32>,
}

/// What an output can state.
#[derive(Clone, Copy)]
pub(super) struct ColourRules {
    pub states_range: bool,
    pub matrices: Matrices,
}

#[derive(Clone, Copy)]
pub(super) enum Matrices {
    Any,
    /// The first is for sources that have none of them.
    Only(&'static [i32]),
    /// None can be stated, so players go by the size.
    Assumed,
}

/// The matrix that players take untagged video of this size to have.
pub(super) fn assumed_matrix((width, height): (usize, usize)) -> i32 {
    if width >= 1280 || height > 576 { BT709 } else { BT601 }
}

/// The weights of red and blue in luma; `None` for a matrix of another form.
pub(crate) fn luma_weights(matrix: i32) -> Option<(f32, f32)> {
    match matrix {
        BT709 => Some((0.2126, 0.0722)),
        FCC => Some((0.30, 0.11)),
        BT601 | SMPTE_170M => Some((0.299, 0.114)),
        SMPTE_240M => Some((0.212, 0.087)),
        BT2020 | BT2020_CONSTANT_LUMINANCE => Some((0.2627, 0.0593)),
        _ => None,
    }
}

impl ColourTags {
    /// What a JPEG's samples are, stated or not.
    pub const JPEG: Self =
        Self { full_range: Some(true), siting: None, matrix: Some(BT601), primaries: None, transfer: None };

    pub(super) fn colourspace(self, model: ColourModel, size: (usize, usize)) -> Colourspace {
        let stated = self.matrix.filter(|&matrix| matrix != RGB);
        let matrix =
            stated.map_or(assumed_matrix(size), |code| if code == SMPTE_170M { BT601 } else { code });
        match model {
            ColourModel::Rgb => Colourspace { full_range: true, matrix: None },
            ColourModel::Grey => Colourspace { full_range: self.full_range.unwrap_or(true), matrix: None },
            ColourModel::Yuv => {
                Colourspace { full_range: self.full_range.unwrap_or(false), matrix: Some(matrix) }
            }
            ColourModel::Jpeg => Colourspace { full_range: true, matrix: Some(BT601) },
        }
    }

    /// The tags for samples of the model `from` once they are stored as `to`. Whatever the output can
    /// state stays as it is; for the rest, the samples have to become what players assume.
    pub(super) fn stored_as(
        self,
        from: ColourModel,
        to: ColourModel,
        size: (usize, usize),
        rules: ColourRules,
    ) -> Self {
        let source = self.colourspace(from, size);
        let usual = Self::default().colourspace(to, size);
        let full_range = match to {
            ColourModel::Grey | ColourModel::Yuv if rules.states_range && from != ColourModel::Rgb => {
                source.full_range
            }
            _ => usual.full_range,
        };
        let matrix = usual.matrix.map(|usual| match (to, rules.matrices, source.matrix) {
            (ColourModel::Jpeg, ..) | (_, Matrices::Assumed, _) => usual,
            (_, Matrices::Any, own) => own.unwrap_or(usual),
            (_, Matrices::Only(only), own) => {
                own.into_iter().chain([usual]).find(|matrix| only.contains(matrix)).unwrap_or(only[0])
            }
        });
        match to {
            ColourModel::Rgb => Self { full_range: Some(true), matrix: Some(RGB), siting: None, ..self },
            _ if from == to && source == (Colourspace { full_range, matrix }) => {
                Self { matrix: self.matrix.filter(|&stated| stated != RGB), ..self }
            }
            _ => Self { full_range: Some(full_range), matrix, ..self },
        }
    }

    pub fn is_hdr(self) -> bool {
        matches!(self.transfer, Some(TRANSFER_PQ | TRANSFER_HLG))
    }

    /// Whether a player that knew neither transfer nor primaries would show clearly wrong colours.
    pub(super) fn has_wide_gamut(self) -> bool {
        self.is_hdr()
            || matches!(self.primaries, Some(PRIMARIES_BT2020 | PRIMARIES_DCI_P3 | PRIMARIES_DISPLAY_P3))
    }
}

/// Whether an ICC profile describes samples of this model. One for CMYK describes none.
pub(super) fn profile_suits(profile: &[u8], model: ColourModel) -> bool {
    profile.get(16..20) == Some(if model == ColourModel::Grey { b"GRAY" } else { b"RGB " })
}
