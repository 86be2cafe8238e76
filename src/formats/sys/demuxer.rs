//! An open input.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_int};
use std::io::Read;
use std::ptr;

use anyhow::{Result, ensure};
use ffmpeg_next::format::context::StreamIo;
use ffmpeg_next::packet::{Mut, Ref};
use ffmpeg_next::{Packet, ffi};

use super::c_values::{elements, text, timestamp};
use super::dictionary::Dictionary;
use super::error::{allocated, check};
use super::log;
use super::track::{Chapter, Track};
use snlm_core::FrameFormat;

/// Bytes that FFmpeg reads through us, from start to end.
pub type ByteStream = Box<dyn Read + Send>;

pub enum ReadOutcome {
    Packet(Packet),
    /// Bytes were passed over; there may be more packets.
    Garbage,
    End,
}

/// Whether a packet is decoded only for the sake of others.
pub fn is_hidden(packet: &Packet) -> bool {
    // SAFETY: the pointer is valid while `packet` lives.
    unsafe { (*packet.as_ptr()).flags & ffi::AV_PKT_FLAG_DISCARD != 0 }
}

pub struct Demuxer {
    context: *mut ffi::AVFormatContext,
    /// Dropped after the context, which reads through it.
    pipe: Option<StreamIo>,
    /// The demuxer has said that the input ended too soon.
    ended_early: bool,
    /// Of a playlist, by number.
    pub missing_segments: BTreeSet<u64>,
}

// SAFETY: the context is tied to no thread, and the pipe is `Send`.
unsafe impl Send for Demuxer {}

impl Drop for Demuxer {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours, or null after a failed opening.
        unsafe { ffi::avformat_close_input(&mut self.context) };
    }
}

impl Demuxer {
    /// Reads `pipe` if there is one, and `url` otherwise. Only local files are ever opened.
    pub fn open(
        url: &CStr,
        pipe: Option<ByteStream>,
        format: Option<&str>,
        options: &Dictionary,
    ) -> Result<Self> {
        log::listen();
        // What another input left behind.
        let _ = (log::take_premature_end(), log::take_missing_segments());
        let mut options = options.clone();
        options.set("protocol_whitelist", "file");
        let format = format.map(CString::new).transpose()?;
        let pipe = pipe.map(StreamIo::from_read).transpose()?;
        // SAFETY: the strings are terminated, and the pipe outlives the context.
        let mut demuxer = unsafe {
            let mut demuxer = Self {
                context: allocated(ffi::avformat_alloc_context())?,
                pipe,
                ended_early: false,
                missing_segments: BTreeSet::new(),
            };
            if let Some(pipe) = &mut demuxer.pipe {
                (*demuxer.context).pb = pipe.as_mut_ptr();
            }
            let format = format.map_or(ptr::null(), |name| ffi::av_find_input_format(name.as_ptr()));
            options.lend(|options| {
                ffi::avformat_open_input(&mut demuxer.context, url.as_ptr(), format, options)
            })?;
            demuxer
        };
        demuxer.check_sizes()?;
        demuxer.probe_streams()?;
        demuxer.check_sizes()?;
        demuxer.note_log();
        Ok(demuxer)
    }

    fn note_log(&mut self) {
        self.missing_segments.extend(log::take_missing_segments());
        self.ended_early |= log::take_premature_end();
    }

    /// Whether a read has asked for more bytes than there were.
    pub fn has_hit_end(&self) -> bool {
        // SAFETY: `pb` is valid or null.
        unsafe { self.fields().pb.as_ref() }.is_some_and(|io| io.eof_reached != 0)
    }

    fn check_sizes(&self) -> Result<()> {
        for &stream in self.streams() {
            // SAFETY: every stream has parameters.
            let (width, height) = unsafe { ((*(*stream).codecpar).width, (*(*stream).codecpar).height) };
            let most = FrameFormat::MAX_SIDE;
            let fits = width.max(height) <= most as c_int;
            ensure!(fits, "the frame is {width}x{height}, but each side must be from 1 to {most}");
        }
        Ok(())
    }

    /// Probing decodes a few frames, which must not be larger than we would take ourselves.
    fn probe_streams(&mut self) -> Result<()> {
        let limit =
            Dictionary::of([("max_pixels", &*(FrameFormat::MAX_SIDE * FrameFormat::MAX_SIDE).to_string())]);
        let mut options: Vec<_> = self.streams().iter().map(|_| limit.to_raw()).collect();
        // SAFETY: there is one dictionary for each stream, and they remain ours to free.
        unsafe {
            let code = ffi::avformat_find_stream_info(self.context, options.as_mut_ptr());
            options.iter_mut().for_each(|options| ffi::av_dict_free(options));
            check(code).map(drop)
        }
    }

    fn fields(&self) -> &ffi::AVFormatContext {
        // SAFETY: the pointer is valid while `self` lives.
        unsafe { &*self.context }
    }

    fn streams(&self) -> &[*mut ffi::AVStream] {
        // SAFETY: the list is as long as the context says.
        unsafe { elements(self.fields().streams, self.fields().nb_streams) }
    }

    /// The first of the format's names: "mov" for MP4, "matroska" for WebM.
    pub fn format_name(&self) -> String {
        // SAFETY: an open input has a format with a static name.
        unsafe { text((*self.fields().iformat).name) }.split(',').next().unwrap_or_default().into()
    }

    pub fn tracks(&self) -> Result<Vec<Track>> {
        // SAFETY: the streams are this input's.
        self.streams().iter().map(|&stream| unsafe { Track::read(self.context, stream) }).collect()
    }

