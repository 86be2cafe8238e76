//! The filter as VapourSynth calls it.

use std::ffi::{CStr, CString, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use anyhow::{Context, Result, anyhow};
use snlm_core::{Colour, FrameFormat};
use vapoursynth4_rs::core::CoreRef;
use vapoursynth4_rs::frame::{FrameContext, VideoFrame};
use vapoursynth4_rs::map::MapRef;
use vapoursynth4_rs::node::{
    ActivationReason, Dependencies, Filter, FilterDependency, FilterMode, Node, RequestPattern, VideoNode,
};
use vapoursynth4_rs::utils::ToCString;
use vapoursynth4_rs::{ColorFamily, key};

use crate::arguments::{SIGNATURE, settings};
use crate::cursor::Cursor;
use crate::frames::frame_format;

const FAULT: &str = "an internal error stopped the filter";

pub struct Denoise {
    clip: AssertUnwindSafe<VideoNode>,
    cursor: Mutex<Cursor>,
}

impl Filter for Denoise {
    /// A request takes several rounds of source frames, and no other may move the cursor in between.
    const FILTER_MODE: FilterMode = FilterMode::FrameState;
    const NAME: &'static CStr = c"Denoise";
    const ARGS: &'static CStr = SIGNATURE;
    const RETURN_TYPE: &'static CStr = c"clip:vnode;";

    type Error = CString;
    type FrameType = VideoFrame;
    type FilterData = ();

    fn create(input: MapRef, output: MapRef, _: Option<Box<()>>, mut core: CoreRef) -> Result<(), CString> {
        let filter = guarded(|| Self::new(&input, core.get_info().num_threads.max(1) as usize))?;
        let source =
            [FilterDependency { source: filter.clip.as_ptr(), request_pattern: RequestPattern::General }];
        let (info, sources) = (filter.clip.info().clone(), Dependencies::new(&source).expect("there is one"));
        core.create_video_filter(output, Self::NAME, &info, Box::new(filter), sources);
        Ok(())
    }

    fn get_frame(
        &self,
        number: i32,
        reason: ActivationReason,
        _: *mut *mut c_void,
        mut request: FrameContext,
        core: CoreRef,
    ) -> Result<Option<VideoFrame>, CString> {
        guarded(|| {
            let (number, mut cursor) = (number as usize, self.cursor.lock().ok().context(FAULT)?);
            match reason {
                ActivationReason::Error => return Ok(None),
                ActivationReason::Initial => cursor.aim_at(number)?,
                ActivationReason::AllFramesReady => {
                    for needed in cursor.needed().map(|needed| needed as i32) {
                        cursor.push(&core, self.clip.get_frame_filter(needed, &mut request))?;
                        request.release_frame_early(needed, &self.clip);
                    }
                }
            }
            let finished = cursor.finished(number);
            if finished.is_none() {
                cursor.needed().for_each(|needed| request.request_frame_filter(needed as i32, &self.clip));
            }
            Ok(finished)
        })
    }
}

impl Denoise {
    fn new(arguments: &MapRef, threads: usize) -> Result<Self> {
        let clip = arguments.get_video_node(key!(c"clip"), 0)?;
        let info = clip.info();
        // A clip may leave its size and its format to each frame. The deepest format has the longest context.
        let format = match info.format.color_family {
            ColorFamily::Undefined => FrameFormat::new(1, 1, Colour::Grey, 16)?,
            _ => frame_format(&info.format, info.width.max(1), info.height.max(1))?,
        };
        let cursor = Cursor::new(settings(arguments, threads)?, format, info.num_frames as usize, threads)?;
        Ok(Self { clip: AssertUnwindSafe(clip), cursor: Mutex::new(cursor) })
    }
}

/// Names the filter in an error. A panic becomes one here, because the crate survives only some kinds.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T, CString> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!(FAULT)));
    outcome.map_err(|error| format!("snlm.Denoise: {error:#}").into_cstring_lossy())
}
