# The simulated robot of sim.launch.py and scripts/demo. urdf/example.urdf has the same antennas.
/**:
  ros__parameters:
    antennas: [rear, left, right]
    rear: {position: [-0.5, 0.0, 0.3]}
    left: {position: [0.5, 0.4, 0.3]}
    right: {position: [0.5, -0.4, 0.3]}
