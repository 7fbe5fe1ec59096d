# Everything that one antenna measured at one instant.

# stamp: when the epoch reached the computer, in the ROS clock; zero if that is not known.
# frame_id: the antenna. Neither is used to pair epochs.
std_msgs/Header header

# The time tag in GPS time on the receiver's own clock. Never round it.
uint32 gps_week  # Since 1980-01-06, without rollover
float64 tow_s

Observation[] observations

# Anything else that the receiver says about the epoch. Readers ignore keys that they do not know.
diagnostic_msgs/KeyValue[] values
