"""The node with a source of observations, and optionally RViz and an EKF. The other files include it."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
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
        description="Start robot_localization: false, heading (or true), attitude, fused, or a file of yours",
    ),
    DeclareLaunchArgument("imu_topic", default_value="imu/data", description="The IMU's topic"),
    DeclareLaunchArgument(
        "use_imu", default_value="false", description="Give the node that IMU, as ekf:=fused does too"
    ),
    DeclareLaunchArgument(
        "record", default_value="false", description="Record the receivers' data: false, true or a folder"
    ),
    DeclareLaunchArgument("respawn", default_value="false", description="Start again what has crashed"),
    DeclareLaunchArgument(
        "publish_urdf", default_value="", description="A URDF file for robot_state_publisher"
    ),
    DeclareLaunchArgument(
        "source",
        default_value="none",
        choices=["none", "bridge", "replay", "sim"],
        description="The executable that publishes the observations",
    ),
    DeclareLaunchArgument(
        "riemocad_task",
        default_value="attitude",
        choices=["attitude", "calibrate"],
        description="What is made of the observations",
    ),
]
SHARE = Path(get_package_share_directory("riemocad"))
FLAGS = {"true": True, "1": True, "false": False, "0": False}
# The status with which our executables refuse to go on. A restart would meet the same fault.
FATAL = 1
RESPAWN_DELAY_S = 1.0
EKFS = ("heading", "attitude", "fused")
RECORDINGS = "~/.ros/riemocad/recordings"

Values = dict[str, str]


def flag(values: Values, name: str) -> bool:
    if values[name].lower() not in FLAGS:
        raise ValueError(f"{name}:={values[name]} is neither true nor false")
    return FLAGS[values[name].lower()]


def absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().absolute())


def existing(name: str, path: str | Path) -> str:
    if not Path(absolute(path)).is_file():
        raise ValueError(f"{name}: there is no file {absolute(path)}")
    return absolute(path)


def find(tree: object, name: str) -> str | None:
    """The value of a parameter in any section of a parsed file."""
    if not isinstance(tree, dict):
        return None
    if isinstance(tree.get(name), str):
        return str(tree[name]).lstrip("/")
    return next(filter(None, (find(branch, name) for branch in tree.values())), None)


def read_text(path: str) -> str:
    raw = Path(path).read_bytes()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def frame(values: Values, name: str) -> str | None:
    """A frame's name, if the file sets it. A file that cannot be parsed is the node's to explain."""
    try:
        return find(yaml.safe_load(read_text(values["params_file"]).expandtabs(2).replace("\xa0", " ")), name)
    except yaml.YAMLError:
        return None


def is_installed(package: str, executable: str) -> bool:
    try:
        return os.access(Path(get_package_prefix(package)) / "lib" / package / executable, os.X_OK)
    except PackageNotFoundError:
        return False


def on_exit(
    executable: str, respawns: bool, has_an_end: bool
) -> Callable[[Any, LaunchContext], Action | None]:
    def handle(event: Any, context: LaunchContext) -> Action | None:
        if context.is_shutdown:
            return None
        if event.returncode == 0 and (has_an_end or not respawns):
            return Shutdown(reason=f"{executable} has ended")
        if event.returncode == FATAL or not respawns:
            # Only an exception makes the launch itself fail.
            raise RuntimeError(f"{executable} failed with status {event.returncode}; its reason is above")
        return None

    return handle


def node(values: Values, package: str, executable: str, respawns: bool, **options: Any) -> Node:
    return Node(
        package=package,
        executable=executable,
        namespace=values["namespace"].strip("/") or None,
        output="screen",
        respawn=respawns,
        respawn_delay=RESPAWN_DELAY_S,
        **options,
    )


def own(values: Values, name: str, overrides: dict[str, object], *more_files: Path) -> Node:
    # Passed as plain arguments, since launch_ros would reject a list such as [0, 1.5, 0].
    arguments = ["--ros-args"]
    for file in (values["params_file"], *more_files):
        arguments += ["--params-file", str(file)]
    for parameter, value in (overrides | clock(values)).items():
        arguments += ["-p", f"{parameter}:={json.dumps(value, ensure_ascii=False)}"]
    executable, has_an_end = f"riemocad_{name}", name in ("calibrate", "replay", "sim")
    respawns = flag(values, "respawn") and not has_an_end
    handler = on_exit(executable, respawns, has_an_end)
    return node(values, "riemocad", executable, respawns, arguments=arguments, on_exit=handler)


def optional(values: Values, argument: str, package: str, executable: str, **options: Any) -> Node:
    if not is_installed(package, executable):
        debian = f"ros-{os.environ.get('ROS_DISTRO', 'DISTRO')}-{package.replace('_', '-')}"
        raise ValueError(
            f"{argument}:={values[argument]} needs the package {package}, which is not installed or not "
            f"sourced; install {debian}, or leave {argument} out"
        )
    # Closing RViz is no crash, and no reason to stop the robot.
    if package == "rviz2":
        return node(values, package, executable, False, **options)
    respawns = flag(values, "respawn")
    return node(
        values, package, executable, respawns, on_exit=on_exit(executable, respawns, False), **options
    )


def clock(values: Values) -> dict[str, object]:
    return {"use_sim_time": True} if flag(values, "use_sim_time") else {}


def source(values: Values) -> list[Action]:
    overrides: dict[str, object] = {}
    if FLAGS.get(values["record"].lower(), bool(values["record"])):
        if values["source"] != "bridge":
            raise ValueError("record: only the bridge records; use robot.launch.py, or ros2 bag record")
        overrides["record_dir"] = absolute(
            RECORDINGS if values["record"].lower() in FLAGS else values["record"]
        )
    for name in ("files", "nav_files", "rate") if values["source"] == "replay" else ():
        if values.get(name):
            overrides[name] = [item.strip() for item in values[name].strip("[]").split(",")]
    return [] if values["source"] == "none" else [own(values, values["source"], overrides)]


def calibrator(values: Values) -> Node:
    given = {f"calibration.{name}": values[name] for name in ("drive", "duration_s") if values.get(name)}
    output = absolute(values.get("output") or values["params_file"])
    return own(values, "calibrate", {**given, "calibration.output": output})


def state_publisher(values: Values) -> Node:
    parameters = {
        "robot_description": read_text(existing("publish_urdf", values["publish_urdf"])),
        **clock(values),
    }
    return optional(
        values, "publish_urdf", "robot_state_publisher", "robot_state_publisher", parameters=[parameters]
    )


def imu(values: Values) -> dict[str, object]:
    """The node's IMU. A topic in the parameter file yields only to one that differs from the default."""
    is_wanted = flag(values, "use_imu") or values["ekf"] == "fused"
    is_settled = values["imu_topic"] == "imu/data" and frame(values, "imu_topic")
    return {"imu_topic": values["imu_topic"]} if is_wanted and not is_settled else {}


