# Read after simulator.yaml, it makes the node take its antennas from urdf/example.urdf through static TF.
# On a robot with a URDF, give each antenna a frame like this, and no position.
/**/riemocad:
  ros__parameters:
    rear: {position: ~, frame: rear_antenna}
    left: {position: ~, frame: left_antenna}
    right: {position: ~, frame: right_antenna}
