//! An open output.

use std::ffi::{CString, c_int};
use std::io::{Seek, Write};
use std::ptr;

use anyhow::{Result, ensure};
use ffmpeg_next::format::context::StreamIo;
use ffmpeg_next::packet::Mut;
use ffmpeg_next::{Packet, ffi};

use super::c_values::{elements, ratio, text};
use super::codec::Codec;
use super::dictionary::Dictionary;
use super::enums::{self, VIDEO, number};
use super::error::{allocated, check};
use super::log;
use super::track::{Chapter, Track};
use crate::formats::stream::Ratio;

/// A container format that FFmpeg can write.
#[derive(Clone, Copy)]
pub struct MuxerKind(&'static ffi::AVOutputFormat);

impl MuxerKind {
    pub fn for_extension(extension: &str) -> Option<Self> {
        let name = CString::new(format!("x.{extension}")).ok()?;
        // SAFETY: the string is terminated, and the call returns a static structure or null.
        unsafe { ffi::av_guess_format(ptr::null(), name.as_ptr(), ptr::null()).as_ref() }.map(Self)
    }

    pub fn name(self) -> String {
        // SAFETY: the name is a static string.
        unsafe { text(self.0.name) }
    }

    /// FFmpeg's own choice of a video encoder for files with this ending.
    pub fn default_encoder(self, extension: &str) -> Option<Codec> {
        let name = CString::new(format!("x.{extension}")).ok()?;
        // SAFETY: the string is terminated.
        Codec::encoder_for(unsafe {
            enums::av_guess_codec(self.0, ptr::null(), name.as_ptr(), ptr::null(), VIDEO)
        })
    }

    pub fn holds_video(self) -> bool {
        // SAFETY: the structure is static.
        unsafe { number!(self.0.video_codec) != ffi::AVCodecID::AV_CODEC_ID_NONE as c_int }
    }

    /// Whether it opens files by itself, as playlists do.
    pub fn writes_many_files(self) -> bool {
        self.0.flags & ffi::AVFMT_NOFILE != 0
    }

    /// Whether it stores each packet as a file.
    pub fn is_for_images(self) -> bool {
        self.name() == "image2"
    }

    pub fn needs_global_header(self) -> bool {
        self.0.flags & ffi::AVFMT_GLOBALHEADER != 0
    }

    pub fn allows_equal_timestamps(self) -> bool {
        self.0.flags & ffi::AVFMT_TS_NONSTRICT != 0
    }
}

pub struct Muxer {
    context: *mut ffi::AVFormatContext,
    /// Dropped after the context, which writes through it.
    io: StreamIo,
    stage: Stage,
}

/// FFmpeg relies on the calls coming in this order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Describing,
    Writing,
    Failed,
}

impl Drop for Muxer {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours.
        unsafe { ffi::avformat_free_context(self.context) };
    }
}

impl Muxer {
    pub fn new(kind: MuxerKind, file: impl Write + Seek + Send + 'static, seekable: bool) -> Result<Self> {
        log::listen();
        let io = if seekable { StreamIo::from_write_seek(file) } else { StreamIo::from_write(file) }?;
        let mut muxer = Self { context: ptr::null_mut(), io, stage: Stage::Describing };
        // SAFETY: the format is static, and `io` outlives the context.
        unsafe {
            check(ffi::avformat_alloc_output_context2(
                &mut muxer.context,
                kind.0,
                ptr::null(),
                c"".as_ptr(),
            ))?;
            (*muxer.context).pb = muxer.io.as_mut_ptr();
        }
        Ok(muxer)
    }

    fn expect(&self, stage: Stage) -> Result<()> {
        ensure!(self.stage == stage, "the container's parts were written out of order");
        Ok(())
    }

    pub fn add_track(&mut self, track: &Track) -> Result<()> {
        self.expect(Stage::Describing)?;
        // SAFETY: the stream is new and belongs to the context; a null table of tags is allowed.
        unsafe {
            let stream = allocated(ffi::avformat_new_stream(self.context, ptr::null()))?;
            track.write(stream)?;
            // Another container's code for the codec may mean nothing, or something else, in this one.
            let codec = &mut *(*stream).codecpar;
            let tags = (*(*self.context).oformat).codec_tag;
            if enums::av_codec_get_id(tags, codec.codec_tag) != track.parameters.codec_id() {
                codec.codec_tag = 0;
            }
        }
        Ok(())
    }

    pub fn add_chapter(&mut self, chapter: &Chapter) -> Result<()> {
        self.expect(Stage::Describing)?;
        // SAFETY: zeros are a valid chapter, and the context takes over its memory.
        unsafe {
            let new = allocated(ffi::av_mallocz(size_of::<ffi::AVChapter>()))?.cast::<ffi::AVChapter>();
            ((*new).id, (*new).time_base, (*new).metadata) =
                (chapter.id, chapter.time_base, chapter.tags.to_raw());
            ((*new).start, (*new).end) = chapter.span;
            let (list, count) = (&raw mut (*self.context).chapters, &raw mut (*self.context).nb_chapters);
            check(ffi::av_dynarray_add_nofree(list.cast(), count.cast::<c_int>(), new.cast())).map(drop)
        }
    }

    /// Writes the header, and gives the time base that the muxer chose for each track.
    pub fn start(&mut self, tags: &Dictionary, options: &Dictionary) -> Result<Vec<Option<Ratio>>> {
        self.expect(Stage::Describing)?;
        self.stage = Stage::Failed;
        // SAFETY: the context is valid and takes over the tags; its list is as long as it says.
        unsafe {
            ffi::av_dict_free(&mut (*self.context).metadata);
            (*self.context).metadata = tags.to_raw();
            options.lend(|options| ffi::avformat_write_header(self.context, options))?;
            self.stage = Stage::Writing;
            let streams = elements((*self.context).streams, (*self.context).nb_streams);
            Ok(streams.iter().map(|&stream| ratio((*stream).time_base)).collect())
        }
    }

    pub fn write(&mut self, mut packet: Packet) -> Result<()> {
        self.expect(Stage::Writing)?;
        // SAFETY: both are valid; the call checks the packet's stream.
        check(unsafe { ffi::av_interleaved_write_frame(self.context, packet.as_mut_ptr()) }).map(drop)
    }

    pub fn finish(mut self) -> Result<()> {
        self.expect(Stage::Writing)?;
        // SAFETY: the context and its `pb` are valid.
        unsafe {
            check(ffi::av_write_trailer(self.context))?;
            ffi::avio_flush(self.io.as_mut_ptr());
            check((*self.io.as_mut_ptr()).error).map(drop)
        }
    }
}
