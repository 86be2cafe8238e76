//! Decoders and encoders.

use std::ffi::{CString, c_int};
use std::ptr;

use anyhow::{Context, Result, bail, ensure};
use ffmpeg_next::packet::{Mut, Ref};
use ffmpeg_next::{Packet, ffi};

use super::c_values::{elements, ratio, rational, text};
use super::dictionary::Dictionary;
use super::enums::{self, AUDIO, SUBTITLE, VIDEO, number, set_number};
use super::error::{allocated, check};
use super::frame::{RawFrame, colour_codes};
use super::log;
use super::packet::padded_copy;
use super::pixel_format::PixelFormat;
use super::sound::{SampleFormat, Speakers};
use super::track::{Parameters, Track};
use crate::formats::colour::ColourTags;
use crate::formats::error::UsageError;
use crate::formats::stream::Ratio;

/// Far more than the longest line of dialogue.
const SUBTITLE_BYTES: usize = 1 << 16;

const FIXED_FRAMES: &str =
    "--encoder-option cannot change the size of the frames, and only pix_fmt changes their format";

#[derive(Clone, Copy)]
pub struct Codec(&'static ffi::AVCodec);

/// The numbers that an encoder takes for one of its settings; none if it takes any.
macro_rules! supported {
    ($codec:expr, $config:ident, $field:ident, $end:expr) => {{
        #[cfg(ffmpeg_7_1)]
        // SAFETY: the call gives null, or a static list of this setting's type and its length.
        unsafe {
            let (mut list, mut count) = (ptr::null(), 0);
            ffi::avcodec_get_supported_config(
                ptr::null(),
                $codec,
                ffi::AVCodecConfig::$config,
                0,
                &mut list,
                &mut count,
            );
            elements(list.cast::<c_int>(), count)
        }
        #[cfg(not(ffmpeg_7_1))]
        // SAFETY: the list is null, or static and terminated.
        unsafe {
            let list = $codec.$field.cast::<c_int>();
            elements(list, (0..).take_while(|&index| !list.is_null() && *list.add(index) != $end).count())
        }
    }};
}

impl Codec {
    pub fn encoder(name: &str) -> Option<Self> {
        let name = CString::new(name).ok()?;
        // SAFETY: the string is terminated, and the calls return static structures or null.
        unsafe {
            let by_codec = || {
                Self::encoder_for(number!(ffi::avcodec_descriptor_get_by_name(name.as_ptr()).as_ref()?.id))
            };
            ffi::avcodec_find_encoder_by_name(name.as_ptr()).as_ref().map(Self).or_else(by_codec)
        }
    }

    pub(super) fn encoder_for(id: c_int) -> Option<Self> {
        // SAFETY: the call returns a static structure or null.
        unsafe { enums::avcodec_find_encoder(id).as_ref() }.map(Self)
    }

    pub fn name(self) -> String {
        // SAFETY: the name is a static string.
        unsafe { text(self.0.name) }
    }

    fn id(self) -> c_int {
        // SAFETY: the structure is static.
        unsafe { number!(self.0.id) }
    }

    /// The name of what it writes: "h264" for libx264.
    pub fn codec_name(self) -> String {
        // SAFETY: the call returns a static string.
        unsafe { text(enums::avcodec_get_name(self.id())) }
    }

    pub fn is_video(self) -> bool {
        // SAFETY: the structure is static.
        unsafe { number!(self.0.type_) == VIDEO }
    }

    /// Whether it works in a graphics card or another device.
    pub fn needs_device(self) -> bool {
        self.0.capabilities & (ffi::AV_CODEC_CAP_HARDWARE | ffi::AV_CODEC_CAP_HYBRID) as c_int != 0
    }

    pub fn writes(self, parameters: &Parameters) -> bool {
        self.id() == parameters.codec_id()
    }

    pub fn has_option(self, name: &str) -> bool {
        let (mut class, Ok(name)) = (self.0.priv_class, CString::new(name)) else { return false };
        let flags = ffi::AV_OPT_SEARCH_FAKE_OBJ;
        // SAFETY: with this flag a pointer to a class stands in for an object.
        !class.is_null()
            && !unsafe { ffi::av_opt_find((&raw mut class).cast(), name.as_ptr(), ptr::null(), 0, flags) }
                .is_null()
    }

    /// Empty if the encoder takes any.
    pub fn pixel_formats(self) -> Vec<PixelFormat> {
        let formats = supported!(self.0, AV_CODEC_CONFIG_PIX_FORMAT, pix_fmts, enums::NO_FORMAT);
        formats.iter().copied().map(PixelFormat).collect()
    }

    fn sample_formats(self) -> impl Iterator<Item = SampleFormat> {
        let formats = supported!(self.0, AV_CODEC_CONFIG_SAMPLE_FORMAT, sample_fmts, enums::NO_FORMAT);
        formats.iter().copied().map(SampleFormat)
    }

    fn sample_rates(self) -> &'static [c_int] {
        supported!(self.0, AV_CODEC_CONFIG_SAMPLE_RATE, supported_samplerates, 0)
    }
}

