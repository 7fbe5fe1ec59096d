"""The node with a source of observations, and optionally RViz and an EKF. The other files include it."""

from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = [
    DeclareLaunchArgument("params_file", description="The parameter file of every riemocad executable"),
    DeclareLaunchArgument("namespace", default_value="", description="The namespace of every node"),
    DeclareLaunchArgument("use_sim_time", default_value="false", description="Take the time from /clock"),
    DeclareLaunchArgument("rviz", default_value="false", description="Start RViz"),
    DeclareLaunchArgument(
        "ekf",
        default_value="false",
        description="Start robot_localization: false, heading (or true), attitude, or a parameter file",
    ),
    DeclareLaunchArgument("imu_topic", default_value="imu/data", description="The gyro that the EKF reads"),
    DeclareLaunchArgument(
        "source",
        default_value="none",
        choices=["none", "bridge", "replay", "sim"],
        description="The executable that publishes the observations",
    ),
]
# The arguments of replay.launch.py, which override parameters of the same names.
REPLAY_ARGUMENTS = ["files", "nav_files", "rate"]
FLAGS = {"true": True, "1": True, "false": False, "0": False}


def flag(values: dict[str, str], name: str) -> bool:
    if values[name].lower() not in FLAGS:
        raise ValueError(f"{name}:={values[name]} is neither true nor false")
    return FLAGS[values[name].lower()]


def existing(name: str, path: str | Path) -> str:
    found = Path(path).expanduser().absolute()
    if not found.is_file():
        raise ValueError(f"{name}: there is no file {found}")
    return str(found)


def find(tree: object, name: str) -> str | None:
    """The value of a parameter in any section of a parsed file."""
    if not isinstance(tree, dict):
        return None
    if isinstance(tree.get(name), str):
        return str(tree[name]).lstrip("/")
    return next(filter(None, (find(branch, name) for branch in tree.values())), None)


def frame(params_file: str, name: str) -> str | None:
    """A frame's name, if the file sets it. A file that cannot be parsed is the node's to explain."""
    raw = Path(params_file).read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    try:
        return find(yaml.safe_load(text.expandtabs(2).replace("\xa0", " ")), name)
    except yaml.YAMLError:
        return None


def nodes(context: LaunchContext) -> list[Action]:
    values = context.launch_configurations
    config = Path(get_package_share_directory("riemocad")) / "config"
    params_file = existing("params_file", values["params_file"])
    namespace = values["namespace"].strip("/") or None
    common = {"namespace": namespace, "output": "screen"}
    clock = {"use_sim_time": True} if flag(values, "use_sim_time") else {}

    def own(executable: str, overrides: list[str]) -> Node:
        # Passed as plain arguments, since launch_ros would reject a list such as [0, 1.5, 0].
        arguments = ["--ros-args", "--params-file", params_file]
        for override in overrides + ["use_sim_time:=true" for _ in clock]:
            arguments += ["-p", override]
        return Node(
            package="riemocad", executable=executable, arguments=arguments, on_exit=Shutdown(), **common
        )

    actions = [own("riemocad_node", [])]
    if values["source"] != "none":
        given = [name for name in REPLAY_ARGUMENTS if values["source"] == "replay" and values.get(name)]
        lists = {name: [item.strip() for item in values[name].strip("[]").split(",")] for name in given}
        overrides = [
            f"{name}:={yaml.safe_dump(items, default_flow_style=True)}" for name, items in lists.items()
        ]
        actions.append(own(f"riemocad_{values['source']}", overrides))

    if flag(values, "rviz"):
        world = frame(params_file, "world_frame")
        arguments = ["-d", str(config / "riemocad.rviz"), *(["-f", world] if world else [])]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common)
        )

    if FLAGS.get(values["ekf"].lower(), True):
        kind = "heading" if values["ekf"].lower() in FLAGS else values["ekf"]
        ekf_file = existing("ekf", config / f"ekf_{kind}.yaml" if kind in ("heading", "attitude") else kind)
        if frame(params_file, "tf_mode") == "direct":
            raise ValueError(
                "with an EKF, tf_mode: direct would give the body two parents; use inverted or off"
            )
        base = frame(params_file, "base_frame")
        ekf = Node(
            package="robot_localization",
            executable="ekf_node",
            name="ekf",
            parameters=[ekf_file, clock | ({"base_link_frame": base} if base else {})],
            remappings=[("imu/data", values["imu_topic"])],
            **common,
        )
        actions.append(ekf)
    return actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*ARGUMENTS, OpaqueFunction(function=nodes)])
