//! The files that a run on video writes.

use std::path::Path;

use anyhow::Result;

use super::resume::Parts;
use crate::formats::{
    GrainTable, OutputFile, OutputStore, Sink, SinkOptions, StreamInfo, extension_of, open_sink,
};
use crate::program::args::DenoiseArgs;
use snlm_core::{FilmGrain, Settings};

pub(super) struct VideoOutputs {
    pub sink: Box<dyn Sink>,
    pub residual: Option<Box<dyn Sink>>,
    pub grain_table: Option<GrainTable>,
    pub report: Option<OutputFile>,
}

impl VideoOutputs {
    /// `info` describes the pictures as they will leave the filter, and `main` how the result is stored.
    /// With `parts`, it goes into those.
    pub fn open(
        DenoiseArgs { output, options, .. }: DenoiseArgs,
        settings: &Settings,
        info: &StreamInfo,
        (main, parts): (&SinkOptions, Option<&Parts>),
        store: &mut dyn OutputStore,
    ) -> Result<Self> {
        let sink = match parts {
            Some(parts) => store.check(output).and_then(|()| parts.open_sink(info, main))?,
            None => open_sink(output, info, main, store)?,
        };
        let open_residual = |path: &Path| {
            // The encoder's options may not suit another kind of file.
            let alike = extension_of(path) == extension_of(output);
            let encoder = if alike { options.encoder.choice() } else { Default::default() };
            let options = SinkOptions {
                encoder,
                video_only: true,
                part: main.part,
                is_residual: true,
                ..SinkOptions::default()
            };
            open_sink(path, info, &options, store)
        };
        let residual = options.residual.as_deref().map(open_residual).transpose()?;
        let mut create = |path: Option<&Path>| path.map(|path| store.create(path)).transpose();
        // A table is wanted for its grain, so without --grain it gives all of the noise back.
        let mut whole = settings.clone();
        whole.grain = 1.0;
        let table_grain = if options.filter.grain.is_some() { main.grain } else { FilmGrain::share(&whole) };
        let grain_table =
            create(options.grain_table.as_deref())?.map(|file| GrainTable::new(file, info, table_grain));
        Ok(Self { sink, residual, grain_table, report: create(options.report.as_deref())? })
    }

    /// Whether the grain travels beside the pictures, and not in them.
    pub fn carries_grain(&self) -> bool {
        self.grain_table.is_some() || self.sink.carries_grain()
    }
}
