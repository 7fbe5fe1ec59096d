//! Subscribes to the drivers' messages, and passes each on as its receiver sent it.

use std::ffi::c_void;
use std::sync::OnceLock;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::introspection::LoadedType;
use super::settings::{Driver, Source};
use super::{Event, Inbox};
use crate::formats::receiver::drivers::DriverMessage;
use crate::ros::runtime::{Ros, best_effort};

const _: () =
    assert!(cfg!(target_endian = "little"), "fields are copied as the receivers' little-endian bytes");

/// Subframes come in bursts, one or more for each satellite.
const QUEUE_DEPTH: usize = 1000;
const TYPES: [DriverMessage; 6] = DriverMessage::ALL;

static LOADED: [OnceLock<LoadedType>; TYPES.len()] = [const { OnceLock::new() }; TYPES.len()];

/// Subscribes to a driver's topics. Returns why its subframes cannot be had, if they cannot.
pub(super) fn subscribe(ros: &mut Ros, source: &Source, inbox: &Inbox) -> Result<Option<String>> {
    use DriverMessage::*;
    type Subscribe = fn(&mut Ros, &str, Inbox) -> Result<()>;
    let (observations, subframes): (Subscribe, Option<Subscribe>) = match source.driver {
        Driver::UbloxDgnss => {
            (subscribe_to::<{ DgnssRawx as usize }>, Some(subscribe_to::<{ DgnssSfrbx as usize }>))
        }
        Driver::UbloxGps => {
            (subscribe_to::<{ GpsRawx as usize }>, Some(subscribe_to::<{ GpsSfrbx as usize }>))
        }
        Driver::Septentrio => (subscribe_to::<{ MeasEpoch as usize }>, None),
        _ => (subscribe_to::<{ Rtcm as usize }>, None),
    };
    observations(ros, &source.address, inbox.clone()).with_context(|| format!("{}.driver", source.name))?;
    let Some((subframes, topic)) = subframes.zip(source.subframe_topic.as_ref()) else { return Ok(None) };
    match subframes(ros, topic, inbox.clone()) {
        Err(_) if source.driver == Driver::UbloxDgnss && LOADED[DgnssSfrbx as usize].get().is_none() => {
            Ok(Some("ublox_dgnss before 0.7.3 publishes no subframes, so update it".into()))
        }
        other => other.map(|()| None).with_context(|| format!("{}.subframe_topic", source.name)),
    }
}

fn subscribe_to<const TYPE: usize>(ros: &mut Ros, topic: &str, inbox: Inbox) -> Result<()> {
    let type_name = TYPES[TYPE].type_name();
    let (package, name) = type_name.split_once("/msg/").unwrap_or_default();
    let loaded = LoadedType::load(package, name).with_context(|| {
        format!("cannot load {type_name}; install {package}, and source it before starting the bridge")
    })?;
    LOADED[TYPE].get_or_init(|| loaded);
    ros.subscribe(topic, best_effort(QUEUE_DEPTH), move |Packed::<TYPE>(packed)| {
        inbox.offer(match (packed, TYPES[TYPE].message()) {
            (Ok(payload), Some(message)) => Event::Message(message, payload),
            (Ok(bytes), None) => Event::Bytes(bytes),
            (Err(problem), _) => Event::Refused(format!("{type_name}: {problem}")),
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
        // SAFETY: r2r passes a message from `create_msg`, which it keeps until this returns.
        let fields = unsafe { loaded(TYPE).fields(message) };
        Self(TYPES[TYPE].pack(fields).map_err(|error| error.to_string()))
    }

    /// These types are never published.
    fn copy_to_native(&self, _: &mut c_void) {}
}
