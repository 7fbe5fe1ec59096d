<?xml version="1.0"?>
<!-- The simulated robot. Each antenna's frame is its phase centre, on a fixed joint; its rotation does not matter. -->
<robot name="example">
  <material name="body"><color rgba="0.35 0.40 0.48 1"/></material>
  <material name="radome"><color rgba="0.95 0.95 0.95 1"/></material>

  <link name="base_link">
    <visual>
      <geometry><box size="1.2 0.95 0.2"/></geometry>
      <material name="body"/>
    </visual>
  </link>

  <link name="rear_antenna">
    <visual>
      <geometry><cylinder radius="0.07" length="0.02"/></geometry>
      <material name="radome"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.1"/>
      <geometry><cylinder radius="0.01" length="0.2"/></geometry>
      <material name="body"/>
    </visual>
  </link>
  <joint name="rear_mount" type="fixed">
    <parent link="base_link"/>
    <child link="rear_antenna"/>
    <origin xyz="-0.5 0 0.3"/>
  </joint>

  <link name="left_antenna">
    <visual>
      <geometry><cylinder radius="0.07" length="0.02"/></geometry>
      <material name="radome"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.1"/>
      <geometry><cylinder radius="0.01" length="0.2"/></geometry>
      <material name="body"/>
    </visual>
  </link>
  <joint name="left_mount" type="fixed">
    <parent link="base_link"/>
    <child link="left_antenna"/>
    <origin xyz="0.5 0.4 0.3"/>
  </joint>

  <link name="right_antenna">
    <visual>
      <geometry><cylinder radius="0.07" length="0.02"/></geometry>
      <material name="radome"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.1"/>
      <geometry><cylinder radius="0.01" length="0.2"/></geometry>
      <material name="body"/>
    </visual>
  </link>
  <joint name="right_mount" type="fixed">
    <parent link="base_link"/>
    <child link="right_antenna"/>
    <origin xyz="0.5 -0.4 0.3"/>
  </joint>
</robot>