/// What a video encoder is told of its frames.
#[derive(Clone, Copy)]
pub struct VideoSetup {
    pub format: PixelFormat,
    pub size: (usize, usize),
    pub time_base: Ratio,
    pub rate: Ratio,
    pub aspect: Option<Ratio>,
    pub colour: ColourTags,
    /// As [`Parameters::field_code`].
    pub field_code: i32,
    /// Whether the two fields are to be coded apart, which not every encoder can do.
    pub codes_fields: bool,
}

/// An open decoder or encoder.
pub struct CodecContext(*mut ffi::AVCodecContext, Closing);

/// SVT-AV1 1.4 waits for ever on closing, unless it has coded a stream of at least one frame to its end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Closing {
    AnyTime,
    NeedsFrame,
    NeedsEnd,
}

// SAFETY: a context may move between threads as long as one uses it at a time.
unsafe impl Send for CodecContext {}

impl Drop for CodecContext {
    fn drop(&mut self) {
        if self.1 != Closing::AnyTime {
            // If anything is left to do, the run has failed, and its own reason is the one to report.
            let _ = self.run_to_the_end();
        }
        // SAFETY: the pointer is ours.
        unsafe { ffi::avcodec_free_context(&mut self.0) };
    }
}

impl CodecContext {
    /// `configure` fills in the context before it is opened. Also gives the options that it did not know.
    fn open(
        codec: Codec,
        options: &Dictionary,
        configure: impl FnOnce(&mut ffi::AVCodecContext) -> Result<()>,
    ) -> Result<(Self, Dictionary)> {
        log::listen();
        // SAFETY: the codec is static, and the new context is ours alone.
        unsafe {
            let mut coder = Self(allocated(ffi::avcodec_alloc_context3(codec.0))?, Closing::AnyTime);
            configure(&mut *coder.0)?;
            let unknown = options.lend(|options| ffi::avcodec_open2(coder.0, codec.0, options))?;
            if codec.name() == "libsvtav1" {
                coder.1 = Closing::NeedsFrame;
            }
            Ok((coder, unknown))
        }
    }

    fn run_to_the_end(&mut self) -> Result<()> {
        if self.1 == Closing::NeedsFrame {
            let (format, (width, height)) = self.picture_shape();
            let mut blank = RawFrame::picture(PixelFormat(format), (width.try_into()?, height.try_into()?))?;
            blank.planes_mut()?.into_iter().for_each(|(plane, _)| plane.fill(0));
            self.send_frame(Some(&blank))?;
        }
        // This fails if the end has been sent already, and packets may still be left then.
        let _ = self.send_frame(None);
        while self.receive_packet()?.is_some() {}
        Ok(())
    }

    /// Uses the decoder called `preferred` if FFmpeg has it.
    pub fn decoder(track: &Track, preferred: Option<&str>, options: &Dictionary) -> Result<Self> {
        let preferred = preferred.map(CString::new).transpose()?;
        // SAFETY: the string is terminated, and the calls return static structures or null.
        let codec = unsafe {
            let named = preferred.and_then(|name| ffi::avcodec_find_decoder_by_name(name.as_ptr()).as_ref());
            named.or(enums::avcodec_find_decoder(track.parameters.codec_id()).as_ref())
        };
        let codec = codec
            .with_context(|| format!("this FFmpeg has no decoder for {}", track.parameters.codec_name()))?;
        let opened = Self::open(Codec(codec), options, |context| {
            context.pkt_timebase = rational(Some(track.time_base));
            // SAFETY: both structures are valid.
            check(unsafe { ffi::avcodec_parameters_to_context(context, track.parameters.0) }).map(drop)
        });
        Ok(opened?.0)
    }

