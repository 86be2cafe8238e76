//! `--resume`: the work goes into parts beside the output, and a later run goes on after the last whole one.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, bail, ensure};

use crate::formats::{
    CAN_JOIN_ENCODED, Feature, FrameRange, OutputFile, OutputStore, Picture, Sink, SinkOptions, StreamInfo,
    UsageError, extension_of, filter_names, is_stream, join_parts, open_sink, read_failure, read_part,
    through_graph,
};
use crate::program::host::outputs::Outputs;

const PART_SECONDS: f64 = 20.0;
/// The containers whose parts can be joined.
const ENDINGS: [&str; 8] = ["y4m", "mkv", "mp4", "m4v", "mov", "webm", "avi", "ts"];
/// These filters give the same frames wherever they start, after so many frames of run-up.
const RESUMABLE_FILTERS: [&str; 22] = [
    "bwdif",
    "yadif",
    "w3fdif",
    "estdif",
    "crop",
    "scale",
    "zscale",
    "pad",
    "hflip",
    "vflip",
    "transpose",
    "format",
    "setsar",
    "setdar",
    "setfield",
    "setparams",
    "colorspace",
    "tonemap",
    "lut3d",
    "eq",
    "unsharp",
    "null",
];
const RUN_UP: u64 = 4;
/// The bytes at each end of the input that tell it from others, with its size and its date.
const SAMPLED_BYTES: u64 = 1 << 20;
/// A file beside each part lists its frames' timestamps.
const TIMES: &str = "times";

/// The parts of one input and one set of options.
#[derive(Clone)]
pub(super) struct Parts {
    folder: PathBuf,
    identity: u32,
    ending: String,
    /// Those that are whole, in order.
    done: Rc<RefCell<Vec<PathBuf>>>,
    /// Their pictures, once a sink has been opened for them.
    stored: Rc<RefCell<Option<StreamInfo>>>,
    /// The source's first frame that no part from an earlier run holds.
    pub first_missing: u64,
}

impl Parts {
    /// Refuses a run that could not be resumed.
    pub fn check(output: &Path, info: &StreamInfo, graph: Option<&str>) -> Result<()> {
        let ending = extension_of(output);
        let endings = if CAN_JOIN_ENCODED { &ENDINGS[..] } else { &ENDINGS[..1] };
        ensure!(
            endings.contains(&&*ending) && !is_stream(output),
            UsageError(format!("--resume needs an output file that ends in .{}", endings.join(", .")))
        );
        ensure!(
            info.source_bytes().is_some(),
            UsageError("--resume needs an input that can be read again, and no pipe".into())
        );
        if let Some(name) =
            graph.into_iter().flat_map(filter_names).find(|name| !RESUMABLE_FILTERS.contains(name))
        {
            bail!(UsageError(format!(
                "--resume cannot start \"{name}\" in the middle of a video; it takes {}",
                RESUMABLE_FILTERS.join(", ")
            )));
        }
        Ok(())
    }

    /// `options` is a text that differs for any options that give other parts.
    pub fn find(output: &Path, info: &StreamInfo, options: &str, graph: Option<&str>) -> Result<Self> {
        Self::check(output, info, graph)?;
        let ending = extension_of(output);
        let mut folder = output.as_os_str().to_owned();
        folder.push(".parts");
        let identity = identity(&info.files, options).with_context(|| read_failure(&info.files[0]))?;
        let (done, stored) = Default::default();
        let mut parts = Self { folder: folder.into(), identity, ending, done, stored, first_missing: 0 };
        while let Some(end) = parts.end_of_whole_part(parts.first_missing) {
            parts.done.borrow_mut().push(parts.path(parts.first_missing));
            parts.first_missing = end;
        }
        Ok(parts)
    }

    fn path(&self, first: u64) -> PathBuf {
        self.folder.join(format!("{:08x}-{first:08}.{}", self.identity, self.ending))
    }

    /// `None` too for the video's last part, which states no end.
    fn end_of_whole_part(&self, first: u64) -> Option<u64> {
        let (range, timestamps) = read_times(&self.path(first)).ok()?;
        let is_whole = read_part(&self.path(first)).ok()?.1 == timestamps.len() as u64;
        range.end.filter(|_| is_whole && range.start == first)
    }

    /// The frames that the filter must give.
    pub fn wanted(&self) -> FrameRange {
        FrameRange { start: self.first_missing.saturating_sub(RUN_UP), end: None }
    }

    pub fn open_sink(&self, info: &StreamInfo, options: &SinkOptions) -> Result<Box<dyn Sink>> {
        fs::create_dir_all(&self.folder)
            .with_context(|| format!("cannot make the folder {}", self.folder.display()))?;
        let length = (PART_SECONDS * info.rate.value()).max(1.0) as u64;
        let open = |stored: &StreamInfo| -> Result<Box<dyn Sink>> {
            self.stored.replace(Some(stored.clone()));
            let mut options = SinkOptions { graph: None, video_only: true, ..options.clone() };
            options.packaging.has_index_first = false;
            let part = OpenPart::new(self, self.first_missing, stored, &options)?;
            // The first has given every warning.
            options.is_residual = true;
            Ok(Box::new(PartsSink { parts: self.clone(), info: stored.clone(), options, length, part }))
        };
        match &options.graph {
            Some(graph) => through_graph(graph, info, open),
            None => open(info),
        }
    }

