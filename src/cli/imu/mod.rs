//! The IMU of `solve`: where it comes from, and its way through the pipeline.

mod feed;
mod flags;
mod summary;

use anyhow::Result;

use super::output::Output;
use super::report::Report;
use super::table::Table;
use crate::gnss::{Epoch, GpsTime};
use crate::pipeline::{ImuSample, Pipeline};
use feed::Feed;
pub(super) use flags::ImuFlags;
pub(super) use summary::ImuSummary;

/// The pipeline wants the samples up to this far past an epoch, since their stamps may be late.
const LEAD_S: f64 = 0.25;
/// One antenna's tag that leaps further than this may be a stray, which must not use up the samples.
const MAX_LONE_STEP_S: f64 = 10.0;

pub(super) struct Imu {
    feed: Feed,
    fused: Option<Table>,
    last_tag: Option<GpsTime>,
}

impl Imu {
    pub fn new(feed: Feed, fused: Option<Output>) -> Self {
        Self { feed, fused: fused.map(Table::new), last_tag: None }
    }

    /// Gives the pipeline the samples that it needs before these epochs.
    pub fn advance(
        &mut self,
        epochs: &[Option<Epoch>],
        pipeline: &mut Pipeline,
        summary: &mut ImuSummary,
        report: Option<&mut Report>,
    ) -> Result<()> {
        let Some(tag) = epochs.iter().flatten().map(|epoch| epoch.time).max() else { return Ok(()) };
        let follows =
            self.last_tag.replace(tag).is_some_and(|last| tag.seconds_since(last) < MAX_LONE_STEP_S);
        if follows || epochs.iter().flatten().count() > 1 {
            self.pass(Some(tag.plus_seconds(LEAD_S)), pipeline, summary, report)?;
        }
        Ok(())
    }

    /// Passes on the samples after the last epoch, and hands back the output of the fused attitude.
    pub fn finish(mut self, pipeline: &mut Pipeline, summary: &mut ImuSummary) -> Result<Option<Output>> {
        self.pass(None, pipeline, summary, None)?;
        self.fused.map(Table::into_output).transpose()
    }

    fn pass(
        &mut self,
        limit: Option<GpsTime>,
        pipeline: &mut Pipeline,
        summary: &mut ImuSummary,
        mut report: Option<&mut Report>,
    ) -> Result<()> {
        while let Some(row) = self.feed.next(limit)? {
            let fused = pipeline.add_imu(ImuSample::new(row.time, row.angular_rate, row.specific_force));
            if let Some(table) = &mut self.fused {
                if summary.samples == 0 {
                    table.fused_header()?;
                }
                table.fused(row.time, fused.as_ref())?;
            }
            summary.add_sample(row.time, fused.as_ref());
            report.iter_mut().zip(&fused).for_each(|(report, fused)| report.add_fused(fused));
        }
        Ok(())
    }
}