def estimator(values: Values) -> list[Action]:
    """The node, and what places its antennas. The example robot has a URDF of its own."""
    is_example = values["source"] == "sim" and Path(values["params_file"]).samefile(
        SHARE / "config/simulator.yaml"
    )
    if values["riemocad_task"] == "calibrate":
        if is_example and not values.get("output"):
            raise ValueError(
                "output: give a file for the result, so that the installed example stays as it is"
            )
        return [calibrator(values)]
    if values["publish_urdf"] or not is_example:
        return [
            own(values, "node", imu(values)),
            *([state_publisher(values)] if values["publish_urdf"] else []),
        ]
    if not is_installed("robot_state_publisher", "robot_state_publisher"):
        note = "robot_state_publisher is not installed, so the robot runs without its URDF"
        return [LogInfo(msg=note), own(values, "node", imu(values))]
    publisher = state_publisher(values | {"publish_urdf": str(SHARE / "urdf/example.urdf")})
    return [own(values, "node", imu(values), SHARE / "config/simulator_frames.yaml"), publisher]


def viewer(values: Values) -> Node:
    world = frame(values, "world_frame")
    arguments = ["-d", str(SHARE / "config/riemocad.rviz"), *(["-f", world] if world else [])]
    return optional(values, "rviz", "rviz2", "rviz2", arguments=arguments, parameters=[clock(values)])


def ekf(values: Values) -> Node:
    kind = "heading" if values["ekf"].lower() in FLAGS else values["ekf"]
    file = existing("ekf", SHARE / f"config/ekf_{kind}.yaml" if kind in EKFS else kind)
    if frame(values, "tf_mode") == "direct":
        raise ValueError("with an EKF, tf_mode: direct would give the body two parents; use inverted or off")
    base = frame(values, "base_frame")
    parameters = [file, clock(values) | ({"base_link_frame": base} if base else {})]
    remappings = [("imu/data", values["imu_topic"])]
    return optional(
        values,
        "ekf",
        "robot_localization",
        "ekf_node",
        name="ekf",
        parameters=parameters,
        remappings=remappings,
    )


def nodes(context: LaunchContext) -> list[Action]:
    """Every argument is checked here, before any process starts."""
    values = dict(context.launch_configurations)
    values["params_file"] = existing("params_file", values["params_file"])
    actions = estimator(values) + source(values)
    if flag(values, "rviz"):
        actions.append(viewer(values))
    if FLAGS.get(values["ekf"].lower(), True):
        actions.append(ekf(values))
    return actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*ARGUMENTS, OpaqueFunction(function=nodes)])
