# One dual-antenna Septentrio behind septentrio_gnss_driver, with publish.measepoch and multi_antenna set.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: septentrio
      source: measepoch
    front:
      position: [0.5, 0.0, 0.3]
      driver: septentrio
      source: measepoch
      receiver_antenna: aux1
    # The driver publishes no ephemeris, so the navigation blocks come from a second port of the receiver.
    ephemeris_source:
      driver: tcp
      source: 192.168.3.1:28785
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
