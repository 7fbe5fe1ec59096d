"""The names in the launch, RViz, URDF and EKF files are those that the executables really use."""

import shutil
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import yaml
from harness import Listener, edge
from launching import SHARE, start
from ros_client import LATCHED, SIMULATOR_CONFIG
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

DISPLAY_TYPES = {
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


def publish_joints(client, urdf):
    """What robot_state_publisher does with fixed joints. Gives each child's position."""
    edges, positions = [], {}
    for joint in ElementTree.fromstring(urdf).iter("joint"):
        assert joint.get("type") == "fixed"
        parent, child = (joint.find(end).get("link") for end in ("parent", "child"))
        positions[child] = [float(metres) for metres in joint.find("origin").get("xyz").split()]
        edges.append(edge(parent, child, positions[child]))
    client.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=edges))
    return positions


@pytest.mark.parametrize("ekf", ["heading", "attitude"])
def test_the_simulation_feeds_rviz_and_the_ekf(client, launch, ekf):
    nodes = launch("sim.launch.py", namespace=client.namespace, use_sim_time="true", rviz="true", ekf=ekf)
    heard = Listener(client)
    pictures, gyro = client.collect(MarkerArray, "riemocad/markers"), client.collect(Imu, "imu/data")
    start(client, nodes["riemocad_node"])
    heard.diagnosis("geometry", '"rear_antenna"')
    positions = publish_joints(client, nodes["robot_state_publisher"].parameters[0]["robot_description"])
    simulated = yaml.safe_load(SIMULATOR_CONFIG.read_text())["/**"]["ros__parameters"]
    assert positions == {f"{name}_antenna": simulated[name]["position"] for name in simulated["antennas"]}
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
    (model,) = (display for display in view["Displays"] if "Description Topic" in display)
    assert model["Enabled"] and model["Description Topic"]["Value"] == "robot_description"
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
        assert [type(number) for number in settings[name]] == [float] * 225
        assert [number > 0 for number in settings[name]] == [index % 16 == 0 for index in range(225)]
    assert filter_node.parameters[1] == nodes["rviz2"].parameters[0] == {"use_sim_time": True}


def test_the_fused_ekf_gives_the_node_its_imu(client, launch, tmp_path):
    nodes = launch("sim.launch.py", namespace=client.namespace, ekf="fused", imu_topic="gyro")
    heard = Listener(client)
    start(client, nodes["riemocad_node"])
    assert heard.diagnosis("imu", "nothing publishes it")[2]["topic"] == f"{client.namespace}/gyro"
    settings = yaml.safe_load(Path(nodes["ekf_node"].parameters[0]).read_text())["/**/ekf"]["ros__parameters"]
    for name, expected in [("imu0", [3, 4, 5, 9, 10, 11]), ("imu1", [5])]:
        client.wait_for(
            lambda name=name: client.node.count_publishers(f"{client.namespace}/{settings[name]}")
        )
        assert [index for index, is_fused in enumerate(settings[f"{name}_config"]) if is_fused] == expected
    for name in ("process_noise_covariance", "initial_estimate_covariance"):
        assert [type(number) for number in settings[name]] == [float] * 225

    def overrides(**arguments):
        node = launch("robot.launch.py", params_file=str(config), **arguments)["riemocad_node"]
        return [word for word in node.arguments if word.startswith("imu_topic")]

    config = tmp_path / "robot.yaml"
    config.write_text(SIMULATOR_CONFIG.read_text())
    assert overrides(ekf="heading", imu_topic="gyro") == []
    assert overrides(use_imu="true") == ['imu_topic:="imu/data"']
    config.write_text(SIMULATOR_CONFIG.read_text() + "    imu_topic: own\n")
    assert overrides(ekf="fused") == []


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
        launch("robot.launch.py", params_file=str(config), ekf="true")


@pytest.mark.parametrize(
    ("argument", "value", "package"),
    [
        ("rviz", "true", "rviz2"),
        ("ekf", "heading", "robot_localization"),
        ("publish_urdf", str(SHARE / "urdf" / "example.urdf"), "robot_state_publisher"),
    ],
)
def test_a_missing_package_is_named_before_anything_starts(launch, argument, value, package):
    launch.installed.remove(package)
    with pytest.raises(ValueError, match=f"needs the package {package}.*or leave {argument} out"):
        launch("sim.launch.py", **{argument: value})


def test_the_simulator_does_without_robot_state_publisher(launch):
    launch.installed.clear()
    nodes = launch("sim.launch.py")
    assert list(nodes) == ["riemocad_node", "riemocad_sim"] and "without its URDF" in launch.notes[0]
    assert nodes["riemocad_node"].arguments.count("--params-file") == 1


def test_what_becomes_of_the_launch_when_an_executable_exits(launch):
    def outcome(node, status, is_shutdown=False):
        try:
            ends = node.on_exit(SimpleNamespace(returncode=status), SimpleNamespace(is_shutdown=is_shutdown))
        except RuntimeError:
            return "fails"
        return "ends" if ends else "respawns" if node.respawn and not is_shutdown else "goes on"

    for respawn, expected in [
        ("false", ["ends", "fails", "fails"]),
        ("true", ["respawns", "fails", "respawns"]),
    ]:
        for node in launch(
            "robot.launch.py", params_file=str(SIMULATOR_CONFIG), respawn=respawn, ekf="true"
        ).values():
            assert [outcome(node, status) for status in (0, 1, -9)] == expected
            assert outcome(node, -2, is_shutdown=True) == "goes on"
    sim = launch("sim.launch.py", respawn="true")["riemocad_sim"]
    assert [outcome(sim, status) for status in (0, 1, -9)] == ["ends", "fails", "fails"]
