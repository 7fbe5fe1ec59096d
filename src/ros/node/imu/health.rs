//! The diagnostics of the IMU and of the fused attitude.

use std::time::{Duration, Instant};

use super::{ImuRelay, Reception};
use crate::pipeline::{FusedAttitude, ImuFault, ImuReport, Pipeline, Solution};
use crate::ros::diagnostics::{Level, Status};

const IMU_TYPE: &str = "sensor_msgs/msg/Imu";
const SILENCE: Duration = Duration::from_secs(2);
/// A fault or a loss is reported for this long, since it may be over between two reports.
const MEMORY: Duration = Duration::from_secs(5);
/// Stamps further than this from their arrival are likely from another clock.
const MAX_AGE_S: f64 = 1.0;
/// A longer time without a fix is an outage, and not the wait for a slow receiver.
const OUTAGE_S: f64 = 2.5;
/// This share of the samples may go missing without a warning.
const TOLERATED_LOSS: f64 = 0.02;

impl Reception {
    pub(super) fn is_silent(&self) -> bool {
        self.latest.is_none_or(|at| at.elapsed() > SILENCE)
    }

    fn explain_silence(&self) -> String {
        match self.publishers.iter().find(|kind| *kind != IMU_TYPE) {
            Some(kind) => format!("it carries {kind}, and not {IMU_TYPE}"),
            None if self.publishers.is_empty() => {
                "nothing publishes it; check the name and the namespace".into()
            }
            None => "it has a publisher, so check the IMU and its driver".into(),
        }
    }

    fn explain_loss(&self, missing: u64) -> String {
        let mend = if self.is_reliable {
            "check the driver, and that its publisher keeps a second of history"
        } else {
            "it is published best effort, so a busy computer loses some; publish it reliably"
        };
        format!("{missing} samples never came; {mend}")
    }

    fn explain_stamps(&self) -> Option<String> {
        let side = if self.age_s > 0.0 { "behind" } else { "ahead of" };
        (self.age_s.abs() > MAX_AGE_S).then(|| {
            let age_s = self.age_s.abs();
            format!(
                "its stamps are {age_s:.1} s {side} the ROS clock; check its driver's clock and use_sim_time"
            )
        })
    }
}

#[derive(Debug, Default)]
pub(in crate::ros::node) struct ImuHealth {
    report: Option<ImuReport>,
    /// The latest fault, and when it was seen.
    fault: Option<(Instant, ImuFault)>,
    /// When the last status was made, and what had come by then.
    before: Option<(Instant, Reception)>,
    overflow: Option<Instant>,
    /// When samples last went missing, and how many since the report before.
    loss: Option<(Instant, u64)>,
}

impl ImuHealth {
    pub fn add(&mut self, solution: &Solution) {
        self.report.clone_from(&solution.imu);
        self.note_fault(solution.imu.as_ref().and_then(|report| report.fault));
    }

    pub fn status(&mut self, relay: &ImuRelay, pipeline: Option<&Pipeline>, has_fixed: bool) -> Status {
        let reception = relay.lock().reception.clone();
        let fused = relay.fused();
        self.note_fault(pipeline.and_then(Pipeline::imu_fault));
        self.fault.take_if(|(at, _)| at.elapsed() > MEMORY);
        self.loss.take_if(|(at, _)| at.elapsed() > MEMORY);
        let mut rate_hz = 0.0;
        if let Some((at, before)) = self.before.replace((Instant::now(), reception.clone())) {
            rate_hz = (reception.received - before.received) as f64 / at.elapsed().as_secs_f64();
            self.overflow = (reception.overflowed > before.overflowed).then(Instant::now).or(self.overflow);
            let missing = reception.gaps.missing - before.gaps.missing;
            if missing as f64 > TOLERATED_LOSS * (reception.received - before.received) as f64 {
                self.loss = Some((Instant::now(), missing));
            }
        }
        let (level, message) = self.verdict(&relay.topic, &reception, fused.as_ref(), has_fixed);
        let mut status = Status::new("imu", level, message);
        status.add("topic", &relay.topic);
        status.add("reliability", if reception.is_reliable { "reliable" } else { "best effort" });
        status.add("frame", &reception.frame);
        status.add("rate (Hz)", format!("{rate_hz:.0}"));
        status.add("arrival less stamp (s)", format!("{:.3}", reception.age_s));
        status.add("fault", self.fault.as_ref().map_or("", |(_, fault)| fault.code()));
        if let Some(bias) = self.report.as_ref().and_then(|report| report.gyro_bias) {
            status.add("gyro bias (deg/s)", format!("{:.3?}", bias.map(f64::to_degrees).as_slice()));
        }
        if let Some(delay_s) = self.report.as_ref().and_then(|report| report.delay_s) {
            status.add("delay (s)", format!("{delay_s:.3}"));
        }
        if let Some(FusedAttitude { attitude, seconds_since_fix, .. }) = &fused {
            let sigma_deg = attitude.euler_covariance().m33.sqrt().to_degrees();
            status.add("fused compass heading (deg)", format!("{:.2}", attitude.heading_deg()));
            status.add("fused yaw sigma (deg)", format!("{sigma_deg:.3}"));
            status.add("time since a fix (s)", format!("{seconds_since_fix:.1}"));
        }
        status.add("received", reception.received);
        status.add("gaps", reception.gaps.count);
        status.add("missing in gaps", reception.gaps.missing);
        status.add("dropped: unusable", reception.refused);
        status.add("dropped: queue full", reception.overflowed);
        status.add("fused", reception.published);
        status
    }

    fn note_fault(&mut self, fault: Option<ImuFault>) {
        self.fault = fault.map(|fault| (Instant::now(), fault)).or(self.fault);
    }

    fn verdict(
        &self,
        topic: &str,
        reception: &Reception,
        fused: Option<&FusedAttitude>,
        has_fixed: bool,
    ) -> (Level, String) {
        if reception.is_silent() {
            return (Level::Error, format!("{topic} is silent: {}", reception.explain_silence()));
        }
        let loss = self.loss.map(|(_, missing)| reception.explain_loss(missing));
        let warning = match (&reception.refusal, &self.fault, reception.explain_stamps().or(loss), fused) {
            (Some(refusal), ..) => format!("{topic} is not used: {refusal}"),
            (_, Some((_, fault)), Some(cause), _) => format!("{fault}; {cause}"),
            (_, Some((_, fault)), ..) => fault.to_string(),
            (.., Some(cause), _) => cause,
            _ if self.overflow.is_some_and(|at| at.elapsed() < MEMORY) => {
                "samples come faster than the solver takes them; lower the IMU's rate".into()
            }
            (.., Some(fused)) if fused.seconds_since_fix > OUTAGE_S => {
                format!("the gyro alone has carried the attitude for {:.0} s", fused.seconds_since_fix)
            }
            (.., Some(_)) => return (Level::Ok, "fused".into()),
            _ if has_fixed => {
                "no fused attitude: the last fix is too old, or the IMU was interrupted since".into()
            }
            _ => "no fused attitude before the first fix".into(),
        };
        (Level::Warn, warning)
    }
}
