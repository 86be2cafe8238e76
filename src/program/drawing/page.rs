//! One HTML page that compares pictures before and after, at several strengths.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use jpeg_encoder::{ColorType, Encoder, SamplingFactor};
use serde_json::{Value, json};

use super::panels::Panel;
use crate::formats::{OutputFile, extension_of};

const TEMPLATE: &str = include_str!("page.html");
/// The strengths that are shown unless others are given.
const STRENGTHS: [f64; 3] = [0.6, 1.0, 1.6];
const JPEG_QUALITY: u8 = 97;

pub(crate) fn is_page(output: &Path) -> bool {
    ["html", "htm"].contains(&&*extension_of(output))
}

pub(crate) fn strengths_to_show(given: &[f64]) -> &[f64] {
    if given.is_empty() { &STRENGTHS } else { given }
}

/// A picture as the address of an image.
pub(crate) fn embedded(panel: &Panel, is_exact: bool) -> Result<String> {
    let (kind, mut bytes) = if is_exact { ("png", panel.to_png()?) } else { ("jpeg", Vec::new()) };
    if !is_exact {
        let mut encoder = Encoder::new(&mut bytes, JPEG_QUALITY);
        encoder.set_sampling_factor(SamplingFactor::R_4_4_4);
        encoder.encode(
            panel.pixels.as_flattened(),
            panel.width.try_into()?,
            panel.height.try_into()?,
            ColorType::Rgb,
        )?;
    }
    Ok(format!("data:image/{kind};base64,{}", BASE64_STANDARD.encode(bytes)))
}

/// The result at one strength.
pub(crate) struct Version {
    pub strength: f64,
    /// The noise that was found, and what to expect of a whole run.
    pub facts: String,
    pub after: Vec<String>,
}

/// What a volume's pictures stand for. Each holds a count of steps in its red and green bytes.
pub(crate) struct Values {
    pub least: f32,
    pub step: f32,
    pub most: f32,
    /// Shown as black and as white at first.
    pub window: (f32, f32),
}

pub(crate) struct Page<'a> {
    /// The command that denoises the whole input.
    pub input: &'a Path,
    pub output: PathBuf,
    pub options: &'a [String],
    /// "Frame" or "Slice", and the number of each.
    pub unit: &'a str,
    pub numbers: Vec<u64>,
    pub before: Vec<String>,
    pub versions: Vec<Version>,
    /// Pictures a second.
    pub rate: f64,
    /// A pixel's height over its width.
    pub tallness: f64,
    pub values: Option<Values>,
}

impl Page<'_> {
    pub fn write(&self, file: &mut OutputFile) -> Result<()> {
        let version = |version: &Version| {
            json!({
                "strength": version.strength,
                "facts": version.facts,
                "command": self.command(version.strength),
                "after": version.after,
            })
        };
        let values = self.values.as_ref().map(|Values { least, step, most, window }| {
            json!({ "least": least, "step": step, "most": most, "black": window.0, "white": window.1 })
        });
        let data = json!({
            "name": self.input.file_name().unwrap_or_default().to_string_lossy(),
            "unit": self.unit,
            "numbers": self.numbers,
            "rate": self.rate,
            "tallness": self.tallness,
            "values": values,
            "chosen": self.versions.iter().position(|version| version.strength == 1.0).unwrap_or(self.versions.len() / 2),
            "versions": self.versions.iter().map(version).collect::<Value>(),
            "before": self.before,
        });
        let (head, tail) = TEMPLATE.split_once("DATA").expect("the template has a place for it");
        // No name can then end the element that holds it.
        let data = data.to_string().replace('<', "\\u003c");
        [head, &data, tail]
            .iter()
            .try_for_each(|part| file.write_all(part.as_bytes()))
            .with_context(|| file.write_failure())
    }

    fn command(&self, strength: f64) -> String {
        let name = |path: &Path| match path.to_string_lossy() {
            name if name.starts_with('-') && name != "-" => format!("./{name}"),
            name => name.into(),
        };
        let strength = (strength != 1.0).then(|| format!("--strength={strength}"));
        let words = ["snlm-video".into(), name(self.input), name(&self.output)].into_iter();
        words.chain(self.options.iter().cloned()).chain(strength).map(quoted).collect::<Vec<_>>().join(" ")
    }
}

/// For this system's shell.
fn quoted(word: String) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_./=:+".contains(letter);
    match shlex::try_quote(&word) {
        _ if word.chars().all(is_plain) => word.clone(),
        Ok(quoted) if cfg!(unix) => quoted.into(),
        _ => format!("\"{}\"", word.replace('"', "\"\"")),
    }
}

/// A name for the result, beside the `input`, whose own ending is `own`.
pub(crate) fn clean_name(input: &Path, own: &str, ending: &str) -> PathBuf {
    let name = input.file_name().unwrap_or_default().to_string_lossy();
    match name.strip_suffix(own).and_then(|stem| stem.strip_suffix('.')).unwrap_or(&name) {
        "-" => format!("clean.{ending}").into(),
        stem => input.with_file_name(format!("{stem}-clean.{ending}")),
    }
}
