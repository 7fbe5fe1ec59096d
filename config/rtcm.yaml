# Two receivers of any make whose drivers publish their own MSM7 as rtcm_msgs/Message.
# One of them must also send ephemerides (1019, 1020, 1042, 1044, 1046); otherwise add an ephemeris_source.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: rtcm
      source: rear/rtcm
    front:
      position: [0.5, 0.0, 0.3]
      driver: rtcm
      source: front/rtcm
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
