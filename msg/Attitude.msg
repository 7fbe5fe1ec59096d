# The result of one epoch, fixed or not. No field is ever NaN.

uint8 NONE=0        # No attitude: the orientation is the identity and every variance is huge
uint8 UNVERIFIED=1  # A best candidate that failed validation. Never steer by it
uint8 FIXED=2       # Validated

# stamp: the instant of measurement in the ROS clock. frame_id: the body frame.
std_msgs/Header header

# The receiver's time tag.
uint32 gps_week
float64 tow_s

uint8 status
string reason       # Why there is no fix, as a name that stays the same between releases; empty when fixed
string explanation  # The same for a person

# Turns body vectors (x forward, y left, z up) into east, north, up.
geometry_msgs/Quaternion orientation
float64[9] orientation_covariance  # Of roll, pitch and yaw, row by row, rad^2

# The same orientation, about the fixed X, Y and Z axes.
float64 roll_deg
float64 pitch_deg
float64 yaw_deg      # 0 at east, counter-clockwise
float64 heading_deg  # The compass bearing: 0 at true north, clockwise, in [0, 360)

# The body axis about which the antennas in use see no rotation; zero if they see all of it.
geometry_msgs/Vector3 unobserved_axis

float64 fix_probability  # That the candidate is right; 0 without one
uint16 satellites        # Whose phase is in the solution
string[] antennas_used
Baseline[] baselines     # One for each antenna after the first
float64 solve_time_s

# Further figures. Readers ignore keys that they do not know.
diagnostic_msgs/KeyValue[] values
