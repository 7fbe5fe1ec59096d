//! The drivers' messages. Each mirrors a receiver's own, field by field, so it is packed back into that
//! and goes through the same decoder as a serial port's bytes.

use std::ffi::c_void;
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::introspection::{Fields, LoadedType};
use super::settings::{Driver, Source};
use super::{Event, Inbox};
use crate::formats::receiver::{MAX_FRAME_BYTES, MessageType, sbf, ubx};
use crate::ros::runtime::{Ros, best_effort};

const _: () =
    assert!(cfg!(target_endian = "little"), "fields are copied as the receivers' little-endian bytes");

/// Subframes come in bursts, one or more for each satellite.
const QUEUE_DEPTH: usize = 1000;
/// The most in one `rtcm_msgs/Message`, which may hold any number of frames.
const MAX_CHUNK_BYTES: usize = 4 * MAX_FRAME_BYTES;

struct DriverType {
    package: &'static str,
    name: &'static str,
    /// `None` for a piece of a byte stream.
    message: Option<MessageType>,
    pack: fn(Fields, &mut Payload) -> Result<()>,
}

const RAWX: Option<MessageType> = Some(MessageType::Ubx(ubx::RAWX));
const SFRBX: Option<MessageType> = Some(MessageType::Ubx(ubx::SFRBX));
const MEAS_EPOCH: Option<MessageType> = Some(MessageType::Sbf(sbf::MEAS_EPOCH));

const TYPES: [DriverType; 6] = [
    DriverType { package: "ublox_ubx_msgs", name: "UBXRxmRawx", message: RAWX, pack: dgnss_rawx },
    DriverType {
        package: "ublox_ubx_msgs",
        name: "UBXRxmSfrbx",
        message: SFRBX,
        pack: |it, out| sfrbx(it, out, "sig_id"),
    },
    DriverType { package: "ublox_msgs", name: "RxmRAWX", message: RAWX, pack: gps_rawx },
    DriverType {
        package: "ublox_msgs",
        name: "RxmSFRBX",
        message: SFRBX,
        pack: |it, out| sfrbx(it, out, "reserved0"),
    },
    DriverType {
        package: "septentrio_gnss_driver",
        name: "MeasEpoch",
        message: MEAS_EPOCH,
        pack: meas_epoch,
    },
    DriverType { package: "rtcm_msgs", name: "Message", message: None, pack: rtcm },
];

static LOADED: [OnceLock<LoadedType>; TYPES.len()] = [const { OnceLock::new() }; TYPES.len()];

/// Subscribes to a driver's topics. Returns why its subframes cannot be had, if they cannot.
pub(super) fn subscribe(ros: &mut Ros, source: &Source, inbox: &Inbox) -> Result<Option<String>> {
    type Subscribe = fn(&mut Ros, &str, Inbox) -> Result<()>;
    let (observations, subframes): (Subscribe, Option<Subscribe>) = match source.driver {
        Driver::UbloxDgnss => (subscribe_to::<0>, Some(subscribe_to::<1>)),
        Driver::UbloxGps => (subscribe_to::<2>, Some(subscribe_to::<3>)),
        Driver::Septentrio => (subscribe_to::<4>, None),
        _ => (subscribe_to::<5>, None),
    };
    observations(ros, &source.address, inbox.clone()).with_context(|| format!("{}.driver", source.name))?;
    let Some((subframes, topic)) = subframes.zip(source.subframe_topic.as_ref()) else { return Ok(None) };
    match subframes(ros, topic, inbox.clone()) {
        Err(_) if source.driver == Driver::UbloxDgnss && LOADED[1].get().is_none() => {
            Ok(Some("ublox_dgnss before 0.7.3 publishes no subframes, so update it".into()))
        }
        other => other.map(|()| None).with_context(|| format!("{}.subframe_topic", source.name)),
    }
}

fn subscribe_to<const TYPE: usize>(ros: &mut Ros, topic: &str, inbox: Inbox) -> Result<()> {
    let DriverType { package, name, message, .. } = TYPES[TYPE];
    let loaded = LoadedType::load(package, name).with_context(|| {
        format!(
            "cannot load {package}/msg/{name}; install {package}, and source it before starting the bridge"
        )
    })?;
    LOADED[TYPE].get_or_init(|| loaded);
    ros.subscribe(topic, best_effort(QUEUE_DEPTH), move |Packed::<TYPE>(packed)| {
        inbox.offer(match (packed, message) {
            (Ok(payload), Some(message)) => Event::Message(message, payload),
            (Ok(bytes), None) => Event::Bytes(bytes),
            (Err(problem), _) => Event::Refused(format!("{package}/msg/{name}: {problem}")),
        });
    })
}

/// A message of `TYPES[TYPE]` as the receiver sent it. r2r wants a Rust type for each ROS type.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Packed<const TYPE: usize>(Result<Vec<u8>, String>);

impl<const TYPE: usize> Default for Packed<TYPE> {
    fn default() -> Self {
        Self(Ok(Vec::new()))
    }
}

fn loaded(index: usize) -> &'static LoadedType {
    LOADED[index].get().expect("a type is loaded before it is subscribed to")
}

impl<const TYPE: usize> r2r::WrappedTypesupport for Packed<TYPE> {
    type CStruct = c_void;