    /// An option that the encoder does not know, or would ignore, is an error.
    pub fn video_encoder(
        codec: Codec,
        setup: VideoSetup,
        global_header: bool,
        options: &Dictionary,
    ) -> Result<Self> {
        let size = (setup.size.0.try_into()?, setup.size.1.try_into()?);
        let [range, siting, matrix, primaries, transfer] = colour_codes(setup.colour);
        refuse_size_parameters(options)?;
        // What an earlier encoder left behind.
        log::take_ignored_parameter();
        let opened = Self::open(codec, options, |context| {
            (context.width, context.height) = size;
            context.time_base = rational(Some(setup.time_base));
            context.framerate = rational(Some(setup.rate));
            context.sample_aspect_ratio = rational(setup.aspect);
            context.flags |= header_flag(global_header);
            if setup.codes_fields {
                context.flags |=
                    (ffi::AV_CODEC_FLAG_INTERLACED_DCT | ffi::AV_CODEC_FLAG_INTERLACED_ME) as c_int;
            }
            // SAFETY: the fields are the context's.
            unsafe {
                set_number!(context.pix_fmt, setup.format.0);
                set_number!(context.color_range, range);
                set_number!(context.chroma_sample_location, siting);
                set_number!(context.colorspace, matrix);
                set_number!(context.color_primaries, primaries);
                set_number!(context.color_trc, transfer);
                set_number!(context.field_order, setup.field_code);
            }
            Ok(())
        });
        let name = codec.name();
        if let Some(complaint) = log::take_ignored_parameter() {
            bail!(UsageError(format!("the encoder {name} refuses a parameter: {complaint}")));
        }
        let (coder, unknown) = opened?;
        if let Some((option, _)) = unknown.entries().next() {
            let help = format!("ffmpeg -h encoder={name}");
            bail!(UsageError(format!("the encoder {name} has no option \"{option}\"; `{help}` lists them")));
        }
        ensure!(coder.picture_shape() == (setup.format.0, size), UsageError(FIXED_FRAMES.into()));
        Ok(coder)
    }

    /// An encoder for the sound that `decoder` gives, with the nearest format and rate that the codec has.
    pub fn audio_encoder(
        codec: Codec,
        decoder: &Self,
        speakers: Speakers,
        global_header: bool,
        options: &Dictionary,
    ) -> Result<Self> {
        let (source, source_rate) = (decoder.sample_format(), decoder.fields().sample_rate);
        let format = codec.sample_formats().min_by_key(|format| {
            (format.is_float() != source.is_float(), format.bytes() < source.bytes(), format.bytes())
        });
        let rates = codec.sample_rates().iter().copied();
        let rate = rates.min_by_key(|rate| (*rate < source_rate, rate.abs_diff(source_rate)));
        let opened = Self::open(codec, options, |context| {
            // SAFETY: the field is the context's.
            unsafe { set_number!(context.sample_fmt, format.unwrap_or(source).0) };
            context.sample_rate = rate.unwrap_or(source_rate);
            context.time_base = ffi::AVRational { num: 1, den: context.sample_rate };
            context.flags |= header_flag(global_header);
            speakers.write(&mut context.ch_layout)
        });
        Ok(opened?.0)
    }

    pub fn subtitle_encoder(codec: Codec, decoder: &Self, time_base: Ratio) -> Result<Self> {
        let source = decoder.fields();
        let opened = Self::open(codec, &Dictionary::default(), |context| {
            // SAFETY: the decoder owns as many bytes as it says.
            let styles = unsafe { elements(source.subtitle_header, source.subtitle_header_size) };
            (context.subtitle_header, context.subtitle_header_size) =
                (padded_copy(styles)?, styles.len().try_into()?);
            context.time_base = rational(Some(time_base));
            Ok(())
        });
        Ok(opened?.0)
    }

    pub(super) fn fields(&self) -> &ffi::AVCodecContext {
        // SAFETY: the pointer is valid while `self` lives.
        unsafe { &*self.0 }
    }

    fn media_type(&self) -> c_int {
        // SAFETY: the field is the context's.
        unsafe { number!(self.fields().codec_type) }
    }

    fn picture_shape(&self) -> (c_int, (c_int, c_int)) {
        let fields = self.fields();
        // SAFETY: the field is the context's.
        (unsafe { number!(fields.pix_fmt) }, (fields.width, fields.height))
    }

    pub fn sample_format(&self) -> SampleFormat {
        // SAFETY: the field is the context's.
        SampleFormat(unsafe { number!(self.fields().sample_fmt) })
    }

    pub fn speakers(&self) -> Speakers {
        Speakers::read(&self.fields().ch_layout)
    }

    /// An encoder's stream.
    pub fn track(&self) -> Result<Track> {
        // SAFETY: the call fills the structure from a valid context.
        let parameters =
            unsafe { Parameters::filled(|fields| ffi::avcodec_parameters_from_context(fields, self.0))? };
        Ok(Track::new(parameters, ratio(self.fields().time_base).context("the encoder has no time base")?))
    }

    /// The fixed quantiser, which such encoders expect on every frame too.
    pub fn quality(&self) -> i32 {
        self.fields().global_quality.max(0)
    }

    /// `None` starts the draining.
    pub fn send_packet(&mut self, packet: Option<&Packet>) -> Result<()> {
        // SAFETY: the packet is valid or null.
        check(unsafe { ffi::avcodec_send_packet(self.0, packet.map_or(ptr::null(), Packet::as_ptr)) })
            .map(drop)
    }

