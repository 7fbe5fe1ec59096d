# The measurements of one signal from one satellite.

string satellite  # As in RINEX 3: G05, E11, C30, J02, R09, S23, I04
string signal     # The RINEX 3.04 band and tracking code: 1C, 2L, 5Q; BeiDou B1I is 2I

# A value counts only where its flag is set.
bool has_pseudorange
float64 pseudorange_m
bool has_phase
float64 phase_cycles  # Grows with range, as in RINEX
bool has_doppler
float64 doppler_hz    # Positive when approaching
bool has_lock_time
float64 lock_time_s   # How long the carrier has been tracked without a break, at least
bool has_glonass_channel
int8 glonass_channel  # -7 to 6

bool slip                   # The phase may have slipped since the previous epoch
bool half_cycle_unresolved  # The phase may be off by half a cycle

# Zero where the receiver does not say.
float64 cn0_dbhz
float32 pseudorange_sigma_m
float32 phase_sigma_cycles
float32 doppler_sigma_hz
