# One dual-antenna NovAtel OEM7, read directly from a TCP port. For two receivers give each its own source and no
# receiver_antenna; for a serial port use `driver: serial`. Send the receiver:
#   LOG ICOM1 RANGECMPB ONTIME 0.1
#   LOG ICOM1 RANGECMPB_1 ONTIME 0.1
#   LOG ICOM1 GPSEPHEMB ONTIME 30
#   LOG ICOM1 GLOEPHEMERISB ONTIME 30
#   LOG ICOM1 GALINAVEPHEMERISB ONTIME 30
#   LOG ICOM1 BDSEPHEMERISB ONTIME 30
#   LOG ICOM1 QZSSEPHEMERISB ONTIME 30
#   SAVECONFIG
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [-0.5, 0.0, 0.3]  # metres in base_link: x forward, y left, z up
      driver: tcp
      source: 192.168.1.10:3001  # the receiver's address, and the port of ICOM1
    front:
      position: [0.5, 0.0, 0.3]
      driver: tcp
      source: 192.168.1.10:3001
      receiver_antenna: aux1
    ephemeris_cache: ~/.ros/riemocad/ephemerides.rnx
