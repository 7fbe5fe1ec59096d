//! The ROS drivers' messages. Each mirrors a receiver's own, field by field, so it is packed back into that
//! and goes through the same decoder as a serial port's bytes.

use anyhow::{Context, Result, ensure};

use super::frame::{MAX_FRAME_BYTES, MessageType};
use super::{sbf, ubx};

/// The most in one `rtcm_msgs/Message`, which may hold any number of frames.
const MAX_CHUNK_BYTES: usize = 4 * MAX_FRAME_BYTES;

/// A ROS message that is read by the names of its fields.
pub(crate) trait Fields<'a>: Copy {
    /// The little-endian bytes of a number or an array of numbers, each `width` wide.
    fn bytes(self, name: &str, width: usize) -> Result<&'a [u8]>;

    /// A nested message, or each of an array of them.
    fn messages(self, name: &str) -> Result<impl ExactSizeIterator<Item = Self>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DriverMessage {
    DgnssRawx,
    DgnssSfrbx,
    GpsRawx,
    GpsSfrbx,
    MeasEpoch,
    Rtcm,
}

impl DriverMessage {
    pub(crate) const ALL: [Self; 6] =
        [Self::DgnssRawx, Self::DgnssSfrbx, Self::GpsRawx, Self::GpsSfrbx, Self::MeasEpoch, Self::Rtcm];

    pub(crate) fn type_name(self) -> &'static str {
        match self {
            Self::DgnssRawx => "ublox_ubx_msgs/msg/UBXRxmRawx",
            Self::DgnssSfrbx => "ublox_ubx_msgs/msg/UBXRxmSfrbx",
            Self::GpsRawx => "ublox_msgs/msg/RxmRAWX",
            Self::GpsSfrbx => "ublox_msgs/msg/RxmSFRBX",
            Self::MeasEpoch => "septentrio_gnss_driver/msg/MeasEpoch",
            Self::Rtcm => "rtcm_msgs/msg/Message",
        }
    }

    /// The receiver's message that it mirrors; `None` for a piece of a byte stream.
    pub(crate) fn message(self) -> Option<MessageType> {
        match self {
            Self::DgnssRawx | Self::GpsRawx => Some(MessageType::Ubx(ubx::RAWX)),
            Self::DgnssSfrbx | Self::GpsSfrbx => Some(MessageType::Ubx(ubx::SFRBX)),
            Self::MeasEpoch => Some(MessageType::Sbf(sbf::MEAS_EPOCH)),
            Self::Rtcm => None,
        }
    }

    /// What the receiver sent.
    pub(crate) fn pack<'a>(self, fields: impl Fields<'a>) -> Result<Vec<u8>> {
        let mut out = Payload(Vec::new());
        match self {
            Self::DgnssRawx => dgnss_rawx(fields, &mut out)?,
            Self::DgnssSfrbx => sfrbx(fields, &mut out, "sig_id")?,
            Self::GpsRawx => gps_rawx(fields, &mut out)?,
            Self::GpsSfrbx => sfrbx(fields, &mut out, "reserved0")?,
            Self::MeasEpoch => meas_epoch(fields, &mut out)?,
            Self::Rtcm => _ = out.put(fields, 1, "message")?,
        }
        Ok(out.0)
    }
}

struct Payload(Vec<u8>);

impl Payload {
    /// Appends the fields that `names` lists, each of `width` bytes.
    fn put<'a>(&mut self, fields: impl Fields<'a>, width: usize, names: &str) -> Result<&mut Self> {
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

fn nested<'a, F: Fields<'a>>(fields: F, name: &str) -> Result<F> {
    fields.messages(name)?.next().with_context(|| format!("its field {name} is empty"))
}

/// `names` are those of the array, the signal id and the signal strength.
fn rawx<'a, F: Fields<'a>>(
    message: F,
    out: &mut Payload,
    [array, signal, strength]: [&str; 3],
    status: fn(F, &mut Payload) -> Result<()>,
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

fn dgnss_rawx<'a>(message: impl Fields<'a>, out: &mut Payload) -> Result<()> {
    rawx(message, out, ["rawx_data", "sig_id", "c_no"], |measurement, out| {
        let mut flags = Payload(Vec::new());
        flags.put(nested(measurement, "trk_stat")?, 1, "sub_half_cyc half_cyc cp_valid pr_valid")?;
        out.raw(&[flags.0.iter().fold(0, |status, &flag| status << 1 | u8::from(flag != 0))]);
        Ok(())
    })
}

/// The driver is older than the signal id, which it passes on as a reserved byte.
fn gps_rawx<'a>(message: impl Fields<'a>, out: &mut Payload) -> Result<()> {
    rawx(message, out, ["meas", "reserved0", "cno"], |measurement, out| {
        out.put(measurement, 1, "trk_stat").map(drop)
    })
}

fn sfrbx<'a>(message: impl Fields<'a>, out: &mut Payload, signal: &str) -> Result<()> {
    out.put(message, 1, "gnss_id sv_id")?.put(message, 1, signal)?.put(message, 1, "freq_id")?;
    out.count(message.bytes("dwrd", 4)?.len() / 4)?.put(message, 1, "chn version")?.raw(&[0]);
    out.put(message, 4, "dwrd").map(drop)
}

fn meas_epoch<'a>(message: impl Fields<'a>, out: &mut Payload) -> Result<()> {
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
