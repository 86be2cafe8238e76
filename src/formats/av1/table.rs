//! Film grain parameters in the text form that aomenc, SVT-AV1, rav1e and Av1an read.

use std::io::Write;

use anyhow::{Context, Result};
use av1_grain::GrainTableSegment;

use super::shots::Shots;
use crate::formats::files::OutputFile;
use crate::formats::stream::{Picture, StreamInfo};

const TICKS_A_SECOND: f64 = 1e7;

pub(crate) struct GrainTable {
    file: OutputFile,
    shots: Shots,
    /// Each shot's first frame.
    starts: Vec<u64>,
    frames: u64,
    rate: f64,
}

impl GrainTable {
    pub fn new(file: OutputFile, info: &StreamInfo, share: f32) -> Self {
        Self { file, shots: Shots::new(info, share), starts: Vec::new(), frames: 0, rate: info.rate.value() }
    }

    pub fn push(&mut self, picture: &Picture) {
        if self.shots.push(&picture.meta.report) {
            self.starts.push(self.frames);
        }
        self.frames += 1;
    }

    pub fn finish(mut self) -> Result<()> {
        // Encoders count frames at a constant rate. A shot starts half a frame early, so that their
        // rounding cannot move its first frame into the shot before.
        let time = |frame: u64| ((frame as f64 - 0.5).max(0.0) / self.rate * TICKS_A_SECOND).round() as u64;
        let ends = self.starts.iter().skip(1).map(|&frame| time(frame)).chain([i64::MAX as u64]);
        let mut text = String::from("filmgrn1\n");
        for (&frame, end_time) in self.starts.iter().zip(ends) {
            text += &entry(&GrainTableSegment {
                start_time: time(frame),
                end_time,
                ..self.shots.grain_of(frame)
            });
        }
        self.file.write_all(text.as_bytes()).with_context(|| self.file.write_failure())
    }
}

/// `av1-grain` writes only to a path, and our outputs are open files or pipes.
fn entry(grain: &GrainTableSegment) -> String {
    fn line(name: &str, numbers: impl IntoIterator<Item = impl ToString>) -> String {
        numbers.into_iter().fold(format!("\t{name}"), |line, number| line + " " + &number.to_string()) + "\n"
    }
    let curve =
        |name, points: &[[u8; 2]]| line(name, [points.len() as u8].iter().chain(points.as_flattened()));
    let model = [grain.ar_coeff_lag, grain.ar_coeff_shift, grain.grain_scale_shift, grain.scaling_shift];
    let flags = [grain.chroma_scaling_from_luma, grain.overlap_flag].map(u16::from);
    let cb = [grain.cb_mult.into(), grain.cb_luma_mult.into(), grain.cb_offset];
    let cr = [grain.cr_mult.into(), grain.cr_luma_mult.into(), grain.cr_offset];
    [
        // The ones say that grain is applied, and that parameters follow.
        format!("E {} {} 1 {} 1\n", grain.start_time, grain.end_time, grain.random_seed),
        line("p", [&model.map(u16::from)[..], &flags, &cb, &cr].concat()),
        curve("sY", &grain.scaling_points_y),
        curve("sCb", &grain.scaling_points_cb),
        curve("sCr", &grain.scaling_points_cr),
        line("cY", &grain.ar_coeffs_y),
        line("cCb", &grain.ar_coeffs_cb),
        line("cCr", &grain.ar_coeffs_cr),
    ]
    .concat()
}
