"""The names in the launch, RViz and EKF files are those that the executables really use.

The wheels have no launch system, so the launch files run against stand-ins that record what they ask for.
"""

import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from harness import Listener
from ros_client import SIMULATOR_CONFIG
from sensor_msgs.msg import Imu
from visualization_msgs.msg import MarkerArray

SHARE = Path(get_package_share_directory("riemocad"))
DISPLAY_TYPES = {
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


@pytest.fixture
def launch(monkeypatch):
    """Gives the nodes that a launch file starts for these arguments."""
    values, passed = {}, {}

    def include(path, launch_arguments=()):
        values.update(launch_arguments)
        passed.clear()
        passed.update(launch_arguments)
        return runpy.run_path(str(path))["generate_launch_description"]()

    def declare(name, default_value=None, description=None, choices=None):
        # A required argument is not inherited: an include must pass it on.
        assert description and (default_value is not None or name in passed)
        values.setdefault(name, default_value)
        assert choices is None or values[name] in choices
        return []

    stand_ins = SimpleNamespace(
        Action=object,
        LaunchContext=object,
        LaunchDescription=lambda actions: sum(actions, []),
        DeclareLaunchArgument=declare,
        IncludeLaunchDescription=include,
        OpaqueFunction=lambda function: function(SimpleNamespace(launch_configurations=values)),
        LaunchConfiguration=values.get,
        Shutdown=object,
        Node=SimpleNamespace,
    )
    for module in ("launch", "launch.actions", "launch.substitutions", "launch_ros.actions"):
        monkeypatch.setitem(sys.modules, module, stand_ins)
    return lambda name, **given: {node.executable: node for node in include(SHARE / "launch" / name, given)}


def start(client, node):
    assert (node.package, node.namespace) == ("riemocad", client.namespace[1:])
    return client.run([node.executable, *node.arguments, "-r", f"__ns:={client.namespace}"])


@pytest.mark.parametrize("ekf", ["heading", "attitude"])
def test_the_simulation_feeds_rviz_and_the_ekf(client, launch, ekf):
    nodes = launch("sim.launch.py", namespace=client.namespace, use_sim_time="true", rviz="true", ekf=ekf)
    heard = Listener(client)
    pictures, gyro = client.collect(MarkerArray, "riemocad/markers"), client.collect(Imu, "imu/data")
    start(client, nodes["riemocad_node"])
    start(client, nodes["riemocad_sim"])
    client.wait_for(lambda: heard.imus and heard.poses and pictures and gyro)
    assert "unknown parameter" not in client.outputs()

    def published(topic):
        return [
            info.topic_type
            for info in client.node.get_publishers_info_by_topic(f"{client.namespace}/{topic}")
        ]

    view = yaml.safe_load(Path(nodes["rviz2"].arguments[1]).read_text())["Visualization Manager"]
    displays = [display for display in view["Displays"] if "Topic" in display]
    assert {
        display["Class"]: published(display["Topic"]["Value"])[0] for display in displays
    } == DISPLAY_TYPES
    frames = {marker.header.frame_id for marker in pictures[-1].markers} | {heard.poses[0].header.frame_id}
    assert frames == {view["Global Options"]["Fixed Frame"]}

    filter_node = nodes["ekf_node"]
    settings = yaml.safe_load(Path(filter_node.parameters[0]).read_text())[f"/**/{filter_node.name}"]
    settings = settings["ros__parameters"]
    assert published(settings["imu0"]) == published(settings["imu1"]) == ["sensor_msgs/msg/Imu"]
    assert (settings["imu0"], settings["imu1"]) == ("riemocad/imu", filter_node.remappings[0][0])
    assert settings["base_link_frame"] == heard.imus[0].header.frame_id == gyro[0].header.frame_id
    fused = [index for index, is_fused in enumerate(settings["imu0_config"]) if is_fused]
    assert fused == ([5] if ekf == "heading" else [3, 4, 5])
    for name in ("process_noise_covariance", "initial_estimate_covariance"):
        assert [type(number) for number in settings[name]] == [float] * 15
    assert filter_node.parameters[1] == nodes["rviz2"].parameters[0] == {"use_sim_time": True}


def test_the_replay_passes_its_arguments_on(client, launch, data, tmp_path):
    folder = tmp_path / "day one: wet #2"
    folder.symlink_to(data / "taroz_mosaicx5_static")
    config = tmp_path / "pair.yaml"
    config.write_text(SIMULATOR_CONFIG.read_text().replace("[rear, left, right]", "[left, right]"))
    paths = {"files": f"{folder}/ant1.obs, {folder}/ant2.obs", "nav_files": f"{folder}/brdc.nav"}
    nodes = launch("replay.launch.py", namespace=client.namespace, params_file=str(config), rate="5", **paths)
    heard = Listener(client)
    start(client, nodes["riemocad_node"])
    start(client, nodes["riemocad_replay"])
    client.wait_for(lambda: len(heard.attitudes) > 3)
    assert heard.attitudes[-1].reason != "no_ephemeris"
    assert not any(f"{name}: unknown" in client.outputs() for name in [*paths, "rate"])


def test_the_robot_starts_the_bridge_and_follows_renamed_frames(launch, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(SIMULATOR_CONFIG.read_text() + "    base_frame: hull\n    world_frame: enu\n")
    nodes = launch("robot.launch.py", params_file=str(config), rviz="true", ekf="true")
    assert [name for name in nodes if shutil.which(name)][:2] == ["riemocad_node", "riemocad_bridge"]
    assert nodes["rviz2"].arguments[2:] == ["-f", "enu"]
    assert nodes["ekf_node"].parameters[1] == {"base_link_frame": "hull"}
    config.write_text(SIMULATOR_CONFIG.read_text() + "    tf_mode: direct\n")
    with pytest.raises(ValueError, match="two parents"):
        launch("robot.launch.py", params_file=str(config))
