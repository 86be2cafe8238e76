//! Frames to an `ffmpeg` that encodes them. What it wrote is then probed, and what it lost is named.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, bail, ensure};
use log::warn;

use super::encoder::Encoder;
use super::probe::Probe;
use super::tool::{Running, command, input, printed, url};
use super::{matroska, streams};
use crate::formats::abilities::{Feature, FormatAbilities};
use crate::formats::convert::Conversion;
use crate::formats::error::NO_FFMPEG;
use crate::formats::files::{OutputFile, OutputStore, extension_of, is_stream, widen_pipe};
use crate::formats::stream::{
    EncoderChoice, Picture, PixelLayout, PlannedEncoder, Sink, SinkOptions, StreamInfo, features_of,
    warn_of_loss,
};

/// FFmpeg's muxer for each ending.
const MUXERS: [(&str, &str); 7] = [
    ("mp4", "mp4"),
    ("m4v", "mp4"),
    ("mov", "mov"),
    ("mkv", "matroska"),
    ("webm", "webm"),
    ("avi", "avi"),
    ("ts", "mpegts"),
];

pub(crate) fn encoder_for(path: &Path, info: &StreamInfo, choice: &EncoderChoice) -> Option<PlannedEncoder> {
    let (_, muxer) = MUXERS.iter().find(|(ending, _)| *ending == extension_of(path))?;
    let encoder = Encoder::choose(FormatAbilities::of_container(muxer), info, choice).ok()?;
    let forced = choice
        .options
        .iter()
        .rfind(|(key, _)| key == "pix_fmt")
        .and_then(|(_, name)| PixelLayout::named(name));
    let own = if encoder.name.starts_with("prores") { 10 } else { info.layout.depth };
    Some(PlannedEncoder {
        depth: forced.map_or(own, |layout| layout.depth),
        compact: encoder.abilities.compact,
    })
}

pub(crate) fn create_container(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    let failure = || format!("cannot write {}", path.display());
    let Some(&(_, muxer)) =
        MUXERS.iter().find(|(ending, _)| *ending == extension_of(path) && !is_stream(path))
    else {
        let endings = MUXERS.map(|(ending, _)| ending).join(", .");
        bail!("{}: name a file that ends in .{endings}, .y4m or .tif, since {NO_FFMPEG}", failure());
    };
    let format = FormatAbilities::of_container(muxer);
    let encoder = Encoder::choose(format, info, &options.encoder).with_context(failure)?;
    let header = matroska::header(info.format, info.rate).with_context(failure)?;
    // Once the hidden folder is removed, even an ffmpeg that outlives us can leave nothing behind.
    let (file, folder) = outputs.create_folder(path)?;
    let hidden = folder.join(path.canonicalize().unwrap_or(path.into()).file_name().with_context(failure)?);

    let (source, mut ffmpeg) = (info.origin::<Probe>(), command("ffmpeg"));
    let mut arguments = encoder.arguments(info, options, format);
    if options.packaging.has_index_first && format.quicktime_tags.is_some() {
        arguments.extend(["-movflags", "+faststart"].map(String::from));
    }
    ffmpeg.args("-y -copyts -noautorotate -f matroska -i pipe:0".split(' '));
    if let Some(source) = source.filter(|_| !options.video_only) {
        ffmpeg.args(["-itsoffset", &format!("{:.6}", -info.zero)]).args(input(&source.path));
        let tags = format!("-map_metadata 1 -map_chapters 1 -map_metadata:s:0 1:s:{}", source.video);
        arguments.extend(tags.split(' ').map(String::from));
        arguments.extend(streams::options(source, &file.name, muxer, &hidden, options.packaging)?);
    }
    ffmpeg.args(arguments).args(["-f", muxer]).arg(url(&hidden));
    let ffmpeg = Running::start(ffmpeg.stdin(Stdio::piped()).stdout(Stdio::null())).with_context(failure)?;
    ffmpeg.child.stdin.iter().for_each(widen_pipe);
    Ok(Box::new(PipedSink {
        ffmpeg,
        file,
        hidden,
        muxer,
        permissions: fs::metadata(path).ok().map(|replaced| replaced.permissions()),
        encoder: encoder.name,
        conversion: Conversion::new(info, info.layout.clone(), info.colour)?,
        info: info.clone(),
        options: options.clone(),
        header,
        // A range of frames has no sound to keep in step with.
        zero: options.part.is_none().then_some(info.zero),
    }))
}

struct PipedSink {
    ffmpeg: Running,
    file: OutputFile,
    hidden: PathBuf,
    muxer: &'static str,
    /// Those of the file that it replaces.
    permissions: Option<fs::Permissions>,
    encoder: String,
    conversion: Conversion,
    info: StreamInfo,
    options: SinkOptions,
    /// Empty once it is sent.
    header: Vec<u8>,
    /// The source's time that becomes zero; `None` for the first frame's.
    zero: Option<f64>,
}

