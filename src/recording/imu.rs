//! A recording's IMU: where it comes from, and which of its samples go before an epoch.

use std::path::PathBuf;

use super::samples::Samples;
use super::source::Opened;
use super::{Error, Listener};
use crate::formats::{ImuCsv, ImuRequest};
use crate::gnss::GpsTime;
use crate::pipeline::ImuSample;

/// The pipeline wants the samples up to this far past an epoch, since their stamps may be late.
const LEAD_S: f64 = 0.25;
/// One antenna's tag that leaps further than this may be a stray, which must not use up the samples.
const MAX_LONE_STEP_S: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) enum ImuSource {
    File(PathBuf),
    Topic { request: ImuRequest, is_optional: bool },
}

/// Which samples are due.
#[derive(Clone, Copy)]
enum Due {
    None,
    Until(GpsTime),
    All,
}

pub(super) struct Imu {
    samples: Samples,
    last_tag: Option<GpsTime>,
    due: Due,
}

impl Imu {
    /// `None` if it is optional, and not there.
    pub fn open(source: &ImuSource, opened: &Opened, listener: &Listener) -> Result<Option<Self>, Error> {
        let samples = match (source, &opened.bag) {
            (ImuSource::File(path), _) => {
                Samples::new(path.display().to_string(), Box::new(ImuCsv::open(path)?), listener.clone())?
            }
            (ImuSource::Topic { request, is_optional }, Some((bag, routes))) => {
                let _spinner = (listener.bars.waiting)("timing the IMU");
                match bag.imu(request.clone(), routes, opened.merger.navigation_time) {
                    Ok(imu) => {
                        let name = format!("{}: {}", bag.path().display(), imu.topic());
                        Samples::new(name, Box::new(imu), listener.clone())?
                    }
                    Err(error) if *is_optional => {
                        listener.warn(format_args!("solving without the IMU of imu_topic: {error}"));
                        return Ok(None);
                    }
                    Err(error) => return Err(error.into()),
                }
            }
            (ImuSource::Topic { is_optional: true, .. }, None) => return Ok(None),
            (ImuSource::Topic { .. }, None) => {
                let problem = "--imu-topic: only a bag has topics, and the input is none; give --imu FILE";
                return Err(Error::Inputs(problem.into()));
            }
        };
        Ok(Some(Self { samples, last_tag: None, due: Due::None }))
    }

    /// The file, or the bag and the topic.
    pub fn name(&self) -> &str {
        &self.samples.name
    }

    /// Makes due the samples that the pipeline needs before these epochs.
    pub fn advance_to(&mut self, tags: &[GpsTime]) {
        let Some(&tag) = tags.iter().max() else { return };
        let follows =
            self.last_tag.replace(tag).is_some_and(|last| tag.seconds_since(last) < MAX_LONE_STEP_S);
        if follows || tags.len() > 1 {
            self.due = Due::Until(tag.plus_seconds(LEAD_S));
        }
    }

    pub fn advance_to_end(&mut self) {
        self.due = Due::All;
    }

    /// The next sample that is due.
    pub fn next(&mut self) -> Result<Option<ImuSample>, Error> {
        let row = match self.due {
            Due::None => None,
            Due::Until(limit) => self.samples.next(Some(limit))?,
            Due::All => self.samples.next(None)?,
        };
        if row.is_none() {
            self.due = Due::None;
        }
        Ok(row.map(|row| ImuSample::new(row.time, row.angular_rate, row.specific_force)))
    }
}
