# Two u-blox receivers behind ublox_dgnss 0.7.3 or later, running in the namespaces rear and front.
# Set each driver's CFG_MSGOUT_UBX_RXM_RAWX_USB and CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: ublox_dgnss
      source: rear/ubx_rxm_rawx
    front:
      position: [0.5, 0.0, 0.3]
      driver: ublox_dgnss
      source: front/ubx_rxm_rawx
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