    /// Once the sink has finished.
    pub fn join(&self, output: &Path, options: &SinkOptions, outputs: &mut dyn OutputStore) -> Result<()> {
        let (parts, stored) = (self.done.borrow(), self.stored.borrow());
        let times = parts.iter().map(|part| Ok(read_times(part)?.1)).collect::<Result<Vec<_>>>()?.concat();
        join_parts(
            stored.as_ref().context("no part was written")?,
            &times,
            &parts,
            output,
            options.packaging,
            outputs,
        )
    }

    /// With those of other runs, and what a kill left half written. Anything else keeps the folder.
    pub fn remove(self) {
        let is_ours = |name: &str| {
            let stem = name
                .strip_suffix(TIMES)
                .or(name.strip_suffix(&self.ending))
                .and_then(|stem| stem.strip_suffix('.'));
            let numbers = stem.and_then(|stem| stem.split_once('-'));
            numbers.is_some_and(|(identity, first)| {
                identity.len() == 8 && first.len() >= 8 && first.parse::<u64>().is_ok()
            }) || name.starts_with(".snlm-video-")
        };
        let entries = self.folder.read_dir().into_iter().flatten().flatten();
        // The output is whole, so a part that stays is no failure.
        entries
            .filter(|entry| entry.file_name().to_str().is_some_and(is_ours))
            .for_each(|entry| _ = fs::remove_file(entry.path()));
        _ = fs::remove_dir(&self.folder);
    }
}

fn identity(files: &[PathBuf], options: &str) -> Result<u32> {
    let mut crc = flate2::Crc::new();
    crc.update(options.as_bytes());
    for path in files {
        let metadata = path.metadata()?;
        let date = metadata.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default();
        crc.update(format!(",{},{}", metadata.len(), date.as_nanos()).as_bytes());
    }
    let (mut file, mut bytes) = (File::open(&files[0])?, Vec::new());
    for start in [0, file.metadata()?.len().saturating_sub(SAMPLED_BYTES)] {
        file.seek(SeekFrom::Start(start))?;
        (&file).take(SAMPLED_BYTES).read_to_end(&mut bytes)?;
    }
    crc.update(&bytes);
    Ok(crc.sum())
}

/// The source's frames that a part stands for, and the timestamp of each frame in it.
fn read_times(part: &Path) -> Result<(FrameRange, Vec<i64>)> {
    let path = part.with_extension(TIMES);
    let text = fs::read_to_string(&path).with_context(|| read_failure(&path))?;
    let mut lines = text.lines();
    let parsed =
        lines.next().and_then(|range| range.parse().ok()).zip(lines.map(|line| line.parse().ok()).collect());
    parsed.with_context(|| format!("{} is damaged", path.display()))
}

struct OpenPart {
    sink: Box<dyn Sink>,
    outputs: Outputs,
    first: u64,
    timestamps: Vec<i64>,
}

impl OpenPart {
    fn new(parts: &Parts, first: u64, info: &StreamInfo, options: &SinkOptions) -> Result<Self> {
        let mut outputs = Outputs::new(&info.files, true);
        Ok(Self {
            sink: open_sink(&parts.path(first), info, options, &mut outputs)?,
            outputs,
            first,
            timestamps: Vec::new(),
        })
    }

    fn commit(mut self, parts: &Parts, end: Option<u64>) -> Result<()> {
        let path = parts.path(self.first);
        self.sink.finish()?;
        let range = FrameRange { start: self.first, end }.to_string();
        let text = self.timestamps.iter().fold(range, |text, timestamp| text + &format!("\n{timestamp}"));
        let mut times = self.outputs.create(&path.with_extension(TIMES))?;
        times.write_all(text.as_bytes()).with_context(|| times.write_failure())?;
        self.outputs.commit()?;
        parts.done.borrow_mut().push(path);
        Ok(())
    }
}

struct PartsSink {
    parts: Parts,
    info: StreamInfo,
    options: SinkOptions,
    /// In the source's frames.
    length: u64,
    part: OpenPart,
}

impl Sink for PartsSink {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        let number = picture.meta.source_number.unwrap_or(picture.meta.number);
        if number < self.parts.first_missing {
            return Ok(());
        }
        if number >= self.part.first + self.length && !self.part.timestamps.is_empty() {
            let next = OpenPart::new(&self.parts, number, &self.info, &self.options)?;
            std::mem::replace(&mut self.part, next).commit(&self.parts, Some(number))?;
        }
        self.part.timestamps.push(picture.meta.timestamp);
        self.part.sink.write(picture)
    }

    fn encoder(&self) -> Option<&str> {
        self.part.sink.encoder()
    }

    fn carries_grain(&self) -> bool {
        self.part.sink.carries_grain()
    }

    fn holds(&self, feature: Feature) -> bool {
        self.part.sink.holds(feature)
    }

    fn file(&self) -> &OutputFile {
        self.part.sink.file()
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.part.commit(&self.parts, None)
    }
}
