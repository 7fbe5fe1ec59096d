# One dual-antenna Unicore UM982, read directly from a serial port. For two UM980s give each its own source and no
# receiver_antenna, and leave out OBSVHB. Send the receiver, with the name of the port that is wired:
#   CONFIG COM1 921600
#   OBSVMB COM1 0.2
#   OBSVHB COM1 0.2
#   GPSEPHB COM1 60
#   GLOEPHB COM1 60
#   GALEPHB COM1 60
#   BDSEPHB COM1 60
#   QZSSEPHB COM1 60
#   SAVECONFIG
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: serial
      source: /dev/ttyUSB0  # prefer a name from /dev/serial/by-path, which a replug cannot swap
      baud: 921600  # the receiver changes to it on the first command
    front:
      position: [0.5, 0.0, 0.3]
      driver: serial
      source: /dev/ttyUSB0
      receiver_antenna: aux1
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
