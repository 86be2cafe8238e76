//! Previews of measurements, which are shown through a window of grey.

use std::path::PathBuf;

use anyhow::Result;

use super::grey_scale;
use super::page::{Page, Values, Version, embedded};
use super::panels::{Panel, write_panels};
use crate::formats::OutputFile;
use crate::program::args::PreviewArgs;

const RESIDUAL_GAIN: f32 = 4.0;
/// A page's first window is stored in so many steps, as far as 16 bits allow.
const WINDOW_STEPS: f32 = 1024.0;
const PICTURES_A_SECOND: f64 = 10.0;

pub(crate) struct ValuePicture {
    pub size: (usize, usize),
    /// Each pixel's value before and after.
    pub pairs: Vec<[f32; 2]>,
}

impl ValuePicture {
    fn panel(&self, args: &PreviewArgs, pixel: impl Fn([f32; 2]) -> [u8; 3]) -> Result<Panel> {
        Panel::of_part(self.size, args.crop, |x, y| pixel(self.pairs[y * self.size.0 + x]))
    }
}

/// The values that are shown as black and as white. `which` of each pair decides.
fn window(args: &PreviewArgs, pictures: &[ValuePicture], which: usize) -> (f32, f32) {
    let values = pictures.iter().flat_map(|picture| &picture.pairs).map(|pair| pair[which]);
    let (black, white) = args.window.unwrap_or_else(|| grey_scale::automatic(values));
    (black, black + (white - black) / args.gain)
}

/// A row for each picture: before, after, and what was removed.
pub(crate) fn write_value_panels(
    file: &mut OutputFile,
    args: &PreviewArgs,
    pictures: &[ValuePicture],
) -> Result<()> {
    let (black, white) = window(args, pictures, 1);
    let grey = |share: f32| [(255.0 * share).round() as u8; 3];
    let removed = |[before, after]: [f32; 2]| if before.is_finite() { before - after } else { 0.0 };
    let row = |picture: &ValuePicture| {
        Ok([
            picture.panel(args, |[before, _]| grey((before - black) / (white - black)))?,
            picture.panel(args, |[_, after]| grey((after - black) / (white - black)))?,
            picture.panel(args, |pair| grey(0.5 + RESIDUAL_GAIN * removed(pair) / (white - black)))?,
        ])
    };
    let rows: Vec<_> = pictures.iter().map(row).collect::<Result<_>>()?;
    write_panels(file, ["before", "after", &format!("removed x{}", RESIDUAL_GAIN * args.gain)], &rows)
}

/// A page that is gathered strength by strength.
pub(crate) struct ValuePage<'a> {
    args: &'a PreviewArgs,
    values: Option<Values>,
    before: Vec<String>,
    versions: Vec<Version>,
}

impl<'a> ValuePage<'a> {
    pub fn new(args: &'a PreviewArgs) -> Self {
        Self { args, values: None, before: Vec::new(), versions: Vec::new() }
    }

    pub fn add(&mut self, strength: f64, facts: String, pictures: &[ValuePicture]) -> Result<()> {
        let Values { least, step, .. } = *self.values.get_or_insert_with(|| values_of(self.args, pictures));
        let embed = |which: usize| {
            let pixel = |pair: [f32; 2]| {
                let [high, low] = (((pair[which] - least) / step).round() as u16).to_be_bytes();
                [high, low, 0]
            };
            pictures
                .iter()
                .map(|picture| embedded(&picture.panel(self.args, pixel)?, true))
                .collect::<Result<Vec<_>>>()
        };
        if self.before.is_empty() {
            self.before = embed(0)?;
        }
        self.versions.push(Version { strength, facts, after: embed(1)? });
        Ok(())
    }

    /// With the output and the options of the command, and with what the pictures are and their numbers.
    pub fn write(
        self,
        file: &mut OutputFile,
        (output, options): (PathBuf, &[String]),
        (unit, numbers): (&str, Vec<u64>),
        tallness: f64,
    ) -> Result<()> {
        let (Self { args, values, before, versions }, rate) = (self, PICTURES_A_SECOND);
        Page { input: &args.input, output, options, unit, numbers, before, versions, rate, tallness, values }
            .write(file)
    }
}

fn values_of(args: &PreviewArgs, pictures: &[ValuePicture]) -> Values {
    let (black, white) = window(args, pictures, 0);
    // A stray voxel must not leave the window with few steps.
    let reach = (white - black) * f32::from(u16::MAX) / WINDOW_STEPS / 2.1;
    let all =
        pictures.iter().flat_map(|picture| picture.pairs.as_flattened()).filter(|value| value.is_finite());
    let (least, most) = all.fold((black, white), |(least, most), &value| (least.min(value), most.max(value)));
    Values {
        least: least.max(black - reach),
        step: (white - black) / WINDOW_STEPS,
        most: most.min(black + reach),
        window: (black, white),
    }
}
