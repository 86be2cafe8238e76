//! How a video is stored: what the options and the target ask for, and what the source suggests.

use std::path::Path;

use anyhow::{Result, ensure};
use log::warn;

use super::size_trial::{fitting_crf, is_generous};
use crate::formats::{
    EncoderChoice, Packaging, PlannedEncoder, SinkOptions, Source, StreamInfo, UsageError, WantedSound,
    deinterlaces, extension_of, info_at_depth, is_encoded, planned_encoder,
};
use crate::program::args::{EncoderArgs, TargetArg};

/// Both fields become frames, which keeps the motion smooth.
const DEINTERLACE: &str = "bwdif=mode=send_field";
const EVEN_SIDES: &str = "crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0";
/// The codecs that an editor expects to get back.
const EDITING_CODECS: [&str; 2] = ["prores", "dnxhd"];

pub(super) struct Delivery {
    /// For the whole video, without grain.
    pub options: SinkOptions,
    /// The depth at which pictures are to leave the filter, if not their own.
    pub depth: Option<u32>,
}

impl Delivery {
    /// `reopen` gives the source anew, for a trial of the encoder.
    pub fn plan(
        output: &Path,
        args: &EncoderArgs,
        depth: Option<u32>,
        info: &StreamInfo,
        reopen: &mut dyn FnMut() -> Result<Box<dyn Source>>,
    ) -> Result<Self> {
        ensure!(
            args.vf.is_none() || info.channels == 1,
            UsageError("--vf cannot be run on a stack with several channels".into())
        );
        let mut options =
            SinkOptions { encoder: args.choice(), graph: args.vf.clone(), depth, ..SinkOptions::default() };
        match args.target {
            Some(target) => {
                let refusal = || format!("--target needs an output such as out.{}", target.ending());
                ensure!(is_encoded(output, info), UsageError(refusal()));
                aim_at(target, info, &mut options);
            }
            None if extension_of(output) == "mov" => keep_editing_codec(info, &mut options),
            None => {}
        }
        let Some(PlannedEncoder { depth: stored, compact }) = planned_encoder(output, info, &options.encoder)
        else {
            return Ok(Self { options, depth });
        };
        if let Some(compact) = compact.filter(|_| !options.encoder.has_quality())
            && info.coding.as_ref().is_some_and(|coding| coding.is_lossy)
        {
            options.encoder.crf = Some(compact.crf);
            if !is_generous(info) {
                // The run itself reports whatever stops a trial.
                options.encoder.crf =
                    Some(fitting_crf(output, &options, compact, reopen).unwrap_or(compact.crf));
            }
        }
        let is_deepened =
            stored > 8 && info.format.depth() == 8 && info_at_depth(output, info, stored).is_ok();
        Ok(Self { options, depth: depth.or(is_deepened.then_some(stored)) })
    }
}

fn aim_at(target: TargetArg, info: &StreamInfo, options: &mut SinkOptions) {
    let (codec, sound) = match target {
        TargetArg::Share => ("x264", WantedSound { codec: "aac", encoder: "aac" }),
        TargetArg::Edit => ("prores", WantedSound { codec: "pcm", encoder: "pcm_s24le" }),
        TargetArg::Archive => ("ffv1", WantedSound { codec: "flac", encoder: "flac" }),
    };
    options.encoder.codec.get_or_insert(codec.into());
    let is_shared = target == TargetArg::Share;
    options.packaging = Packaging { sound: Some(sound), has_index_first: is_shared, ..options.packaging };
    if !is_shared {
        return;
    }
    let format = options.depth.filter(|&depth| depth > 8).map_or("yuv420p", |_| "yuv420p10le");
    // The user's own comes later, and wins.
    options.encoder.options.insert(0, ("pix_fmt".into(), format.into()));
    let own = options.graph.as_deref();
    let filters = [
        (info.format.is_interlaced() && !own.is_some_and(deinterlaces)).then_some(DEINTERLACE),
        own,
        (own.is_some() || (info.size().0 | info.size().1) % 2 == 1).then_some(EVEN_SIDES),
    ];
    if info.colour.is_hdr() && own.is_none() {
        warn!("the video is HDR, and stays so: not every player shows it well; --vf can map its tones");
    }
    options.graph =
        Some(filters.into_iter().flatten().collect::<Vec<_>>().join(",")).filter(|graph| !graph.is_empty());
}

fn keep_editing_codec(info: &StreamInfo, options: &mut SinkOptions) {
    let Some(coding) = &info.coding else { return };
    let Some(encoder) = EDITING_CODECS.into_iter().find(|&codec| codec == coding.codec) else { return };
    // DNxHD's profile 0 is the old kind, which needs one of a few bit rates. DNxHR takes its place.
    let is_as_it_was =
        options.encoder == EncoderChoice::default() && options.depth.is_none() && options.graph.is_none();
    let profile = coding.profile.filter(|&profile| is_as_it_was && (encoder, profile) != ("dnxhd", 0));
    if options.encoder.codec.is_none() && options.encoder.crf.is_none() {
        options.encoder.codec = Some(encoder.into());
        options.encoder.options.extend(profile.map(|profile| ("profile".into(), profile.to_string())));
    }
}