    fn get_ts() -> &'static r2r_rcl::rosidl_message_type_support_t {
        loaded(TYPE).support
    }

    fn create_msg() -> *mut c_void {
        // SAFETY: it only allocates and initialises.
        unsafe { (loaded(TYPE).create)() }
    }

    fn destroy_msg(message: *mut c_void) {
        // SAFETY: r2r passes what `create_msg` gave it, once.
        unsafe { (loaded(TYPE).destroy)(message) }
    }

    fn from_native(message: &c_void) -> Self {
        let mut payload = Payload(Vec::new());
        // SAFETY: r2r passes a message from `create_msg`, which it keeps until this returns.
        let fields = unsafe { loaded(TYPE).fields(message) };
        Self((TYPES[TYPE].pack)(fields, &mut payload).map(|()| payload.0).map_err(|error| error.to_string()))
    }

    /// These types are never published.
    fn copy_to_native(&self, _: &mut c_void) {}
}

struct Payload(Vec<u8>);

impl Payload {
    /// Appends the fields that `names` lists, each of `width` bytes.
    fn put(&mut self, fields: Fields, width: usize, names: &str) -> Result<&mut Self> {
        for name in names.split(' ') {
            let bytes = fields.bytes(name, width)?;
            ensure!(self.0.len() + bytes.len() <= MAX_CHUNK_BYTES, "it is over {MAX_CHUNK_BYTES} bytes long");
            self.0.extend(bytes);
        }
        Ok(self)
    }

    fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend(bytes);
        self
    }

    /// An array's true length, in place of the count that the driver copied.
    fn count(&mut self, length: usize) -> Result<&mut Self> {
        Ok(self.raw(&[u8::try_from(length).ok().context("it has more than 255 entries")?]))
    }
}

fn nested<'a>(fields: Fields<'a>, name: &str) -> Result<Fields<'a>> {
    fields.messages(name)?.next().with_context(|| format!("its field {name} is empty"))
}

/// `names` are those of the array, the signal id and the signal strength.
fn rawx(
    message: Fields,
    out: &mut Payload,
    [array, signal, strength]: [&str; 3],
    status: fn(Fields, &mut Payload) -> Result<()>,
) -> Result<()> {
    let measurements = message.messages(array)?;
    out.put(message, 8, "rcv_tow")?.put(message, 2, "week")?.put(message, 1, "leap_s")?;
    out.count(measurements.len())?.raw(&[0]).put(message, 1, "version")?.raw(&[0; 2]);
    for it in measurements {
        out.put(it, 8, "pr_mes cp_mes")?
            .put(it, 4, "do_mes")?
            .put(it, 1, "gnss_id sv_id")?
            .put(it, 1, signal)?;
        out.put(it, 1, "freq_id")?.put(it, 2, "locktime")?.put(it, 1, strength)?;
        status(it, out.put(it, 1, "pr_stdev cp_stdev do_stdev")?)?;
        out.raw(&[0]);
    }
    Ok(())
}

fn dgnss_rawx(message: Fields, out: &mut Payload) -> Result<()> {
    rawx(message, out, ["rawx_data", "sig_id", "c_no"], |measurement, out| {
        let mut flags = Payload(Vec::new());
        flags.put(nested(measurement, "trk_stat")?, 1, "sub_half_cyc half_cyc cp_valid pr_valid")?;
        out.raw(&[flags.0.iter().fold(0, |status, &flag| status << 1 | u8::from(flag != 0))]);
        Ok(())
    })
}

/// The driver is older than the signal id, which it passes on as a reserved byte.
fn gps_rawx(message: Fields, out: &mut Payload) -> Result<()> {
    rawx(message, out, ["meas", "reserved0", "cno"], |measurement, out| {
        out.put(measurement, 1, "trk_stat").map(drop)
    })
}

fn sfrbx(message: Fields, out: &mut Payload, signal: &str) -> Result<()> {
    out.put(message, 1, "gnss_id sv_id")?.put(message, 1, signal)?.put(message, 1, "freq_id")?;
    out.count(message.bytes("dwrd", 4)?.len() / 4)?.put(message, 1, "chn version")?.raw(&[0]);
    out.put(message, 4, "dwrd").map(drop)
}

fn meas_epoch(message: Fields, out: &mut Payload) -> Result<()> {
    let (header, channels) = (nested(message, "block_header")?, message.messages("type1")?);
    out.put(header, 4, "tow")?.put(header, 2, "wnc")?.count(channels.len())?;
    // The driver has dropped the sub-blocks' padding.
    out.raw(&[20, 12]).put(message, 1, "common_flags cum_clk_jumps")?.raw(&[0]);
    for first in channels {
        let others = first.messages("type2")?;
        out.put(first, 1, "rx_channel type sv_id misc")?.put(first, 4, "code_lsb doppler")?;
        out.put(first, 2, "carrier_lsb")?.put(first, 1, "carrier_msb cn0")?.put(first, 2, "lock_time")?;
        out.put(first, 1, "obs_info")?.count(others.len())?;
        for other in others {
            out.put(other, 1, "type lock_time cn0 offsets_msb carrier_msb obs_info")?;
            out.put(other, 2, "code_offset_lsb carrier_lsb doppler_offset_lsb")?;
        }
    }
    Ok(())
}

fn rtcm(message: Fields, out: &mut Payload) -> Result<()> {
    out.put(message, 1, "message").map(drop)
}
