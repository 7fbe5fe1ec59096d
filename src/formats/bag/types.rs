//! The types of message that are read. Another of a receiver's needs a row here and an arm in `decoder`.

use super::definition::{self, Field};
use super::storage::Channel;
use crate::formats::receiver::drivers::DriverMessage;

const COMMON: &str = "MSG: Header; Time stamp; string frame_id; MSG: Time; int32 sec; uint32 nanosec; \
                      MSG: KeyValue; string key value; MSG: Vector3; float64 x y z; \
                      MSG: Quaternion; float64 x y z w";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Observations,
    Ephemeris,
    GlonassEphemeris,
    Driver(DriverMessage),
}

impl Content {
    /// Whether a topic of this type can stand for an antenna.
    pub fn has_observations(self) -> bool {
        use DriverMessage::*;
        !matches!(self, Self::Ephemeris | Self::GlonassEphemeris | Self::Driver(DgnssSfrbx | GpsSfrbx))
    }
}

pub(super) fn find(type_name: &str) -> Option<Content> {
    match type_name {
        "riemocad/msg/Observations" => Some(Content::Observations),
        "riemocad/msg/Ephemeris" => Some(Content::Ephemeris),
        "riemocad/msg/GlonassEphemeris" => Some(Content::GlonassEphemeris),
        _ => DriverMessage::ALL.into_iter().find(|it| it.type_name() == type_name).map(Content::Driver),
    }
}

/// The fields as the bag states them, or else as we know them: Humble's sqlite3 bags do not say.
pub(super) fn fields(channel: &Channel, content: Content) -> Vec<Field> {
    let stated = channel.definition.as_deref().and_then(definition::parse);
    stated.or_else(|| definition::parse(&known_definition(content))).expect("our own definitions are whole")
}

/// Those of `sensor_msgs/Imu`, which are the same in every release of ROS 2.
pub(super) fn imu_fields() -> Vec<Field> {
    standard(
        "Header header; Quaternion orientation; float64[9] orientation_covariance; Vector3 angular_velocity; \
         float64[9] angular_velocity_covariance; Vector3 linear_acceleration; \
         float64[9] linear_acceleration_covariance",
    )
}

/// Those of `tf2_msgs/TFMessage`, likewise.
pub(super) fn tf_fields() -> Vec<Field> {
    standard(
        "Stamped[] transforms; MSG: Stamped; Header header; string child_frame_id; Transform transform; \
         MSG: Transform; Vector3 translation; Quaternion rotation",
    )
}

fn standard(short: &str) -> Vec<Field> {
    definition::parse(&(lines(short) + &lines(COMMON))).expect("our own definitions are whole")
}

/// A definition from its short form, in which fields of one type that follow each other share a line.
fn lines(short: &str) -> String {
    let groups = short.split("; ").filter_map(|group| group.split_once(' '));
    groups.flat_map(|(kind, names)| names.split(' ').map(move |name| format!("{kind} {name}\n"))).collect()
}

fn known_definition(content: Content) -> String {
    use DriverMessage::*;
    let own = match content {
        Content::Observations => concat!(
            include_str!("../../../msg/Observations.msg"),
            "MSG: Observation\n",
            include_str!("../../../msg/Observation.msg")
        )
        .into(),
        Content::Ephemeris => include_str!("../../../msg/Ephemeris.msg").into(),
        Content::GlonassEphemeris => include_str!("../../../msg/GlonassEphemeris.msg").into(),
        Content::Driver(message) => lines(match message {
            DgnssRawx => {
                "Header header; float64 rcv_tow; uint16 week; int8 leap_s; uint8 num_meas; RecStat rec_stat; \
                 uint8 version; RawxData[] rawx_data; MSG: RecStat; bool leap_sec clk_reset; \
                 MSG: RawxData; float64 pr_mes cp_mes; float32 do_mes; uint8 gnss_id sv_id sig_id freq_id; \
                 uint16 locktime; uint8 c_no pr_stdev cp_stdev do_stdev; TrkStat trk_stat; \
                 MSG: TrkStat; bool pr_valid cp_valid half_cyc sub_half_cyc"
            }
            DgnssSfrbx => {
                "Header header; uint8 gnss_id sv_id sig_id freq_id num_words chn version; uint32[] dwrd"
            }
            GpsRawx => {
                "float64 rcv_tow; uint16 week; int8 leap_s; uint8 num_meas rec_stat version; uint8[2] reserved1; \
                 Meas[] meas; MSG: Meas; float64 pr_mes cp_mes; float32 do_mes; \
                 uint8 gnss_id sv_id reserved0 freq_id; uint16 locktime; int8 cno; \
                 uint8 pr_stdev cp_stdev do_stdev trk_stat reserved1"
            }
            GpsSfrbx => {
                "uint8 gnss_id sv_id reserved0 freq_id num_words chn version reserved1; uint32[] dwrd"
            }
            MeasEpoch => {
                "Header header; Block block_header; uint8 n sb1_length sb2_length common_flags cum_clk_jumps; \
                 Type1[] type1; MSG: Block; uint8 sync_1 sync_2; uint16 crc id; uint8 revision; uint16 length; \
                 uint32 tow; uint16 wnc; MSG: Type1; uint8 rx_channel type sv_id misc; uint32 code_lsb; \
                 int32 doppler; uint16 carrier_lsb; int8 carrier_msb; uint8 cn0; uint16 lock_time; \
                 uint8 obs_info n2; Type2[] type2; MSG: Type2; uint8 type lock_time cn0 offsets_msb; \
                 int8 carrier_msb; uint8 obs_info; uint16 code_offset_lsb carrier_lsb doppler_offset_lsb"
            }
            Rtcm => "Header header; uint8[] message",
        }),
    };
    own + &lines(COMMON)
}
