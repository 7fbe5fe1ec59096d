//! The meaning and the range of each parameter that no struct of flags declares.

/// The values that a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Range {
    /// Not a number.
    Other,
    Number(f64, f64),
    Whole(f64, f64),
}

use Range::{Number, Other, Whole};

/// `*` stands for an antenna's name.
#[rustfmt::skip]
pub(super) const LISTED: &[(&str, Range, &str)] = &[
    // Every executable
    ("antennas", Other, "2 to 8 names, in order. The first is the reference"),
    ("use_sim_time", Other, "Take the time from /clock"),
    ("start_type_description_service", Other, "ROS's own; it has no effect here"),
    ("*.position", Other, "[x, y, z] in metres in base_frame: x forward, y left, z up. Antennas are 0.05 to 100 m apart"),
    ("*.position.x", Other, "Metres forward, in base_frame"),
    ("*.position.y", Other, "Metres to the left, in base_frame"),
    ("*.position.z", Other, "Metres up, in base_frame"),
    ("*.frame", Other, "Instead of position: the antenna's frame in static TF"),
    ("*.topic", Other, "The topic of the antenna's observations"),

    // riemocad_node
    ("base_frame", Other, "The body's frame"),
    ("world_frame", Other, "The frame whose axes are east, north and up"),
    ("tf_mode", Other, "inverted: base_frame is the parent of world_frame; direct: its child; off: no TF"),
    ("tf_source", Other, "fixes: TF is sent on fixed epochs; fused: with each fused attitude, and on fixes while there is none"),
    ("nav_files", Other, "Navigation files to load"),
    ("max_wait", Number(0.0, 10.0), "Seconds that an epoch waits for a late antenna or IMU"),
    ("stamp_source", Other, "arrival: stamp from the quickest arrivals; gnss: from the time tags, on a clock that follows UTC"),
    ("receiver_latency", Number(0.0, 1.0), "The least seconds from a measurement to its arrival"),
    ("imu_topic", Other, "A sensor_msgs/Imu whose gyro and accelerometer aid the search, and give ~/imu_fused"),
    ("tilt_topic", Other, "A sensor_msgs/Imu that supplies the tilt which antennas on one line cannot see"),
    ("tilt_sigma_deg", Number(0.01, 30.0), "The least error assumed of that IMU's tilt, in degrees"),

    // riemocad_calibrate
    ("calibration.output", Other, "The parameter file that gets the measured positions"),
    ("calibration.drive", Other, "true: wait for forward travel to give the x axis; false: calibrate at rest"),
    ("calibration.duration_s", Number(25.0, 86_400.0), "The least seconds of data to calibrate from"),

    // riemocad_replay and riemocad_sim
    ("files", Other, "One recording for each antenna, in their order"),
    ("rate", Number(0.001, 1e6), "Times real time"),
    ("sim.duration_s", Number(0.0, 1e9), "The simulated seconds after which the simulator exits"),
    ("sim.stall_s", Number(0.0, 1e9), "The simulated link stops for so many seconds, and then hands over its backlog"),
    ("sim.stall_at_s", Number(0.0, 1e9), "The seconds into the run at which the link stops"),
    ("sim.drain_speed", Number(0.1, 1e6), "The seconds of backlog that the link hands over in a second"),

    // riemocad_bridge
    ("*.driver", Other, "serial, tcp, ublox_dgnss, ublox_gps, septentrio or rtcm"),
    ("*.source", Other, "The device, host:port or the driver's topic"),
    ("*.subframe_topic", Other, "The topic of a u-blox driver's navigation messages"),
    ("*.baud", Whole(1200.0, 12e6), "The serial port's baud rate; if not set, it is found by trying"),
    ("*.configure_ublox", Other, "Switch on a u-blox's raw messages, in RAM only"),
    ("*.receiver_antenna", Other, "The receiver's socket: main, aux1 or aux2"),
    ("ephemeris_source.driver", Other, "The driver of one more source, for ephemerides alone"),
    ("ephemeris_source.source", Other, "That source's device, host:port or topic"),
    ("ephemeris_source.subframe_topic", Other, "That source's topic of u-blox navigation messages"),
    ("ephemeris_source.baud", Whole(1200.0, 12e6), "That source's baud rate; if not set, it is found by trying"),
    ("ephemeris_source.configure_ublox", Other, "Switch on that u-blox's raw messages, in RAM only"),
    ("ephemeris_cache", Other, "A file that keeps ephemerides over a restart"),
    ("record_dir", Other, "A folder that keeps what each receiver sent, for `riemocad solve` and `calibrate`"),
    ("record_limit_mb", Number(0.1, 1e9), "The megabytes of recordings in record_dir beyond which the oldest are deleted"),
];

/// The range and the meaning of a parameter in the list.
pub(super) fn find(name: &str) -> Option<(Range, &'static str)> {
    let of_antenna = |listed: &str| listed.strip_prefix('*').is_some_and(|key| name.ends_with(key));
    let exact = LISTED.iter().find(|(listed, ..)| *listed == name);
    exact
        .or_else(|| LISTED.iter().find(|(listed, ..)| of_antenna(listed)))
        .map(|&(_, range, meaning)| (range, meaning))
}
