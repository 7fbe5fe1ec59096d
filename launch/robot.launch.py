"""A real robot: the bridge and the node, from one parameter file."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    here = Path(__file__).parent
    arguments = [
        DeclareLaunchArgument("params_file", description="The antennas, and the source of each"),
    ]
    given = [("source", "bridge"), ("params_file", LaunchConfiguration("params_file"))]
    shared = IncludeLaunchDescription(str(here / "attitude.launch.py"), launch_arguments=given)
    return LaunchDescription([*arguments, shared])
