//! Decoded sound, cut and converted to what an encoder takes.

use std::ffi::c_int;
use std::ptr;

use anyhow::{Result, ensure};
use ffmpeg_next::ffi;

use super::codec::CodecContext;
use super::enums;
use super::error::{allocated, check};
use super::frame::RawFrame;
use super::sound::{SampleFormat, Speakers};

/// For encoders that take frames of any length.
const USUAL_SAMPLES: c_int = 1024;

pub struct Resampler {
    context: *mut ffi::SwrContext,
    /// Holds samples of `format` and `speakers`.
    queue: *mut ffi::AVAudioFifo,
    format: SampleFormat,
    speakers: Speakers,
    rate: c_int,
    frame_samples: c_int,
    /// Format, rate and speakers that `context` is set up for, and the order of the channels, which it points to.
    input: Option<(c_int, c_int, Speakers, Vec<c_int>)>,
    /// Set once a frame had more channels than the encoder, so that they had to be mixed.
    pub has_mixed: bool,
}

impl Drop for Resampler {
    fn drop(&mut self) {
        // SAFETY: the pointers are ours, or null.
        unsafe {
            ffi::swr_free(&mut self.context);
            ffi::av_audio_fifo_free(self.queue);
        }
    }
}

impl Resampler {
    pub fn new(encoder: &CodecContext) -> Result<Self> {
        let (format, speakers, fields) = (encoder.sample_format(), encoder.speakers(), encoder.fields());
        ensure!(fields.sample_rate > 0 && speakers.count() > 0, "the encoder is not for sound");
        let resampler = Self {
            queue: allocated(enums::av_audio_fifo_alloc(format.0, speakers.count(), 1))?,
            // SAFETY: takes no arguments.
            context: unsafe { ffi::swr_alloc() },
            format,
            speakers,
            rate: fields.sample_rate,
            frame_samples: if fields.frame_size > 0 { fields.frame_size } else { USUAL_SAMPLES },
            input: None,
            has_mixed: false,
        };
        let context = allocated(resampler.context)?.cast();
        // SAFETY: the context has a class. The option scales a mix so that it cannot clip.
        check(unsafe { ffi::av_opt_set_double(context, c"rematrix_maxval".as_ptr(), 1.0, 0) })?;
        Ok(resampler)
    }

    /// The samples that wait to be pulled.
    pub fn queued(&self) -> c_int {
        // SAFETY: the queue is valid.
        unsafe { ffi::av_audio_fifo_size(self.queue) }
    }

    /// `None` pushes what the conversion still holds.
    pub fn push(&mut self, frame: Option<&mut RawFrame>) -> Result<()> {
        let mut source = ptr::null();
        if let Some(frame) = frame {
            let fields = frame.fields_mut();
            ensure!(fields.nb_samples > 0 && !fields.buf[0].is_null(), "a frame has no sound");
            // Under the encoder's own names, as many channels pass one to one.
            let speakers = match Speakers::read(&fields.ch_layout) {
                stated if stated.count() == self.speakers.count() => self.speakers.placed(),
                stated => stated.placed(),
            };
            let input = (fields.format, fields.sample_rate, speakers, Speakers::order(&fields.ch_layout));
            speakers.write(&mut fields.ch_layout)?;
            self.has_mixed |= speakers.count() > self.speakers.count();
            if self.input.as_ref() != Some(&input) {
                let order = &self.input.insert(input).3;
                // SAFETY: the context is valid, and once closed sets itself up anew. The order has an entry
                // for each channel, and lives until the next is set.
                check(unsafe {
                    ffi::swr_close(self.context);
                    ffi::swr_set_channel_mapping(
                        self.context,
                        if order.is_sorted() { ptr::null() } else { order.as_ptr() },
                    )
                })?;
            }
            source = frame.0;
        } else if self.input.is_none() {
            return Ok(());
        }
        let mut converted = self.frame(0)?;
        // The conversion works only between named speakers.
        self.speakers.placed().write(&mut converted.fields_mut().ch_layout)?;
        // SAFETY: the call allocates the samples, in the queue's format.
        check(unsafe { ffi::swr_convert_frame(self.context, converted.0, source) })?;
        self.enqueue(&converted)
    }

    pub fn push_silence(&mut self, samples: c_int) -> Result<()> {
        let silence = self.frame(samples)?;
        let (planes, samples) = (silence.fields().extended_data, silence.fields().nb_samples);
        if samples > 0 {
            // SAFETY: the frame has room for its samples.
            unsafe {
                enums::av_samples_set_silence(planes, 0, samples, self.speakers.count(), self.format.0)
            };
        }
        self.enqueue(&silence)
    }

    /// The next full frame, stamped with `position`; with `last`, also a short one.
    pub fn pull(&mut self, position: i64, last: bool) -> Result<Option<RawFrame>> {
        let samples = self.queued().min(self.frame_samples);
        if samples == 0 || (samples < self.frame_samples && !last) {
            return Ok(None);
        }
        let mut frame = self.frame(samples)?;
        frame.fields_mut().pts = position;
        // SAFETY: the frame has room for `samples`, in the queue's format.
        check(unsafe { ffi::av_audio_fifo_read(self.queue, frame.fields().extended_data.cast(), samples) })?;
        Ok(Some(frame))
    }

    /// `frame` comes from [`Self::frame`].
    fn enqueue(&mut self, frame: &RawFrame) -> Result<()> {
        let fields = frame.fields();
        if fields.nb_samples > 0 {
            // SAFETY: the frame holds as many samples as it says, in the queue's format.
            check(unsafe {
                ffi::av_audio_fifo_write(self.queue, fields.extended_data.cast(), fields.nb_samples)
            })?;
        }
        Ok(())
    }

    /// A frame in the queue's format, with room for `samples`.
    fn frame(&self, samples: c_int) -> Result<RawFrame> {
        let mut frame = RawFrame::empty()?;
        let fields = frame.fields_mut();
        (fields.format, fields.sample_rate, fields.nb_samples) = (self.format.0, self.rate, samples.max(0));
        self.speakers.write(&mut fields.ch_layout)?;
        if samples > 0 {
            // SAFETY: the frame has a format, a layout and a length.
            check(unsafe { ffi::av_frame_get_buffer(frame.0, 0) })?;
        }
        Ok(frame)
    }
}