    pub fn tags(&self) -> Dictionary {
        // SAFETY: the context's dictionary is valid or null.
        unsafe { Dictionary::read(self.fields().metadata) }
    }

    /// The tags of a transport stream's first programme.
    pub fn programme_tags(&self) -> Dictionary {
        // SAFETY: the list is as long as the context says.
        unsafe {
            let programmes = elements(self.fields().programs, self.fields().nb_programs);
            programmes.first().map(|&programme| Dictionary::read((*programme).metadata)).unwrap_or_default()
        }
    }

    pub fn chapters(&self) -> Vec<Chapter> {
        // SAFETY: the list is as long as the context says.
        unsafe {
            let read = |&chapter: &*mut ffi::AVChapter| {
                let ffi::AVChapter { id, time_base, start, end, metadata, .. } = *chapter;
                Chapter { id, time_base, span: (start, end), tags: Dictionary::read(metadata) }
            };
            elements(self.fields().chapters, self.fields().nb_chapters).iter().map(read).collect()
        }
    }

    /// A stream's length in seconds, or the whole file's, as far as the headers say.
    pub fn seconds(&self, stream: usize) -> Option<f64> {
        // SAFETY: the stream is valid.
        let ffi::AVStream { duration, time_base, .. } = *unsafe { &*self.streams()[stream] };
        let own = timestamp(duration)
            .map(|ticks| ticks as f64 * f64::from(time_base.num) / f64::from(time_base.den));
        own.or(timestamp(self.fields().duration).map(|microseconds| microseconds as f64 / 1e6))
    }

    /// The frames that the header announces, if it does.
    pub fn stated_frames(&self, stream: usize) -> Option<u64> {
        // SAFETY: the stream is valid.
        u64::try_from(unsafe { (*self.streams()[stream]).nb_frames }).ok().filter(|&frames| frames > 0)
    }

    /// Lets the demuxer skip the data of the streams that are `unwanted`.
    pub fn discard(&mut self, unwanted: impl Fn(usize) -> bool) {
        for (_, &stream) in self.streams().iter().enumerate().filter(|&(index, _)| unwanted(index)) {
            // SAFETY: the stream is valid.
            unsafe { (*stream).discard = ffi::AVDiscard::AVDISCARD_ALL };
        }
    }

    pub fn read(&mut self) -> Result<ReadOutcome> {
        let mut packet = Packet::empty();
        // SAFETY: the packet is empty.
        let code = log::while_demuxing(|| unsafe { ffi::av_read_frame(self.context, packet.as_mut_ptr()) });
        self.note_log();
        if code >= 0 {
            check(code)?;
            return Ok(ReadOutcome::Packet(packet));
        }
        log::take_complaint();
        // SAFETY: `pb` is valid or null.
        let failure = unsafe { self.fields().pb.as_ref() }.map_or(0, |io| io.error);
        // A failing disk must not pass for the end of the file.
        check(if failure == ffi::AVERROR_EOF { 0 } else { failure })?;
        match code {
            ffi::AVERROR_EOF => Ok(ReadOutcome::End),
            _ if code == ffi::AVERROR_INVALIDDATA || code == -libc::EAGAIN => Ok(ReadOutcome::Garbage),
            _ if self.has_hit_end() => Ok(ReadOutcome::End),
            _ => check(code).map(|_| ReadOutcome::End),
        }
    }

    /// Goes to a key frame at or before `timestamp`. False if the format cannot.
    pub fn seek(&mut self, stream: usize, timestamp: i64) -> bool {
        // SAFETY: the context is valid, and has this stream.
        stream < self.streams().len()
            && check(unsafe {
                ffi::av_seek_frame(self.context, stream as c_int, timestamp, ffi::AVSEEK_FLAG_BACKWARD)
            })
            .is_ok()
    }

    /// The input's size, or the bytes read so far from a pipe.
    pub fn bytes(&self) -> Option<i64> {
        let io = self.fields().pb;
        // SAFETY: `io` is checked to be there.
        (!io.is_null()).then(|| unsafe { if self.pipe.is_some() { (*io).pos } else { ffi::avio_size(io) } })
    }

    /// Whether the demuxer has found the input to end inside a packet or a header. Ask at the end.
    pub fn ended_early(&self) -> bool {
        self.ended_early
    }

    /// Whether an index entry lies beyond the input's end.
    pub fn index_overshoots(&self) -> bool {
        let beyond_the_end = |&stream: &*mut ffi::AVStream| {
            // SAFETY: the stream is valid, and a wrong index gives null.
            let last = unsafe {
                ffi::avformat_index_get_entry(stream, ffi::avformat_index_get_entries_count(stream) - 1)
                    .as_ref()
            };
            last.zip(self.bytes())
                .is_some_and(|(entry, bytes)| entry.pos.saturating_add(entry.size().into()) > bytes)
        };
        self.streams().iter().any(beyond_the_end)
    }

    /// The size of a transport stream's packets: 188 bytes, or a few more.
    pub fn transport_packet_bytes(&self) -> Option<i64> {
        let mut bytes = 0;
        // SAFETY: the context has a class, and the call writes one integer.
        let code = unsafe {
            ffi::av_opt_get_int(
                self.context.cast(),
                c"ts_packetsize".as_ptr(),
                ffi::AV_OPT_SEARCH_CHILDREN,
                &mut bytes,
            )
        };
        (code >= 0).then_some(if bytes > 0 { bytes } else { 188 })
    }
}
