//! What each format and each encoder can hold. Conversions, warnings and advice all follow from
//! these tables, and no other module tells formats or codecs apart by name.
//!
//! A name without a row gets the cautious default: it is taken to state nothing, so colours are
//! converted to what every player assumes, and all else is named in a warning.

mod combined;
mod encoders;
mod feature;
mod formats;
mod inputs;

pub(crate) use combined::Abilities;
pub(crate) use encoders::{Compact, EncoderAbilities, LibraryParameters, Stated};
pub(crate) use feature::Feature;
pub(crate) use formats::FormatAbilities;
pub(crate) use inputs::{EndSign, FORWARD_RESTART, InputAbilities};
