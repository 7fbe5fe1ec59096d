# One GLONASS satellite's broadcast orbit and clock: a state to be integrated from its time.

std_msgs/Header header

string satellite  # As in RINEX 3: R09
int8 channel      # -7 to 6
bool healthy

uint32 orbit_week  # tb in GPS time, not Moscow's; weeks count from 1980-01-06, without rollover
float64 orbit_tow_s

float64 clock_bias_s  # -tau_n
float64 clock_drift   # gamma_n, s/s

# In the Earth-fixed frame PZ-90.11.
geometry_msgs/Vector3 position_m
geometry_msgs/Vector3 velocity_mps
geometry_msgs/Vector3 acceleration_mps2  # By the Moon and the Sun alone

# Anything else in the navigation message. Readers ignore keys that they do not know.
diagnostic_msgs/KeyValue[] values
