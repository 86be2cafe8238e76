//! Decoded sound, cut and converted to what an encoder takes.

use std::ffi::c_int;
use std::ptr;

use anyhow::{Context, Result};
use ffmpeg_next::ffi;

use super::{Coder, RawFrame, allocated, check};
use crate::media::Ratio;

/// For encoders that take frames of any length.
const USUAL_SAMPLES: c_int = 1024;

pub struct Resampler {
    context: *mut ffi::SwrContext,
    queue: *mut ffi::AVAudioFifo,
    /// Format, rate and channels that `context` is set up for.
    input: Option<[c_int; 3]>,
    /// The timestamp of the queue's first sample, in samples.
    position: Option<i64>,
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
    /// Every later call must be given the same `encoder`.
    pub fn new(encoder: &Coder) -> Result<Self> {
        let target = encoder.fields();
        // SAFETY: the calls take no pointers.
        unsafe {
            let queue =
                allocated(ffi::av_audio_fifo_alloc(target.sample_fmt, target.ch_layout.nb_channels, 1))?;
            Ok(Self { context: ffi::swr_alloc(), queue, input: None, position: None })
        }
    }

    fn queued(&self) -> c_int {
        // SAFETY: the queue is valid.
        unsafe { ffi::av_audio_fifo_size(self.queue) }
    }

    /// How many seconds `frame` starts after the end of what was pushed before it.
    pub fn gap_before(&self, frame: &RawFrame, time_base: Ratio, encoder: &Coder) -> Option<f64> {
        let end =
            (self.position? + i64::from(self.queued())) as f64 / f64::from(encoder.fields().sample_rate);
        Some(frame.timestamp()? as f64 * time_base.value() - end)
    }

    /// `None` pushes what the conversion still holds.
    pub fn push(&mut self, frame: Option<&mut RawFrame>, time_base: Ratio, encoder: &Coder) -> Result<()> {
        let context = allocated(self.context)?;
        let converted = frame_for(encoder)?;
        let mut source = ptr::null();
        if let Some(frame) = frame {
            let samples = Ratio::new(1, encoder.fields().sample_rate).context("the sound has no rate")?;
            self.position.get_or_insert(time_base.convert(frame.timestamp().unwrap_or(0), samples));
            let fields = frame.fields_mut();
            let input = Some([fields.format, fields.sample_rate, fields.ch_layout.nb_channels]);
            // SAFETY: the layout is emptied before it is set, and a closed context sets itself up anew.
            unsafe {
                let channels = fields.ch_layout.nb_channels;
                if fields.ch_layout.order == ffi::AVChannelOrder::AV_CHANNEL_ORDER_UNSPEC {
                    ffi::av_channel_layout_uninit(&mut fields.ch_layout);
                    ffi::av_channel_layout_default(&mut fields.ch_layout, channels);
                }
                if std::mem::replace(&mut self.input, input) != input {
                    ffi::swr_close(context);
                }
            }
            source = frame.0;
        } else if self.input.is_none() {
            return Ok(());
        }
        // SAFETY: the call allocates the samples, in the format that the queue was made for.
        unsafe {
            check(ffi::swr_convert_frame(context, converted.0, source))?;
            let fields = converted.fields();
            if fields.nb_samples > 0 {
                check(ffi::av_audio_fifo_write(self.queue, fields.extended_data.cast(), fields.nb_samples))?;
            }
        }
        Ok(())
    }

    /// Queues silence, to bridge a gap in the source.
    pub fn push_silence(&mut self, seconds: f64, encoder: &Coder) -> Result<()> {
        let target = encoder.fields();
        let samples = (seconds * f64::from(target.sample_rate)) as c_int;
        let mut silence = frame_for(encoder)?;
        silence.fields_mut().nb_samples = samples;
        // SAFETY: the frame gets room for `samples`, in the format that the queue was made for.
        unsafe {
            check(ffi::av_frame_get_buffer(silence.0, 0))?;
            let planes = silence.fields().extended_data;
            ffi::av_samples_set_silence(planes, 0, samples, target.ch_layout.nb_channels, target.sample_fmt);
            check(ffi::av_audio_fifo_write(self.queue, planes.cast(), samples)).map(drop)
        }
    }

    /// The next full frame; with `last`, also a short one.
    pub fn pull(&mut self, encoder: &Coder, last: bool) -> Result<Option<RawFrame>> {
        let full = Some(encoder.fields().frame_size).filter(|&samples| samples > 0).unwrap_or(USUAL_SAMPLES);
        let samples = self.queued().min(full);
        if samples == 0 || (samples < full && !last) {
            return Ok(None);
        }
        let (mut frame, position) = (frame_for(encoder)?, self.position.unwrap_or(0));
        (frame.fields_mut().nb_samples, frame.fields_mut().pts) = (samples, position);
        self.position = Some(position + i64::from(samples));
        // SAFETY: the frame gets room for `samples`, in the format that the queue was made for.
        unsafe {
            check(ffi::av_frame_get_buffer(frame.0, 0))?;
            check(ffi::av_audio_fifo_read(self.queue, frame.fields().extended_data.cast(), samples))?;
        }
        Ok(Some(frame))
    }
}

/// A frame in the encoder's format, still without samples.
fn frame_for(encoder: &Coder) -> Result<RawFrame> {
    let (mut frame, target) = (RawFrame::empty()?, encoder.fields());
    let fields = frame.fields_mut();
    (fields.format, fields.sample_rate) = (target.sample_fmt as c_int, target.sample_rate);
    // SAFETY: both layouts are valid.
    check(unsafe { ffi::av_channel_layout_copy(&mut fields.ch_layout, &target.ch_layout) })?;
    Ok(frame)
}
