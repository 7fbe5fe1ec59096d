"""From plugged-in receivers to a parameter file with the antenna positions. It ends when that is written."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    here = Path(__file__).parent
    arguments = [
        DeclareLaunchArgument("params_file", description="The antennas, and the source of each"),
        DeclareLaunchArgument(
            "output", default_value="", description="The file that gets the positions, if not params_file"
        ),
        DeclareLaunchArgument(
            "drive", default_value="", description="false: calibrate at rest, without the direction of travel"
        ),
        DeclareLaunchArgument("duration_s", default_value="", description="The least seconds of data"),
        DeclareLaunchArgument(
            "source",
            default_value="bridge",
            choices=["none", "bridge", "sim"],
            description="The executable that publishes the observations; none for a bag",
        ),
    ]
    given = [("riemocad_task", "calibrate"), ("params_file", LaunchConfiguration("params_file"))]
    shared = IncludeLaunchDescription(str(here / "attitude.launch.py"), launch_arguments=given)
    return LaunchDescription([*arguments, shared])
