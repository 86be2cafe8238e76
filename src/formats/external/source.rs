//! Frames from an `ffmpeg` that decodes. Their samples come on its stdout, and their times among its log.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::probe::Probe;
use super::tool::{Running, command, input};
use crate::formats::abilities::FORWARD_RESTART;
use crate::formats::error::{NO_FFMPEG, UsageError};
use crate::formats::files::{counted, widen_pipe};
use crate::formats::stream::{
    FrameRange, Item, Opened, PicturePool, Ratio, ReadReport, STATED_RATE, Source, StreamInfo, Streams,
};

const JUMP: &str = "its clock jumps; the frames follow on, but any sound is out of step from there";

pub(crate) fn open_container(
    path: &Path,
    opened: Opened,
    rate: Option<Ratio>,
    _: Streams,
) -> Result<Box<dyn Source>> {
    match opened {
        Opened::File => {}
        Opened::Pipe(_) => {
            bail!("it is not Y4M (raw frames need --size); name a video's file, since {NO_FFMPEG}")
        }
        Opened::Sequence { .. } => bail!("the images are not TIFFs, and {NO_FFMPEG}"),
    }
    // Another process has a stdin of its own.
    let probe = Probe::of(&if path.starts_with("/dev") { path.canonicalize()? } else { path.into() })?;
    let is_image = probe.format() == "image2" || probe.format().ends_with("_pipe");
    ensure!(!is_image && !probe.abilities().is_playlist, "it is an image or a playlist, and {NO_FFMPEG}");
    ensure!(rate.is_none() || probe.abilities().is_bare, UsageError(STATED_RATE.into()));
    let mut info = probe.describe()?;
    let mut decoder = Decoder::start(&probe, &info, rate, None)?;
    let first = decoder.next_time()?.context("it has no frame that can be decoded")?;
    // From 7.1 on, FFmpeg cuts off what the container says to hide.
    if let Some((width, height)) = decoder.size {
        info.format = info.layout.frame_format(width, height)?.interlaced(info.format.is_interlaced());
    }
    (info.start, info.rate) = (first, rate.unwrap_or(info.rate));
    info.zero = info.zero.min(info.start_seconds());
    let (packed, report) = Default::default();
    Ok(Box::new(PipedSource {
        probe,
        info,
        rate,
        decoder,
        next: Some(first),
        number: 0,
        shift: 0,
        packed,
        report,
    }))
}

struct Decoder {
    ffmpeg: Running,
    size: Option<(usize, usize)>,
    errors: Vec<String>,
}

impl Decoder {
    fn start(probe: &Probe, info: &StreamInfo, rate: Option<Ratio>, seek: Option<f64>) -> Result<Self> {
        let mut command = command("ffmpeg");
        command.args(["-nostdin", "-copyts", "-noautorotate", "-max_error_rate", "1"]);
        command.args(rate.iter().flat_map(|rate| ["-r".into(), rate.to_string()]));
        command.args(seek.iter().flat_map(|seconds| ["-ss".into(), format!("{seconds:.6}")]));
        command.args(input(&probe.path));
        let each = format!(
            "-map 0:{} -fps_mode passthrough -enc_time_base {} -flush_packets 1",
            probe.video, info.time_base
        );
        // The times come first, so that a frame's is never stuck behind samples that we have not read.
        let outputs = format!(
            "{each} -c:v wrapped_avframe -avoid_negative_ts disabled -f framecrc pipe:2 {each} -pix_fmt {} -f rawvideo pipe:1",
            info.layout.name
        );
        let ffmpeg = Running::start(command.args(outputs.split(' ')))?;
        ffmpeg.child.stdout.iter().for_each(widen_pipe);
        Ok(Self { ffmpeg, size: None, errors: Vec::new() })
    }

    /// `None` at the end.
    fn next_time(&mut self) -> Result<Option<i64>> {
        for line in &self.ffmpeg.lines {
            // A frame's line has the stream's number, the time of decoding, and that of display.
            let fields = line.strip_prefix("0,").and_then(|rest| rest.split(',').nth(1));
            if let Some(time) = fields.and_then(|time| time.trim().parse().ok()) {
                return Ok(Some(time));
            } else if let Some((width, height)) =
                line.strip_prefix("#dimensions 0: ").and_then(|size| size.split_once('x'))
            {
                self.size = width.parse().ok().zip(height.parse().ok());
            } else if !line.starts_with('#')
                && !line.contains("non monotonically")
                && !line.contains("repeated")
            {
                self.errors.push(line);
            }
        }
        self.ffmpeg.wait(&mut self.errors).map(|()| None)
    }
}

