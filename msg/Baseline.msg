# The vector from the first antenna to another.

string antenna
geometry_msgs/Vector3 enu_m  # The configured vector turned by the attitude; zero without one
float64 configured_length_m
bool has_measured_length
float64 measured_length_m    # What the phases alone show
