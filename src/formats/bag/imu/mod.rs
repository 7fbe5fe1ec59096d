//! A bag's `sensor_msgs/Imu`, in the body frame and in GPS time.

mod clock;
mod frames;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use nalgebra::Vector3;

use super::cdr::Cdr;
use super::decoder::unpack;
use super::definition::Field;
use super::files::Entries;
use super::storage::{Channel, Entry, Message};
use super::{Bag, Route, types};
use crate::formats::receiver::drivers::Fields;
use crate::formats::{Error, ImuRecord, ImuRow, Record};
use crate::gnss::GpsTime;
use clock::{Arrivals, Clock};
use frames::Frames;

const IMU_TYPE: &str = "sensor_msgs/msg/Imu";
const TF_TYPE: &str = "tf2_msgs/msg/TFMessage";

/// Which IMU to take from a bag, and how.
#[derive(Clone, Debug)]
pub(crate) struct ImuRequest {
    pub topic: String,
    pub base_frame: String,
    /// The least time from an epoch's measurement to its arrival.
    pub receiver_latency_s: f64,
}

/// The samples of one topic, and at the end a warning about those that were lost.
pub(crate) struct BagImu {
    entries: Entries,
    fields: Vec<Field>,
    request: ImuRequest,
    frames: Frames,
    clock: Clock,
    /// How many messages could not be read, and why the first could not.
    refused: Option<(u64, String)>,
    ready: Option<ImuRow>,
}

impl Bag {
    /// `routes` are the antennas, whose arrivals set the clock. `navigation_time` dates RTCM if the bag does not.
    pub(crate) fn imu(
        &self,
        request: ImuRequest,
        routes: &[Route],
        navigation_time: Option<GpsTime>,
    ) -> Result<BagImu, Error> {
        let topic = self.imu_topic(&request.topic).map_err(|problem| self.error_with_topics(&problem))?;
        let (frames, arrivals) = self.frames_and_arrivals(&topic, routes, navigation_time)?;
        let fail = |problem: &str| Error::new(&self.path, format!("{topic}: {problem}"));
        let wanted = topic.clone();
        let mut imu = BagImu {
            entries: Entries::new(&self.files, Arc::new(move |it: &Channel| it.topic == wanted)),
            fields: types::imu_fields(),
            request: ImuRequest { topic: topic.clone(), ..request },
            frames,
            clock: arrivals.finish().ok_or_else(|| fail("no epoch relates its stamps to GPS time"))?,
            refused: None,
            ready: None,
        };
        match imu.next().transpose()? {
            Some(ImuRecord::Row(row)) => imu.ready = Some(row),
            Some(ImuRecord::Warning(loss)) => return Err(fail(&loss)),
            None => return Err(fail("none of its messages is left")),
        }
        Ok(imu)
    }

    fn imu_topic(&self, wanted: &str) -> Result<String, String> {
        let found: Vec<_> = self.named(wanted).collect();
        match found[..] {
            [] => Err(format!("it has no topic {wanted} for the IMU")),
            [(name, topic, _)] if topic.type_name != IMU_TYPE => {
                Err(format!("{name} is a {}, and no {IMU_TYPE}", topic.type_name))
            }
            [(name, topic, _)] if topic.messages == 0 => Err(format!("nothing was recorded on {name}")),
            [(name, ..)] => Ok(name.clone()),
            [(first, ..), (second, ..), ..] => {
                Err(format!("{wanted} may be {first} or {second}; give the whole name with --imu-topic"))
            }
        }
    }

    /// A pass of its own, since the transforms may have been recorded after the first samples.
    fn frames_and_arrivals(
        &self,
        imu_topic: &str,
        routes: &[Route],
        navigation_time: Option<GpsTime>,
    ) -> Result<(Frames, Arrivals), Error> {
        let mut decoders = self.decoders(routes, navigation_time);
        let (names, imu_topic) = (Vec::from_iter(decoders.keys().cloned()), imu_topic.to_owned());
        let filter = move |Channel { topic, type_name, .. }: &Channel| {
            // Another robot's namespace may have frames of the same names.
            let space = topic.trim_start_matches('/').strip_suffix("tf_static");
            let is_ours = space.is_some_and(|space| imu_topic.trim_start_matches('/').starts_with(space));
            is_ours && type_name == TF_TYPE || names.contains(topic)
        };
        let (mut frames, mut arrivals) = (Frames::default(), Arrivals::default());
        let tf_fields = types::tf_fields();
        for entry in Entries::new(&self.files, Arc::new(filter)) {
            let Entry::Message(message) = entry? else { continue };
            if let Some(decoder) = decoders.get_mut(&message.channel.topic) {
                decoder.push(message);
                while let Some(record) = decoder.pop() {
                    if let Record::Epoch { epoch, .. } = record {
                        arrivals.add(decoder.arrival_s, epoch.time);
                    }
                }
            } else if message.data.is_some() {
                // A transform that is lost shows when the IMU's frame is looked up.
                _ = unpack(message.data).and_then(|data| frames.add(Cdr::new(&tf_fields, &data)?.view()));
            }
        }
        Ok((frames, arrivals))
    }
}

impl BagImu {
    /// The topic's whole name.
    pub fn topic(&self) -> &str {
        &self.request.topic
    }

    fn decode(&self, message: Message) -> Result<ImuRow> {
        let data = unpack(message.data)?;
        let imu = Cdr::new(&self.fields, &data)?;
        let (imu, base) = (imu.view(), &self.request.base_frame);
        let frame = imu.nested("header")?.text("frame_id")?;
        let body_from_imu = self.frames.lookup(base, if frame.is_empty() { base } else { frame });
        let body_from_imu = body_from_imu.with_context(|| {
            format!(
                "/tf_static has no transform from {base} to {}; record that topic, or set base_frame in --config",
                frame.escape_debug()
            )
        })?;
        // ROS marks what a sensor does not measure by a first variance of -1.
        let is_measured =
            |covariance| anyhow::Ok(!imu.bytes(covariance, 8)?.starts_with(&(-1_f64).to_le_bytes()));
        ensure!(is_measured("angular_velocity_covariance")?, "it has no angular velocity");
        let force = body_from_imu * imu.nested("linear_acceleration")?.vector()?;
        let stamp_s = imu.stamp_s().unwrap_or(message.logged_ns as f64 / 1e9);
        Ok(ImuRow {
            time: self.clock.gps_time(stamp_s).plus_seconds(self.request.receiver_latency_s),
            angular_rate: body_from_imu * imu.nested("angular_velocity")?.vector()?,
            // Some drivers without an accelerometer just leave zeros.
            specific_force: (is_measured("linear_acceleration_covariance")? && force != Vector3::zeros())
                .then_some(force),
        })
    }
}

impl Iterator for BagImu {
    type Item = Result<ImuRecord, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_none() {
            match self.entries.next() {
                Some(Ok(Entry::Message(message))) if message.channel.topic == self.request.topic => {
                    match self.decode(message) {
                        Ok(row) => self.ready = Some(row),
                        Err(error) => self.refused.get_or_insert_with(|| (0, error.to_string())).0 += 1,
                    }
                }
                // The first pass has told of any damage.
                Some(Ok(_)) => {}
                Some(Err(error)) => return Some(Err(error)),
                None => {
                    let (count, why) = self.refused.take()?;
                    return Some(Ok(ImuRecord::Warning(format!(
                        "left out {count} messages; the first: {why}"
                    ))));
                }
            }
        }
        self.ready.take().map(|row| Ok(ImuRecord::Row(row)))
    }
}