struct PipedSource {
    probe: Probe,
    info: StreamInfo,
    /// The user's, for a stream that states none.
    rate: Option<Ratio>,
    decoder: Decoder,
    /// The next frame's timestamp.
    next: Option<i64>,
    number: u64,
    /// What is added to the decoder's timestamps, to make up for jumps.
    shift: i64,
    packed: Vec<u8>,
    report: ReadReport,
}

impl PipedSource {
    /// Finds the time of the frame after the one at `timestamp`, and gives that one's duration.
    fn advance(&mut self, timestamp: i64) -> Result<i64> {
        let (usual, tick) = (self.info.usual_duration(), self.info.time_base.value());
        self.number += 1;
        let Some(stated) = self.decoder.next_time()? else {
            self.end((timestamp + usual) as f64 * tick);
            return Ok(usual);
        };
        let mut duration = stated.saturating_add(self.shift).saturating_sub(timestamp);
        let is_far = (duration as f64 * tick).abs() > FORWARD_RESTART;
        // FFmpeg holds a clock still until it has caught up with where it jumped back from.
        if duration <= 0 || (is_far && self.probe.abilities().has_broadcast_clock) {
            (self.shift, duration) = ((timestamp + usual).saturating_sub(stated), usual);
            self.report.notes = vec![JUMP.into()];
        }
        self.next = Some(timestamp + duration);
        Ok(duration)
    }

    /// Reads past frames for as long as `goes_on` holds for the next one's timestamp.
    fn drop_while(&mut self, mut goes_on: impl FnMut(&Self, i64) -> bool) -> Result<()> {
        let pool = PicturePool::default();
        while self.next.is_some_and(|next| goes_on(self, next)) {
            self.read_picture(&pool)?.into_iter().for_each(|picture| pool.put(picture));
        }
        Ok(())
    }

    /// The headers' length may be a guess, so it counts only beside an error.
    fn end(&mut self, seconds: f64) {
        self.next = None;
        let is_early = self.probe.end().is_some_and(|end| seconds < end - 0.5 / self.info.rate.value());
        match self.decoder.errors.len() {
            0 => {}
            _ if is_early => {
                let frames = counted(self.number, "frame");
                self.report.cut_off =
                    Some(format!("ends at {:.2} s, after {frames}", seconds - self.info.start_seconds()));
            }
            // One packet can cause many lines.
            _ => self.report.damaged_packets = 1,
        }
    }
}

impl Source for PipedSource {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>> {
        let Some(timestamp) = self.next else { return Ok(None) };
        let (layout, mut picture) = (&self.info.layout, pool.take(self.info.format));
        let is_direct = layout.is_planar() && !layout.has_alpha();
        self.packed.resize(if is_direct { 0 } else { layout.stored_bytes(self.info.format) }, 0);
        let samples = self.decoder.ffmpeg.child.stdout.as_mut().expect("it is piped");
        if samples.read_exact(if is_direct { picture.frame.data_mut() } else { &mut self.packed }).is_err() {
            while self.decoder.next_time()?.is_some() {}
            bail!("ffmpeg stopped in frame {}", self.number);
        }
        if !is_direct {
            layout.unpack_tightly(&self.packed, &mut picture);
        }
        (picture.meta.number, picture.meta.timestamp) = (self.number, timestamp);
        picture.meta.duration = self.advance(timestamp)?;
        Ok(Some(Item::Picture(picture)))
    }

    /// Only decoding from the start gives exact numbers.
    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        self.drop_while(|source, _| source.number < wanted.start)
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        /// Over fewer seconds it is quicker to decode on.
        const SHORTEST_SEEK: f64 = 5.0;
        let is_far = self.next.is_some_and(|next| seconds > self.info.seconds(next) + SHORTEST_SEEK);
        // The others cannot be sought in, or only roughly.
        if is_far && !self.probe.abilities().is_bare && !self.probe.abilities().has_broadcast_clock {
            let from = self.info.start_seconds() - self.probe.start() + seconds - 1.0;
            let mut decoder = Decoder::start(&self.probe, &self.info, self.rate, Some(from))?;
            if let Some(time) = decoder.next_time()? {
                self.number = (self.info.seconds(time) * self.info.rate.value()).round() as u64;
                (self.decoder, self.next, self.shift) = (decoder, Some(time), 0);
            }
        }
        self.drop_while(|Self { info, .. }, next| info.seconds(next + info.usual_duration()) <= seconds)
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        let mut timestamps = Vec::new();
        self.drop_while(|_, next| {
            timestamps.push(next);
            true
        })?;
        Ok(timestamps)
    }

    fn read_report(&self) -> ReadReport {
        self.report.clone()
    }
}
