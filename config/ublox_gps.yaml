# Two u-blox timing receivers (M8T) behind KumarRobotics' ublox_gps, in the namespaces rear and front.
# Set each driver's publish.rxm.raw and publish.rxm.sfrb. For an F9P it publishes neither: see ublox_serial.yaml.
# It tracks GPS alone until you also set gnss.galileo, and gnss.glonass or gnss.beidou.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: ublox_gps
      source: rear/rxmraw
    front:
      position: [0.5, 0.0, 0.3]
      driver: ublox_gps
      source: front/rxmraw
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
