"""The simulated robot and the node."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    here = Path(__file__).parent
    arguments = [
        DeclareLaunchArgument(
            "params_file",
            default_value=str(here.parent / "config" / "simulator.yaml"),
            description="The antennas, and the scene under sim",
        ),
    ]
    given = [("source", "sim"), ("params_file", LaunchConfiguration("params_file"))]
    shared = IncludeLaunchDescription(str(here / "attitude.launch.py"), launch_arguments=given)
    return LaunchDescription([*arguments, shared])