    /// `None` when the decoder needs more, or has been drained.
    pub fn receive_frame(&mut self) -> Result<Option<RawFrame>> {
        let frame = RawFrame::empty()?;
        // SAFETY: both are valid.
        received(unsafe { ffi::avcodec_receive_frame(self.0, frame.0) }, frame)
    }

    /// Forgets all that was sent, as a seek requires.
    pub fn reset(&mut self) {
        // SAFETY: the context is open.
        unsafe { ffi::avcodec_flush_buffers(self.0) };
    }

    /// Whether `frame` has the samples that the encoder will read.
    fn takes(&self, frame: &RawFrame) -> bool {
        let fields = frame.fields();
        match self.media_type() {
            VIDEO => {
                frame.is_picture() && self.picture_shape() == (fields.format, (fields.width, fields.height))
            }
            AUDIO => {
                let shape = (SampleFormat(fields.format), fields.ch_layout.nb_channels);
                !fields.buf[0].is_null() && shape == (self.sample_format(), self.speakers().count())
            }
            _ => false,
        }
    }

    /// `None` starts the draining.
    pub fn send_frame(&mut self, frame: Option<&RawFrame>) -> Result<()> {
        ensure!(
            frame.is_none_or(|frame| self.takes(frame)),
            "a frame is not what the encoder was opened for"
        );
        // SAFETY: the frame is valid or null.
        check(unsafe { ffi::avcodec_send_frame(self.0, frame.map_or(ptr::null(), |frame| frame.0)) })?;
        if self.1 == Closing::NeedsFrame && frame.is_some() {
            self.1 = Closing::NeedsEnd;
        }
        Ok(())
    }

    pub fn receive_packet(&mut self) -> Result<Option<Packet>> {
        let mut packet = Packet::empty();
        // SAFETY: both are valid.
        received(unsafe { ffi::avcodec_receive_packet(self.0, packet.as_mut_ptr()) }, packet)
    }

    /// Decodes a text subtitle and encodes it again. `None` if it says nothing.
    pub fn transcode_subtitle(&mut self, encoder: &mut Self, packet: &mut Packet) -> Result<Option<Packet>> {
        // SAFETY: an open context has a codec.
        let encodes = unsafe { ffi::av_codec_is_encoder(encoder.fields().codec) != 0 };
        ensure!(encodes && encoder.media_type() == SUBTITLE, "the encoder is not for subtitles");
        let (mut bytes, mut decoded) = (vec![0; SUBTITLE_BYTES], 0);
        // SAFETY: zeros are an empty subtitle, and the buffer is as long as the encoder is told.
        let length = unsafe {
            let mut subtitle: ffi::AVSubtitle = std::mem::zeroed();
            check(ffi::avcodec_decode_subtitle2(self.0, &mut subtitle, &mut decoded, packet.as_mut_ptr()))?;
            let length = if decoded != 0 && subtitle.num_rects > 0 {
                ffi::avcodec_encode_subtitle(encoder.0, bytes.as_mut_ptr(), bytes.len() as c_int, &subtitle)
            } else {
                0
            };
            ffi::avsubtitle_free(&mut subtitle);
            check(length)? as usize
        };
        Ok((length > 0).then(|| Packet::copy(&bytes[..length])))
    }
}

/// x265, SVT-AV1 and rav1e take a size or a format among their own parameters, unknown to FFmpeg,
/// and would then read past the end of our frames.
fn refuse_size_parameters(options: &Dictionary) -> Result<()> {
    const KEYS: [&str; 10] = [
        "inputres",
        "inputcsp",
        "inputdepth",
        "colorformat",
        "width",
        "height",
        "w",
        "h",
        "sourcewidth",
        "sourceheight",
    ];
    for (_, parameters) in options.entries().filter(|(key, _)| key.ends_with("-params")) {
        // Names may be spelt with dashes, underscores, quotes or escapes.
        let plain = parameters
            .to_lowercase()
            .replace(|letter: char| !letter.is_alphanumeric() && !":=".contains(letter), "");
        let resizes = plain.split(':').any(|pair| pair.split('=').any(|word| KEYS.contains(&word)));
        ensure!(!resizes, UsageError(FIXED_FRAMES.into()));
    }
    Ok(())
}

fn header_flag(global_header: bool) -> c_int {
    if global_header { ffi::AV_CODEC_FLAG_GLOBAL_HEADER as c_int } else { 0 }
}

fn received<T>(code: c_int, value: T) -> Result<Option<T>> {
    if code == -libc::EAGAIN || code == ffi::AVERROR_EOF {
        Ok(None)
    } else {
        check(code).map(|_| Some(value))
    }
}
