# Two u-blox receivers with raw output (F9P, X20P, M8T), read directly over USB. No driver is needed.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: serial
      source: /dev/ttyACM0  # prefer a name from /dev/serial/by-path, which a replug cannot swap
      configure_ublox: true  # switches on RXM-RAWX and RXM-SFRBX, in RAM only
    front:
      position: [0.5, 0.0, 0.3]
      driver: serial
      source: /dev/ttyACM1
      configure_ublox: true
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
