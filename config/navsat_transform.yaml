# robot_localization's navsat_transform_node. Remap its topic imu to riemocad/imu.
/**/navsat_transform:
  ros__parameters:
    # The yaw is zero at true east already, and the node applies grid convergence itself.
    yaw_offset: 0.0
    magnetic_declination_radians: 0.0
    # The node keeps its first heading for the whole run, so take a validated fix, not the filter's first guess.
    use_odometry_yaw: false
    wait_for_datum: false
    frequency: 30.0
    delay: 3.0
    zero_altitude: false
    publish_filtered_gps: true