impl PipedSink {
    fn close(&mut self) -> Result<()> {
        let mut errors = Vec::new();
        self.ffmpeg.wait(&mut errors)?;
        // FFmpeg 5.1 ends with status 0 after failing to write its last bytes.
        ensure!(
            !errors.iter().any(|line| line.contains("Error writing") || line.contains("Error closing")),
            "{}",
            errors[0]
        );
        self.info.origin().and_then(Probe::rotation).map_or(Ok(()), |angle| self.rotate(angle))?;
        let file = File::options().write(true).open(&self.hidden)?;
        // Some file systems have no permissions to keep.
        let _ = self.permissions.take().map(|permissions| file.set_permissions(permissions));
        file.sync_data()?;
        self.warn_of_losses(&Probe::of(&self.hidden)?.describe()?)
    }

    /// Copies the file to state an angle. FFmpeg 5.1 and 8.1 would drop one while they encode.
    fn rotate(&self, angle: f64) -> Result<()> {
        let (mut ffmpeg, turned) = (command("ffmpeg"), self.hidden.with_extension("turned"));
        if printed(command("ffmpeg").args(["-h", "long"]))?.contains("-display_rotation") {
            ffmpeg.args(["-display_rotation:0", &angle.to_string()]).args(input(&self.hidden));
        } else if FormatAbilities::of_container(self.muxer).quicktime_tags.is_some() {
            ffmpeg.args(input(&self.hidden)).args(["-metadata:s:0", &format!("rotate={angle}")]);
        } else {
            return Ok(());
        }
        if self.options.packaging.has_index_first
            && FormatAbilities::of_container(self.muxer).quicktime_tags.is_some()
        {
            ffmpeg.args(["-movflags", "+faststart"]);
        }
        printed(
            ffmpeg
                .args("-nostdin -copyts -map 0 -dn -c copy -f".split(' '))
                .arg(self.muxer)
                .arg(url(&turned)),
        )?;
        Ok(fs::rename(turned, &self.hidden)?)
    }

    fn warn_of_losses(&self, written: &StreamInfo) -> Result<()> {
        let (Self { info, options, .. }, name) = (self, &self.file.name);
        options.check_depth(name, &self.encoder, written.layout.depth)?;
        let is_poorer = |ours: &StreamInfo| {
            let (format, stored) = (ours.format, written.format);
            stored.depth() < format.depth()
                || stored.frame_bytes() / stored.sample_bytes() < format.frame_bytes() / format.sample_bytes()
        };
        let is_chosen =
            options.graph.is_some() || options.encoder.options.iter().any(|(key, _)| key == "pix_fmt");
        if is_poorer(info) && !is_chosen {
            warn!("{} cannot hold {}: {name} gets {}", self.encoder, info.layout.name, written.layout.name);
        }
        let is_full =
            |info: &StreamInfo| info.colourspace().full_range && info.colourspace().matrix.is_some();
        let is_kept = |feature: &Feature| match feature {
            Feature::Rotation => written.orientation == info.orientation,
            Feature::Range => is_full(written),
            Feature::FieldOrder | Feature::PixelAspect if options.graph.is_some() => true,
            Feature::Chapters if options.video_only => true,
            _ => features_of(written).contains(feature),
        };
        let features = features_of(info).into_iter().chain(is_full(info).then_some(Feature::Range));
        features
            .filter(|feature| !options.is_residual && !is_kept(feature))
            .for_each(|feature| warn_of_loss(name, feature, false));
        Ok(())
    }
}

impl Sink for PipedSink {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        let seconds = picture.meta.timestamp as f64 * self.info.time_base.value();
        let (seconds, samples) =
            (seconds - *self.zero.get_or_insert(seconds), self.conversion.apply(picture)?.frame.data());
        self.header.extend(matroska::frame_header(seconds, samples.len()));
        let pipe = self.ffmpeg.child.stdin.as_mut().expect("it is piped");
        if pipe.write_all(&std::mem::take(&mut self.header)).and_then(|()| pipe.write_all(samples)).is_err() {
            // Not the broken pipe itself, which would pass for a reader that has had enough.
            self.ffmpeg.wait(&mut Vec::new()).with_context(|| self.file.write_failure())?;
            bail!("{}: ffmpeg stopped early", self.file.write_failure());
        }
        Ok(())
    }

    fn encoder(&self) -> Option<&str> {
        Some(&self.encoder)
    }

    fn has_other_streams(&self) -> bool {
        true
    }

    /// The rest shows only once the file is written.
    fn holds(&self, feature: Feature) -> bool {
        feature != Feature::Alpha
    }

    fn file(&self) -> &OutputFile {
        &self.file
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.close().with_context(|| self.file.write_failure())
    }
}
