//! A recording on its way through the pipeline.

use std::fmt;
use std::iter::FusedIterator;
use std::time::Instant;

use super::Error;
use super::arrivals::{Arrivals, Arrived};
use super::imu::Imu;
use crate::pipeline::{FusedAttitude, ImuSample, Pipeline, Solution};

/// One [`Solution`] for each epoch of the first antenna. An error ends them.
///
/// Each file is read on a thread of its own and the epochs are paired on another, a bounded way ahead, so memory
/// does not grow with the recording.
/// Only the end can show that no two antennas ever had an epoch and an orbit at once: then solutions that each
/// give their reason are followed by an error.
#[must_use]
pub struct Solutions {
    arrivals: Arrivals,
    pipeline: Pipeline,
    imu: Option<Imu>,
    is_usable: bool,
    /// The epoch that waits for the IMU's samples to go first.
    waiting: Option<Arrived>,
    stage: Stage,
    /// The time that the pipeline took for the latest solution.
    pub(crate) solve_us: f64,
    /// Instants that only other antennas than the first have.
    pub(crate) without_first: u64,
}

#[derive(PartialEq)]
enum Stage {
    Epochs,
    LastSamples,
    Failed,
}

/// One result, in the order in which the pipeline gave them. Samples run up to 0.25 s ahead of the epochs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "steps are taken apart as they come, and never stored")]
pub enum Step {
    /// An epoch of the first antenna.
    Solution(Solution),
    /// A sample of the IMU, and what [`Pipeline::add_imu`] made of it.
    Imu(ImuSample, Option<FusedAttitude>),
}

impl Solutions {
    pub(super) fn new(arrivals: Arrivals, pipeline: Pipeline, imu: Option<Imu>) -> Self {
        Self {
            arrivals,
            is_usable: false,
            pipeline,
            imu,
            waiting: None,
            stage: Stage::Epochs,
            solve_us: 0.0,
            without_first: 0,
        }
    }

    /// Like [`next`](Iterator::next), but also stops at each sample of the IMU.
    pub fn next_step(&mut self) -> Option<Result<Step, Error>> {
        let step = if self.stage == Stage::Failed { Ok(None) } else { self.advance() };
        if step.is_err() {
            self.stage = Stage::Failed;
        }
        step.transpose()
    }

    /// Whether the inputs have been seen to belong together.
    pub(crate) fn is_usable(&self) -> bool {
        self.is_usable
    }

    pub(crate) fn is_past_last_epoch(&self) -> bool {
        self.stage != Stage::Epochs
    }

    /// The IMU's file, or its bag and topic; `None` without one.
    pub(crate) fn imu_name(&self) -> Option<&str> {
        self.imu.as_ref().map(Imu::name)
    }

    fn advance(&mut self) -> Result<Option<Step>, Error> {
        loop {
            if let Some(sample) = self.imu.as_mut().map_or(Ok(None), Imu::next)? {
                return Ok(Some(Step::Imu(sample, self.pipeline.add_imu(sample))));
            } else if let Some(Arrived { arrival: Some(arrival), has_first, duration, .. }) =
                self.waiting.take()
            {
                let start = Instant::now();
                let solution = self.pipeline.finish(arrival);
                if has_first {
                    self.solve_us = (duration + start.elapsed()).as_secs_f64() * 1e6;
                    return Ok(Some(Step::Solution(solution)));
                }
            } else if self.stage == Stage::LastSamples {
                return Ok(None);
            } else {
                self.read()?;
            }
        }
    }

    fn read(&mut self) -> Result<(), Error> {
        match self.arrivals.next()? {
            Some(arrived) => {
                self.without_first += u64::from(!arrived.has_first);
                self.is_usable = arrived.is_usable;
                if let Some(imu) = self.imu.as_mut().filter(|_| arrived.arrival.is_some()) {
                    imu.advance_to(&arrived.tags);
                }
                self.waiting = Some(arrived);
            }
            None => {
                self.imu.iter_mut().for_each(Imu::advance_to_end);
                self.stage = Stage::LastSamples;
            }
        }
        Ok(())
    }
}

impl Iterator for Solutions {
    type Item = Result<Solution, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        std::iter::from_fn(|| self.next_step()).find_map(|step| match step {
            Ok(Step::Solution(solution)) => Some(Ok(solution)),
            Ok(Step::Imu(..)) => None,
            Err(error) => Some(Err(error)),
        })
    }
}

impl FusedIterator for Solutions {}

impl fmt::Debug for Solutions {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Solutions").finish_non_exhaustive()
    }
}
