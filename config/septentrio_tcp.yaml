# One dual-antenna Septentrio, read directly from a TCP port that sends MeasEpoch and the navigation blocks.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: tcp
      source: 192.168.3.1:28785
    front:
      position: [0.5, 0.0, 0.3]
      driver: tcp
      source: 192.168.3.1:28785
      receiver_antenna: aux1
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
