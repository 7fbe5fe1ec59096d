"""Recorded files through the node. It ends with the recording."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    here = Path(__file__).parent
    arguments = [
        DeclareLaunchArgument("params_file", description="The antennas and their positions"),
        DeclareLaunchArgument(
            "files", default_value="", description="One for each antenna, with commas between"
        ),
        DeclareLaunchArgument("nav_files", default_value="", description="Navigation files, likewise"),
        DeclareLaunchArgument("rate", default_value="", description="The speed; 1 is real time"),
    ]
    given = [("source", "replay"), ("params_file", LaunchConfiguration("params_file"))]
    shared = IncludeLaunchDescription(str(here / "attitude.launch.py"), launch_arguments=given)
    return LaunchDescription([*arguments, shared])
