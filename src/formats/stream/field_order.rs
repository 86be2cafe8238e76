//! A source whose field order the user states, in place of its own.

use anyhow::Result;

use super::info::{FieldOrder, StreamInfo};
use super::part::FrameRange;
use super::picture::PicturePool;
use super::source::{Item, ReadReport, Source};

struct Relabelled {
    source: Box<dyn Source>,
    info: StreamInfo,
}

pub(crate) fn with_field_order(source: Box<dyn Source>, field_order: FieldOrder) -> Box<dyn Source> {
    let own = source.info().clone();
    let format = own.format.interlaced(field_order != FieldOrder::Progressive);
    let info = StreamInfo { format, field_order, is_reshaped: true, ..own };
    Box::new(Relabelled { source, info })
}

impl Source for Relabelled {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>> {
        let mut item = self.source.read(pool)?;
        if let Some(Item::Picture(picture)) = &mut item {
            picture.frame.set_interlaced(self.info.format.is_interlaced());
            // They may state the frame's own order.
            picture.meta.y4m_parameters.clear();
        }
        Ok(item)
    }

    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        self.source.skip_to(wanted)
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        self.source.skip_near(seconds)
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        self.source.timestamps()
    }

    fn read_report(&self) -> ReadReport {
        self.source.read_report()
    }
}
