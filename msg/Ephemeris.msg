# One satellite's broadcast Keplerian orbit and clock.
# Times are GPS time for every constellation (BeiDou time plus 14 s); angles are radians.

std_msgs/Header header

string satellite  # As in RINEX 3: G05
uint16 issue      # IODE, IODnav or AODE
bool healthy

uint32 orbit_week  # toe; weeks count from 1980-01-06, without rollover
float64 orbit_tow_s
uint32 clock_week  # toc
float64 clock_tow_s

float64 clock_bias_s      # af0
float64 clock_drift       # af1, s/s
float64 clock_drift_rate  # af2, s/s^2
float64 group_delay_s     # Of the first civil signal

float64 sqrt_semi_major_axis    # sqrt(m)
float64 eccentricity
float64 mean_anomaly            # M0
float64 mean_motion_correction  # Delta n, per second
float64 perigee                 # omega
float64 inclination             # i0
float64 inclination_rate        # IDOT, per second
float64 ascending_node          # Omega0, at the start of the constellation's own week
float64 ascending_node_rate     # Omega dot, per second

float64 latitude_cos     # Cuc
float64 latitude_sin     # Cus
float64 radius_cos_m     # Crc
float64 radius_sin_m     # Crs
float64 inclination_cos  # Cic
float64 inclination_sin  # Cis

# Anything else in the navigation message. Readers ignore keys that they do not know.
diagnostic_msgs/KeyValue[] values
